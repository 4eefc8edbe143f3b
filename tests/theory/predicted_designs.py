"""Designs on which the predicted error is compared with simulated fits."""

import numpy as np
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, confusion
from plbicl.expfam import Binomial, Custom, Gamma, InverseGaussian, NegativeBinomial, Tweedie

CHECKS = np.array([[1.0, -1.0], [-1.0, 1.0]])
THREE = np.array([[1.0, 0, 0.3], [0, 1, 0.2], [0.4, 0.1, 1]])
UNEVEN = [0.25, 0.75]


def even(means, *args, **options):
    K, L = np.shape(means)
    return BlockModel(means, [1 / K] * K, [1 / L] * L, *args, **options)


def degrees(s):
    return {"row_effects": stats.lognorm(s), "column_effects": stats.lognorm(s)}


# The name, the model, the shape and the criterion.
DESIGNS = [
    ("Gaussian, 3 × 3", even(0.7 * THREE), (90, 90), None),
    ("Gaussian, 5 × 5", even(np.eye(5)), (120, 120), None),
    ("Gaussian, uneven classes", BlockModel(0.22 * CHECKS, UNEVEN, UNEVEN), (100, 80), None),
    ("Gaussian, tall", even(0.3 * CHECKS), (400, 30), None),
    ("Gaussian, half missing", even(0.25 * CHECKS, missing=0.5), (100, 100), None),
    ("Gaussian, 90% missing", even(0.6 * CHECKS, missing=0.9), (150, 100), None),
    ("Gaussian, by cosh", even(0.7 * THREE), (90, 90), Custom(np.cosh)),
    (
        "Gaussian, effects",
        even(0.2 * CHECKS, row_effects=stats.norm(), column_effects=stats.norm()),
        (100, 80),
        None,
    ),
    (
        "Gaussian, row effects, missing",
        even(0.9 * THREE, row_effects=stats.norm(), missing=0.3),
        (120, 90),
        None,
    ),
    ("σ by row class", even(0.3 * CHECKS, sigma=[[1, 1], [2, 2]]), (100, 100), None),
    ("σ by column class", even([[0, 0], [0.8, 0]], sigma=[[1, 1.5], [1, 1.5]]), (150, 60), None),
    ("σ by block", even(THREE, sigma=1 + THREE[::-1]), (100, 100), None),
    (
        "one noisy column class",
        even([[0, 3], [0.8, 3]], sigma=[[0.5, 5], [0.5, 5]]),
        (120, 80),
        None,
    ),
    (
        "one noisy row class of three",
        even([[0, 0], [0.4, 0], [3, 3]], sigma=[[1, 1], [1, 1], [5, 5]]),
        (120, 120),
        None,
    ),
    ("row scales", even(0.25 * CHECKS, row_scales=stats.lognorm(0.5)), (120, 80), None),
    (
        "both scales",
        even(
            0.25 * CHECKS,
            row_scales=stats.uniform(0.5, 1),
            column_scales=stats.gamma(4, scale=0.25),
        ),
        (100, 100),
        None,
    ),
    ("wild row scales", even(0.25 * CHECKS, row_scales=stats.lognorm(1)), (150, 100), None),
    ("t₃ noise", even(0.3 * CHECKS, noise=stats.t(3)), (100, 100), None),
    (
        "t₃ noise, σ by block",
        even(0.45 * CHECKS, sigma=[[1, 2], [1, 1]], noise=stats.t(3)),
        (100, 100),
        None,
    ),
    ("t₅ noise", even(THREE, noise=stats.t(5)), (80, 80), None),
    ("Laplace noise", even(0.3 * CHECKS, noise=stats.laplace()), (80, 80), None),
    ("skewed noise", even(0.25 * CHECKS, noise=stats.expon(-1)), (60, 60), None),
    ("Poisson", even(1 + THREE, "poisson"), (80, 80), None),
    ("Poisson, sparse", even([[0.06, 0.015], [0.015, 0.06]], "poisson"), (300, 200), None),
    ("Poisson, very sparse", even([[0.03, 0.001], [0.001, 0.03]], "poisson"), (400, 200), None),
    ("Poisson, 40% missing", even([[2, 1.4], [1.4, 2]], "poisson", missing=0.4), (100, 100), None),
    (
        "Poisson, degrees",
        even([[0.3, 0.1], [0.1, 0.3]], "poisson", **degrees(0.5)),
        (150, 80),
        None,
    ),
    (
        "Poisson, sparse, degrees, missing",
        even([[0.05, 0.005], [0.005, 0.05]], "poisson", missing=0.1, **degrees(0.7)),
        (400, 200),
        None,
    ),
    ("Poisson by least squares", even([[1, 3], [1.7, 3]], "poisson"), (120, 80), "gaussian"),
    (
        "Poisson by least squares, large counts",
        even([[0.1, 8], [0.6, 8]], "poisson"),
        (120, 120),
        "gaussian",
    ),
    (
        "Poisson by least squares, near the edge",
        even([[0.1, 8], [0.6, 8]], "poisson"),
        (160, 160),
        "gaussian",
    ),
    ("Bernoulli", even([[0.6, 0.4], [0.4, 0.6]], "bernoulli"), (80, 80), None),
    ("Bernoulli, sparse", even([[0.1, 0.02], [0.02, 0.06]], "bernoulli"), (200, 200), None),
    (
        "Bernoulli by least squares",
        even([[0.05, 0.5], [0.2, 0.5]], "bernoulli"),
        (200, 140),
        "gaussian",
    ),
    ("Bernoulli by Poisson", even(0.2 + 0.35 * THREE, "bernoulli"), (90, 90), "poisson"),
    ("binomial", even([[2, 2.5], [2.5, 2]], Binomial(5)), (60, 60), None),
    ("negative binomial", even([[2, 3], [3, 2]], NegativeBinomial(1)), (100, 100), None),
    (
        "negative binomial by Poisson",
        even([[1, 4], [1.8, 3]], NegativeBinomial(2)),
        (120, 80),
        "poisson",
    ),
    (
        "negative binomial by Poisson, large counts",
        even([[0.5, 20], [1.2, 20]], NegativeBinomial(1)),
        (200, 100),
        "poisson",
    ),
    (
        "negative binomial by least squares",
        even([[1, 2], [2, 1]], NegativeBinomial(0.5)),
        (80, 80),
        "gaussian",
    ),
    ("gamma", even([[1, 1.5], [1.5, 1]], "gamma"), (80, 80), None),
    ("gamma, shape 0.2", even([[1, 3], [3, 1]], Gamma(0.2)), (60, 60), None),
    ("gamma by least squares", even([[1, 2], [1.7, 2]], Gamma(2)), (150, 80), "gaussian"),
    (
        "gamma by least squares, large means",
        even([[1, 10], [2, 10]], "gamma"),
        (100, 100),
        "gaussian",
    ),
    ("inverse Gaussian", even([[1, 1.5], [1.5, 1]], InverseGaussian(1)), (80, 80), None),
    ("Tweedie", even([[1, 1.5], [1.5, 1]], Tweedie(1.5)), (80, 80), None),
]


