"""Small random problems over every family and pattern of missing cells."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.special import xlogy

from plbicl import expfam

# Tiny matrices often have empty lines and twin clusters.
allow_warnings = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")


class Kind(NamedTuple):
    """A family, its f as the paper writes it, and data for it given means between 0 and 1."""

    family: expfam.Family
    f: Callable
    draw: Callable


def binomial_f(N):
    return lambda x: xlogy(x, x / N) + xlogy(N - x, 1 - x / N)


def poisson_f(x):
    return xlogy(x, x) - x


KINDS = {
    "bernoulli": Kind(expfam.Bernoulli(), binomial_f(1), lambda r, u: r.binomial(1, u)),
    "shares": Kind(expfam.Bernoulli(), binomial_f(1), lambda r, u: r.beta(1 + 4 * u, 2)),
    "binomial": Kind(expfam.Binomial(7), binomial_f(7), lambda r, u: r.binomial(7, u)),
    "poisson": Kind(expfam.Poisson(), poisson_f, lambda r, u: r.poisson(6 * u**2)),
    "large counts": Kind(expfam.Poisson(), poisson_f, lambda r, u: r.poisson(4000 * u)),
    "weights": Kind(
        expfam.Poisson(), poisson_f, lambda r, u: r.poisson(2 * u) * r.uniform(0.5, 2, u.shape)
    ),
    "gaussian": Kind(expfam.Gaussian(), lambda x: x * x / 2, lambda r, u: r.normal(3 * u - 1)),
    "ratings": Kind(expfam.Gaussian(), lambda x: x * x / 2, lambda r, u: r.binomial(9, u)),
    "gamma": Kind(
        expfam.Gamma(2), lambda x: -2 - 2 * np.log(x / 2), lambda r, u: r.gamma(2, u + 0.1)
    ),
    "negative binomial": Kind(
        expfam.NegativeBinomial(3),
        lambda x: xlogy(x, x / (x + 3)) + 3 * np.log(3 / (x + 3)),
        lambda r, u: r.negative_binomial(3, 1 / (1 + 4 * u)),
    ),
    "inverse gaussian": Kind(
        expfam.InverseGaussian(3), lambda x: 3 / (2 * x), lambda r, u: r.wald(u + 0.2, 3)
    ),
    "tweedie": Kind(
        expfam.Tweedie(1.5), lambda x: -4 * np.sqrt(x), lambda r, u: r.gamma(r.poisson(3 * u))
    ),
    "custom": Kind(expfam.Custom(np.cosh), math.cosh, lambda r, u: r.normal(2 * u - 1)),
}


class Case(NamedTuple):
    X: np.ndarray
    kind: Kind
    n_clusters: tuple[int, int]
    start: tuple[np.ndarray, np.ndarray]


def make_case(name, seed, shape=(12, 9), n_clusters=(3, 2), missing="none"):
    rng = np.random.default_rng(seed)
    means = rng.choice([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], (3, 3))
    u = means[rng.integers(3, size=shape[0])][:, rng.integers(3, size=shape[1])]
    X = KINDS[name].draw(rng, u).astype(float)
    hidden = rng.random(shape) < {"none": 0, "few": 0.1, "most": 0.7, "lines": 0.1}[missing]
    if missing == "lines":
        hidden[rng.integers(shape[0])] = hidden[:, rng.integers(shape[1])] = True
    hidden[0, 0] = False
    X[hidden] = np.nan
    observed = ~hidden.all(axis=1), ~hidden.all(axis=0)
    K, L = (min(count, int(seen.sum())) for count, seen in zip(n_clusters, observed, strict=True))
    g = np.where(observed[0], rng.integers(K, size=shape[0]), -1)
    h = np.where(observed[1], rng.integers(L, size=shape[1]), -1)
    return Case(X, KINDS[name], (K, L), (g, h))


def cases(names=tuple(KINDS)):
    return st.builds(
        make_case,
        st.sampled_from(names),
        st.integers(0, 2**32),
        st.tuples(st.integers(1, 12), st.integers(1, 10)),
        st.tuples(st.integers(1, 4), st.integers(1, 3)),
        st.sampled_from(["none", "few", "most", "lines"]),
    )


def assert_same_fit(a, b):
    np.testing.assert_array_equal(a.row_labels, b.row_labels)
    np.testing.assert_array_equal(a.column_labels, b.column_labels)
    np.testing.assert_array_equal(a.means, b.means)
    assert (a.loglik, a.deviance, a.n_iter, a.family) == (
        b.loglik,
        b.deviance,
        b.n_iter,
        b.family,
    )
    assert a.modes.equals(b.modes)


def planted_effects(family, shape=(16, 12), missing=0.0, seed=0, level=1.5):
    """Row and column effects that differ far more than the blocks do. Returns X and the classes."""
    rng = np.random.default_rng(seed)
    g, h = np.arange(shape[0]) % 2, np.arange(shape[1]) % 3
    eta = np.array([[0.5, 0, -0.5], [-0.5, 0, 0.5]])[g][:, h]
    eta = eta + rng.normal(level, 0.8, (shape[0], 1)) + rng.normal(0, 0.8, shape[1])
    X = rng.poisson(np.exp(eta)) if family == "poisson" else rng.normal(eta, 0.3)
    return np.where(rng.random(shape) < missing, np.nan, X), g, h
