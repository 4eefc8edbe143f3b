"""Matrices of 200 × 100 on which label sets are tried, with the expectation of every cell."""

import numpy as np

import plbicl
import theory
from theory._theorems import label_sets

SHAPE = 200, 100
PATTERN = np.repeat([1.0, -1.0], SHAPE[1] // 2)


def continuum(rng):
    return rng.uniform(-1, 1, (SHAPE[0], 1)) * PATTERN


def flat(rng):
    return np.zeros(SHAPE)


def gaussian(mean, rng):
    return mean + rng.normal(size=SHAPE)


def unequal(mean, rng):
    rows, columns = rng.uniform(0.5, 1.5, (SHAPE[0], 1)), rng.uniform(0.5, 1.5, SHAPE[1])
    return mean + rows * columns * rng.normal(size=SHAPE)


def heavy(mean, rng):
    return mean + rng.standard_t(3, SHAPE) / 3**0.5


def skewed(mean, rng):
    return mean + rng.exponential(size=SHAPE) - 1


def gaps(mean, rng):
    return np.where(rng.random(SHAPE) < 0.3, np.nan, gaussian(mean, rng))


def counts(mean, rng):
    return rng.poisson(mean)


def overdispersed(mean, rng):
    return rng.poisson(mean * rng.exponential(size=SHAPE))


def correlated(mean, rng):
    """A correlation of 0.3 within each ten columns."""
    shared = rng.normal(size=(SHAPE[0], SHAPE[1] // 10)).repeat(10, axis=1)
    return mean + 0.3**0.5 * shared + 0.7**0.5 * rng.normal(size=SHAPE)


def plain(signal, rng):
    return 0.5 * signal


def rates(level):
    return lambda signal, rng: level * (1 + 0.8 * signal)


def levels(signal, rng):
    return 0.5 * signal + rng.normal(0, 3, (SHAPE[0], 1)) + rng.normal(0, 3, SHAPE[1])


def degrees(signal, rng):
    return rates(0.5)(signal, rng) * np.outer(*(rng.lognormal(0, 0.7, size) for size in SHAPE))


# The mean as a function of the signal, the noise, and the keywords of the fit.
NOISES = {
    "Gaussian": (plain, gaussian, {}),
    "unequal variances": (plain, unequal, {}),
    "t₃": (plain, heavy, {}),
    "skewed": (plain, skewed, {}),
    "30% missing": (plain, gaps, {}),
    "sparse counts": (rates(0.05), counts, {"family": "poisson"}),
    "overdispersed counts": (rates(1), overdispersed, {}),
    "Gaussian effects": (levels, gaussian, {"effects": "both"}),
    "Poisson effects": (degrees, counts, {"effects": "both"}),
    "correlation 0.3": (plain, correlated, {}),
}


def targets(mean, X, scores, fit):
    """The label under which each row's expectation is likeliest, straight from the cells."""
    used = fit.column_labels >= 0
    seen, mean = ~np.isnan(X[:, used]), mean[:, used]
    b = None if fit.column_effects is None else fit.column_effects[used]
    losses = []
    for profile in scores.profiles[:, fit.column_labels[used]]:
        if fit.family == plbicl.expfam.Gaussian():
            gap = mean - (np.nanmean(X) + profile + (0 if b is None else b))
            gap = gap if b is None else gap - gap.mean(axis=1, keepdims=True)
            losses.append((seen * gap**2).sum(axis=1))
        else:
            rate = profile if b is None else profile / (profile @ b)
            losses.append((rate * (b is None) - mean * np.log(rate)).sum(axis=1))
    return np.argmin(losses, axis=0)


def trial(signal, noise, seed, monkeypatch, **keywords):
    """The coverage of the sets, whether any certain label is false, and the certain share."""
    rng, (shape_mean, draw, options) = np.random.default_rng(seed), NOISES[noise]
    mean = shape_mean(signal(rng), rng)
    X = draw(mean, rng).astype(float)
    result = plbicl.fit(X, 2, n_init=2, rng=rng, **options)
    truth = np.full(len(X), -1)

    def spy(data, fit, training, scores_of=label_sets.LabelScores):
        scores = scores_of(data, fit, training)
        names = label_sets._matching(result.row_labels, scores.labels, 2)[0]
        truth[~training] = np.argsort(names)[targets(mean, X, scores, fit)[~training]]
        return scores

    with monkeypatch.context() as patch:
        patch.setattr(label_sets, "LabelScores", spy)
        found = theory.label_confidence(result, X, rng=rng, **keywords)
    covered = np.mean([label in allowed for label, allowed in zip(truth, found.sets, strict=True)])
    return covered, bool((found.certain & (result.row_labels != truth)).any()), found.share
