"""Designs on which the test of lack of fit is measured: true block models, and departures."""

from functools import partial

import numpy as np

import plbicl
from theory._core.lack_of_fit import lack_of_fit
from theory._core.residuals import Residuals

MEANS = plbicl.BlockModel.from_paper("gaussian").means
RATES = np.array([[0.92, 0.77, 1.66], [0.17, 1.41, 1.45]])  # the paper's Poisson design
SHAPE = 200, 100


def block_means(rng, means, shape=SHAPE):
    rows, columns = (
        rng.choice(2, shape[0], p=[0.3, 0.7]),
        rng.choice(3, shape[1], p=[0.2, 0.3, 0.5]),
    )
    return means[rows][:, columns]


def normal(rng, shape):
    return rng.normal(size=shape)


def skewed(rng, shape):
    return rng.exponential(size=shape) - 1


def t3(rng, shape):
    return rng.standard_t(3, shape)


def continuous(rng, shape=SHAPE, noise=normal, by="", signal=1, missing=0, effects=None, plus=None):
    """A matrix, and how to fit it. ``by`` names what has a lognormal factor on its noise."""
    (m, n), Z = shape, noise(rng, shape)
    for name, size in {"row": (m, 1), "column": n, "cell": shape}.items():
        Z *= rng.lognormal(0, 0.5, size) if name in by else 1
    if by == "uniform":
        Z *= rng.uniform(0.75, 1.25, n)
    X = signal * block_means(rng, MEANS, shape) + Z + (plus(rng, shape) if plus else 0)
    X += rng.normal(size=(m, 1)) * (effects in ("rows", "both"))
    X += rng.normal(size=n) * (effects in ("columns", "both"))
    X[rng.random(shape) < missing] = np.nan
    return X, {"family": "gaussian", "effects": effects}


def counts(rng, shape=SHAPE, level=1, dispersion=0, missing=0, effects=None, plus=None):
    """Poisson or negative binomial counts, whose effects are lognormal."""
    mu = level * block_means(rng, RATES, shape) * (np.exp(plus(rng, shape)) if plus else 1)
    mu *= rng.lognormal(0, 0.7, (shape[0], 1)) if effects in ("rows", "both") else 1
    mu *= rng.lognormal(0, 1, shape[1]) if effects == "both" else 1
    mu *= rng.gamma(1 / dispersion, dispersion, shape) if dispersion else 1
    X = np.where(rng.random(shape) < missing, np.nan, rng.poisson(mu))
    return X, {"family": "poisson", "effects": effects}


def binary(rng, shape, level):
    return 1.0 * (rng.random(shape) < level * block_means(rng, RATES, shape)), {}


def rank_one(size):
    return lambda rng, shape: size * np.outer(*(rng.normal(size=length) for length in shape))


def row_levels(size):
    return lambda rng, shape: size * rng.normal(size=(shape[0], 1))


def with_a_missing_cluster(rng, size, **options):
    """Each row is ± ``size`` from its cluster's means, with a sign for each column cluster."""
    X, keywords = continuous(rng, signal=0, **options)
    rows, columns = (
        rng.choice(2, SHAPE[0], p=[0.3, 0.7]),
        rng.choice(3, SHAPE[1], p=[0.2, 0.3, 0.5]),
    )
    split = np.outer(rng.choice([-1, 1], SHAPE[0]), np.array([1, 1, -1])[columns])
    return X + MEANS[rows][:, columns] + size * split, keywords


NULLS = {
    "Gaussian": continuous,
    "column s.d. from U(0.75, 1.25)": partial(continuous, by="uniform"),
    "unequal variances by row": partial(continuous, by="row"),
    "unequal variances by column": partial(continuous, by="column"),
    "unequal variances by cell": partial(continuous, by="cell"),
    "skewed, unequal variances": partial(continuous, noise=skewed, by="row column"),
    "t₃ noise": partial(continuous, noise=t3),
    "weak signal": partial(continuous, signal=0.25),
    "pure noise": partial(continuous, signal=0),
    "40% missing": partial(continuous, missing=0.4, by="column"),
    "500 × 12, unequal variances": partial(continuous, shape=(500, 12), by="column"),
    "30 × 20": partial(continuous, shape=(30, 20)),
    "sparse counts, 400 × 300": partial(counts, shape=(400, 300), level=0.03),
    "sparse 0/1, 400 × 300": partial(binary, shape=(400, 300), level=0.03),
    "negative binomial": partial(counts, level=2, dispersion=1),
    "additive effects, unequal variances": partial(continuous, effects="both", by="row column"),
    "additive effects, t₃, 40% missing": partial(continuous, effects="both", noise=t3, missing=0.4),
    "additive effects, 500 × 12": partial(continuous, shape=(500, 12), effects="both", by="column"),
    "Poisson effects": partial(counts, effects="both"),
    "Poisson row effects, negative binomial": partial(counts, effects="rows", dispersion=1),
    "Poisson effects, sparse, 400 × 300": partial(
        counts, shape=(400, 300), level=0.03, effects="both"
    ),
}
ALTERNATIVES = {
    "rank one, 0.125σ": partial(continuous, plus=rank_one(0.125)),
    "missing cluster, 0.075σ": partial(with_a_missing_cluster, size=0.075),
    "row levels, 0.075σ": partial(continuous, plus=row_levels(0.075)),
    "rank one, 0.25, t₃ noise": partial(continuous, noise=t3, plus=rank_one(0.25)),
    "rank one, 0.25σ, unequal variances": partial(continuous, by="row column", plus=rank_one(0.25)),
    "missing cluster, 0.1σ, additive effects": partial(
        with_a_missing_cluster, size=0.1, effects="both"
    ),
    "rank one, 0.125 in the log, Poisson effects": partial(
        counts, effects="both", plus=rank_one(0.125)
    ),
}


def run_test(design, seed):
    """The test of a 2 × 3 fit to one matrix of this design."""
    rng = np.random.default_rng(seed)
    X, keywords = design(rng)
    result = plbicl.fit(X, (2, 3), search="kl", n_init=10, rng=rng, **keywords)
    return lack_of_fit(Residuals.of(result, X), 0.05, rng)
