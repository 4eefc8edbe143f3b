"""The reference designs, and a comparison to the digits shown."""

from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, expfam

PLUS_MINUS = np.array([[1.0, -1.0], [-1.0, 1.0]])
HALVES = [0.5, 0.5]
FAMILIES = [
    *(expfam.Gaussian(), expfam.Bernoulli(), expfam.Poisson(), expfam.Binomial(3), expfam.Gamma(2)),
    *(expfam.NegativeBinomial(4), expfam.InverseGaussian(2), expfam.Tweedie(1.5)),
]


def design_1(b=1):
    return BlockModel.from_paper("gaussian", b)


def design_2(**options):
    return BlockModel([[0.8, 0.2], [0.2, 0.2]], [0.4, 0.6], HALVES, **(options or {"sigma": 0.5}))


def halves(means, family="gaussian", **options):
    return BlockModel(means, HALVES, HALVES, family, **options)


def plus_minus(sigma=1.0, p=HALVES, **options):
    return BlockModel(PLUS_MINUS, p, HALVES, sigma=sigma, **options)


def shown(text):
    """Equal to this figure in all its digits."""
    return pytest.approx(float(text), rel=0, abs=0.5001 * 10.0 ** Decimal(text).as_tuple().exponent)


def words(report):
    return " ".join(str(report).split())


def sorted_classes(model, shape):
    shares = model.row_proportions, model.column_proportions
    return [
        np.repeat(np.arange(len(p)), np.round(p * size).astype(int))
        for p, size in zip(shares, shape, strict=True)
    ]


def draws(model, shape, count):
    """Matrices whose class sizes are exactly in proportion, as the bounds assume."""
    (c, d), rng = sorted_classes(model, shape), np.random.default_rng(0)
    theta, sigma = (
        np.broadcast_to(M, model.means.shape)[c][:, d] for M in (model.means, model.sigma)
    )

    def factors(rows, columns, neutral):
        laws = zip((rows, columns), ((len(c), 1), len(d)), strict=True)
        return [neutral if law is None else law.rvs(size, random_state=rng) for law, size in laws]

    for _ in range(count):
        if model.family == expfam.Gaussian():
            noise = (model.noise or stats.norm).rvs(size=shape, random_state=rng)
            scales = np.multiply(*factors(model.row_scales, model.column_scales, 1))
            X = (
                theta
                + sigma * scales * noise
                + sum(factors(model.row_effects, model.column_effects, 0))
            )
        else:
            X = model.family._sum_law(theta, 1).rvs(random_state=rng)
        yield np.where(rng.random(shape) < model.missing, np.nan, X) if model.missing else X, c, d


def assert_rate_at_most(events, level):
    """Fails only if the rate is clearly too high: one time in 10,000 at the level itself."""
    assert stats.binom.sf(np.sum(events) - 1, len(events), level) > 1e-4


TRUE_MODELS = {
    "gaussian": design_1(),
    "heavy tails": plus_minus(noise=stats.t(2.5)),
    "heavy tails, weak signal": BlockModel(PLUS_MINUS / 2, HALVES, HALVES, noise=stats.t(3)),
    "sparse counts": BlockModel([[0.1, 0.01], [0.02, 0.1]], HALVES, HALVES, "poisson"),
    "sparse binary": BlockModel([[0.12, 0.01], [0.01, 0.06]], HALVES, HALVES, "bernoulli"),
    "missing": design_2(family="bernoulli", missing=0.3),
    "no classes": BlockModel([[0.5, 0.5], [0.5, 0.5]], HALVES, HALVES, "bernoulli"),
}


def isolate_extreme_cell(X):
    places = np.unravel_index(abs(X).argmax(), X.shape)
    return [(np.arange(size) == place) * 1 for size, place in zip(X.shape, places, strict=True)]


def is_rejected(model, shape, seed):
    rng = np.random.default_rng(seed)  # one stream, so that data and test are independent
    X = model.sample(shape, rng).X
    fits = [plbicl.fit(X, model.means.shape, family=model.family, search="kl", n_init=20, rng=rng)]
    if model.noise is not None:  # often the true maximiser, which random starts seldom find
        fits.append(plbicl.fit(X, 2, init=isolate_extreme_cell(X)))
    best = max(fits, key=lambda result: result.loglik)
    return theory.check_fit(best, X, rng=rng, thorough=False).lack_of_fit.rejected
