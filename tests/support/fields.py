"""Simulated data with three classes of rows, as several fields would record them."""

import numpy as np
import pandas as pd

CLASSES = np.arange(90) % 3


def cells(rng):
    return rng.poisson(rng.lognormal(size=(90, 1)) * rng.lognormal(size=(3, 150))[CLASSES])


def measurements(rng):
    return (3 * rng.normal(size=(3, 8))[CLASSES] + rng.normal(size=(90, 8))) * 3.0 ** np.arange(8)


def log_ratios(rng):
    return (
        3 * rng.normal(size=150) + rng.normal(size=(3, 150))[CLASSES] + rng.normal(size=(90, 150))
    )


def ratings(rng):
    X = 3 + rng.normal(size=(90, 1)) + rng.normal(size=(3, 300))[CLASSES]
    return np.where(rng.random(X.shape) < 0.6, np.nan, X.round().clip(1, 5))


def likert(rng):
    X = rng.uniform(2, 8, (3, 30))[CLASSES] + rng.normal(size=(90, 30))
    return X.round().clip(1, 10)


def traits(rng):
    present = rng.random((90, 40)) < rng.choice([0.1, 0.9], (3, 40))[CLASSES]
    return np.column_stack([present, rng.poisson(20, 90)])


def survey(rng):
    usual = rng.integers(4, size=(3, 40))[CLASSES]
    answers = np.where(rng.random(usual.shape) < 0.8, usual, rng.integers(4, size=usual.shape))
    return pd.DataFrame(np.array(["yes", "no", "maybe", "never"])[answers]).add_prefix("q")
