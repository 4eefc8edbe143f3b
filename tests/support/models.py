"""Small data for each model beyond the paper's, with two row classes that only it need see."""

import numpy as np
import pandas as pd

import plbicl

HALVES = [0.5, 0.5]
CALM, SPLIT = [0.05, 0.2, 0.5, 0.2, 0.05], [0.35, 0.1, 0.1, 0.1, 0.35]  # with one mean
WORDS = np.array(["never", "rarely", "at times", "often", "always"], object)


def likert(shape, rng, **options):
    model = plbicl.BlockModel([[CALM, SPLIT], [SPLIT, CALM]], HALVES, HALVES, "categorical")
    return model.sample(shape, rng, **options)


def unequal(shape, rng):
    model = plbicl.BlockModel(np.zeros((2, 2)), HALVES, HALVES, sigma=[[1, 3], [3, 1]])
    return model.sample(shape, rng)


def mixed(m, rng):
    """A table whose four classes need both its numbers and its words; and those classes."""
    rng, classes = np.random.default_rng(rng), np.arange(m) % 4
    words = WORDS[likert((m, 40), rng, row_classes=classes // 2).X.astype(int)]
    numbers = rng.normal(3 * (classes % 2)[:, None], size=(m, 6))
    return pd.DataFrame(numbers).add_prefix("x").join(pd.DataFrame(words).add_prefix("q")), classes


def case(name):
    """X with a few missing cells, and the keywords of the model."""
    rng = np.random.default_rng(0)
    if name == "mixed":
        table = mixed(24, rng)[0].iloc[:, :20]
        return table.mask(rng.random(table.shape) < 0.03), {"family": "mixed"}
    counts = plbicl.BlockModel([[9, 2], [2, 9]], HALVES, HALVES, "poisson")
    X = {
        "categorical": lambda: likert((24, 24), rng).X,
        "gaussian-unequal": lambda: 20 + unequal((24, 24), rng).X,
        "network": lambda: counts.sample_network(24, rng, directed=True).X,
    }.get(name, lambda: counts.sample((24, 24), rng).X)()
    keywords = {
        "network": {"network": True},
        "soft": {"assign": "soft"},
        "robust": {"robust": True},
    }
    return np.where(rng.random(X.shape) < 0.03, np.nan, X), keywords.get(name, {"family": name})


NAMES = ["categorical", "gaussian-unequal", "mixed", "network", "soft", "robust"]