KINDS = {
    "Gaussian": ("gaussian", None),
    "σ by block": ("gaussian", None),
    "row scales": ("gaussian", None),
    "t noise": ("gaussian", None),
    "Poisson": ("poisson", None),
    "Poisson by least squares": ("poisson", "gaussian"),
    "negative binomial by Poisson": (NegativeBinomial(2), "poisson"),
    "negative binomial by least squares": (NegativeBinomial(2), "gaussian"),
    "Bernoulli": ("bernoulli", None),
    "Bernoulli by least squares": ("bernoulli", "gaussian"),
    "gamma": (Gamma(2), None),
    "gamma by least squares": (Gamma(2), "gaussian"),
    "Poisson, degrees": ("poisson", None),
}


def random_design(seed):
    """A design drawn at random, whose signal is raised until under 1.5% to 8% is predicted."""
    rng = np.random.default_rng(seed)
    (K, L), shape = rng.choice([2, 2, 3, 3, 4, 6], 2), rng.choice([40, 60, 100, 160], 2).tolist()
    p, q = (rng.dirichlet(np.full(count, 12)) for count in (K, L))
    pattern, missing = rng.normal(size=(K, L)), rng.choice([0, 0, 0, 0.2, 0.5])
    kind, level = str(rng.choice(list(KINDS))), rng.choice([0.3, 1, 4])
    family, criterion = KINDS[kind]
    options = {
        "σ by block": {"sigma": np.exp(rng.normal(0, 0.45, (K, L)))},
        "row scales": {"row_scales": stats.lognorm(rng.uniform(0.1, 0.5))},
        "t noise": {"noise": stats.t(rng.choice([3, 4, 6]))},
        "Poisson, degrees": degrees(0.5),
    }.get(kind, {})
    target = rng.uniform(0.015, 0.08)
    for signal in np.geomspace(0.15, 2.5, 15):
        means = signal * pattern if family == "gaussian" else level * np.exp(signal * pattern)
        means = means / (2 + means) if family == "bernoulli" else means
        model = BlockModel(means, p, q, family, missing=missing, **options)
        predicted = theory.predict_error(model, shape, criterion=criterion)
        if max(predicted.rows, predicted.columns) < target:
            break
    return f"{kind}, {K} × {L}", model, tuple(shape), criterion


def simulated(model, shape, criterion, replicates, n_clusters=None):
    """The row and column errors of fits with 20 starts of the default search."""
    errors = []
    for seed in range(replicates):
        rng = np.random.default_rng(seed)
        X, c, d = model.sample(shape, rng)
        options = {"family": criterion or model.family, "effects": model._effects, "n_init": 20}
        fit = plbicl.fit(X, n_clusters or model.means.shape, rng=rng, progress=False, **options)
        pairs = (c, fit.row_labels), (d, fit.column_labels)
        errors.append([confusion.misclassification(*pair) for pair in pairs])
    return np.array(errors)
