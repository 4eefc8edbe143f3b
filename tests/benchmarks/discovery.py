"""How well and how fast `discover` finds known classes: python -m tests.benchmarks.discovery"""

import argparse
import time
import warnings
from collections import Counter
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.cluster import SpectralBiclustering
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import plbicl
from plbicl._analysis.discover import compound
from plbicl.confusion import misclassification
from tests.benchmarks.selection import NOISE
from tests.support import models, real_data

# These sets were not scored until the rules of `discover` were fixed.
HELD_OUT = ["armstrong-v2", "cell-lines", "digits", "hitech", "house-84", "mushroom", "vltava"]
# The weakest signal of each of the paper's designs at its smallest square size, and the strongest.
DESIGNS = [
    *((name, b, 500) for name in ("poisson", "bernoulli") for b in (5, 20)),
    *((name, b, 400) for name in ("gaussian", "student-t4") for b in (0.5, 2)),
]
NOISE_SHAPE = 200, 100


def timed(function, *arguments, **keywords):
    begun = time.process_time()
    return function(*arguments, **keywords), time.process_time() - begun


def scores(name, seed):
    X, classes = real_data.labelled_matrix(name), real_data.labelled_classes(name)
    K = len(set(classes))
    given, given_time = timed(plbicl.discover, X, K, rng=seed, n_jobs=1)
    free, free_time = timed(plbicl.discover, X, rng=seed, n_jobs=1)
    rival = SpectralBiclustering(K, random_state=seed)
    _, rival_time = timed(rival.fit, filled(X))
    return {
        "ARI, K given": adjusted_rand_score(classes, given.row_labels),
        "ARI, no K": adjusted_rand_score(classes, free.row_labels),
        "ARI, SpectralBiclustering": adjusted_rand_score(classes, rival.row_labels_),
        "K": K,
        "K found": free.n_clusters[0],
        "time, K given": given_time / rival_time,
        "time, no K": free_time / rival_time,
    }


def filled(X):
    """X as scikit-learn needs it: with column means for missing cells, and no empty column."""
    if not sparse.issparse(X):
        X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    return X[:, np.flatnonzero(abs(X).sum(axis=0))].astype(float)


def labelled(arguments):
    rows = {}
    for name in real_data.labelled_names():
        scores(name, 0)  # so that no compilation is timed
        runs = pd.DataFrame([scores(name, seed) for seed in range(arguments.seeds)])
        rows[name] = runs.mean().where(runs.columns.str.startswith("ARI"), runs.median())
    table = pd.DataFrame(rows).T
    print(table.round(2).to_string(), end="\n\n")
    accuracy = table.filter(like="ARI")
    means = {"all": accuracy.mean(), "held out": accuracy.loc[HELD_OUT].mean()}
    print(pd.DataFrame(means).round(3), end="\n\n")
    print("Geometric means of the ratios to SpectralBiclustering:")
    print(table.filter(like="time").apply(stats.gmean).round(2).to_string())


def designs(arguments):
    print(f"| design | 2 × 3 and the plain fit's error, of {arguments.replicates} | other picks |")
    for name, b, n in DESIGNS:
        model, picks = plbicl.BlockModel.from_paper(name, b, n), Counter()
        for seed in range(arguments.replicates):
            sample = model.sample((n, n), rng=seed)
            found, plain = (
                plbicl.discover(sample.X, rng=seed),
                plbicl.fit(sample.X, (2, 3), rng=seed),
            )
            harmless = found.n_clusters == (2, 3) and errors(sample, found) <= errors(sample, plain)
            picks[harmless or found.n_clusters] += 1
        print(f"| {name}, b = {b}, {n} × {n} | {picks.pop(True, 0)} | {dict(picks)} |", flush=True)


def errors(sample, result):
    rows = misclassification(sample.row_classes, result.row_labels)
    return rows + misclassification(sample.column_classes, result.column_labels)


def noise(arguments):
    def levels(rng):
        return rng.poisson(np.outer(*(rng.lognormal(size=length) for length in NOISE_SHAPE)))

    draws = {name: lambda rng, law=law: law.rvs(NOISE_SHAPE, rng) for name, law in NOISE.items()}
    print(f"| data | one group, of {arguments.replicates} | other picks |")
    for name, draw in (draws | {"counts with row and column levels": levels}).items():
        rng = np.random.default_rng(0)
        picks = Counter(
            plbicl.discover(draw(rng), rng=rng).n_clusters[0] for _ in range(arguments.replicates)
        )
        print(f"| {name} | {picks.pop(1, 0)} | {dict(picks)} |", flush=True)


def answers(rng, shape, n_kinds, concentration):
    """Words with random probabilities for each of three classes and each kind of question."""
    chances = rng.dirichlet([concentration] * len(models.WORDS), (3, n_kinds))
    kinds = np.arange(shape[1]) % n_kinds
    classes = rng.choice(3, shape[0], p=[0.6, 0.25, 0.15])
    codes = rng.multinomial(1, chances[classes][:, kinds]).argmax(axis=2)
    return pd.DataFrame(models.WORDS[codes]).add_prefix("q"), classes


def few_mixed(rng):
    words, classes = answers(rng, (200, 5), 5, 1)
    return words.join(pd.DataFrame(rng.normal(rng.normal(size=(3, 5))[classes]))), classes


FURTHER = {
    "40 questions of three kinds": lambda rng: answers(rng, (200, 40), 3, 2),
    "ratings with one mean and two spreads": lambda rng: models.likert((200, 40), rng)[:2],
    "measurements with one mean and two variances": lambda rng: models.unequal((200, 40), rng)[:2],
    "6 measurements and 40 questions": lambda rng: models.mixed(200, rng),
    "5 measurements and 5 questions": few_mixed,
}


def further(arguments):
    def agreement(samples):
        found = ((plbicl.discover(X, rng=0).row_labels, classes) for X, classes in samples)
        return np.mean([adjusted_rand_score(*pair) for pair in found])

    print("| Data | With | Without |")
    for name, draw in FURTHER.items():
        samples = [draw(np.random.default_rng(seed)) for seed in range(5)]
        with mock.patch.object(compound, "fitting_choice", return_value=None):
            without = agreement(samples)
        print(f"| {name} | {agreement(samples):.2f} | {without:.2f} |", flush=True)


PARTS = {"labelled": labelled, "further": further, "designs": designs, "noise": noise}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--replicates", type=int, default=20, help="of each simulated design")
    parser.add_argument("--seeds", type=int, default=3, help="for each labelled set")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts or PARTS:
        if real_data.ABSENT and name == "labelled":
            print(f"Skipping {name}: {real_data.ABSENT}.")
        else:
            with threadpool_limits(1):
                PARTS[name](arguments)
        print()


if __name__ == "__main__":
    main()
