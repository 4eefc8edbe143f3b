"""Criteria with a known fault, and sound ones whose formulas round badly."""

import numpy as np
from scipy.special import erf, gammaln

from plbicl.expfam import Custom

POSITIVE = (0, np.inf)


def huber(knee):
    return Custom(lambda x: np.where(abs(x) < knee, x * x / 2, knee * (abs(x) - knee / 2)))


def bump(start, width, curvature, derivatives=0):
    """An f whose f″ is 2, except that it is ``curvature`` on one short interval."""

    def f(x):
        inside, beyond = np.clip(x - start, 0, width), np.maximum(x - start - width, 0)
        return x * x + (curvature - 2) * (inside * inside / 2 + width * beyond)

    def slope(x):
        return 2 * x + (curvature - 2) * np.clip(x - start, 0, width)

    def second(x):
        return np.where((start < x) & (x < start + width), curvature, 2.0)

    return Custom(f, derivatives=[slope, second][:derivatives])


SOUND = {
    "cosh": Custom(np.cosh, derivatives=[np.sinh, np.cosh, np.sinh]),
    "exp": Custom(np.exp, derivatives=[np.exp] * 3),
    "x log x": Custom(
        lambda x: x * np.log(x),
        POSITIVE,
        derivatives=[lambda x: np.log(x) + 1, lambda x: 1 / x, lambda x: -1 / x**2],
    ),
    "quartic": Custom(
        lambda x: x**4 + x**2,
        derivatives=[lambda x: 4 * x**3 + 2 * x, lambda x: 12 * x * x + 2, lambda x: 24 * x],
    ),
    "softplus": Custom(
        lambda x: np.log(1 + np.exp(x)),
        derivatives=[
            lambda x: np.exp(x) / (1 + np.exp(x)),
            lambda x: 1 / (1 + np.exp(-x)) - 1 / (1 + np.exp(-x)) ** 2,
        ],
    ),
    "hyperbola": Custom(
        lambda x: np.sqrt(1 + x * x),
        derivatives=[lambda x: x / np.sqrt(1 + x * x), lambda x: (1 + x * x) ** -1.5],
    ),
    "log cosh": Custom(lambda x: np.log(np.cosh(x)), derivatives=[np.tanh]),
    "steep softplus": Custom(lambda x: np.logaddexp(0, 1e3 * (x - 2))),
    "far softplus": Custom(lambda x: 3e-4 * np.log(1 + np.exp((x + 4.7997) / 0.00434))),
    "far cosh": Custom(lambda x: np.cosh(x + 614.63)),
    "wide hyperbola": Custom(lambda x: np.sqrt(1 + (x / 1000) ** 2) - 1),
    "exp less its tangent": Custom(lambda x: np.exp(x) - 1 - x, derivatives=[np.expm1]),
    "shifted x⁴": Custom(lambda x: (x - 3) ** 4 + 1),
    "offset square": Custom(lambda x: x * x + 1e9),
    "folded normal": Custom(
        lambda x: x * erf(x) + np.exp(-x * x) / np.sqrt(np.pi), derivatives=[erf]
    ),
    "log gamma": Custom(gammaln, POSITIVE),
    "entropy": Custom(
        lambda x: x * np.log(x) + (1 - x) * np.log(1 - x),
        (0, 1),
        derivatives=[lambda x: np.log(x / (1 - x)), lambda x: 1 / (x - x * x)],
    ),
    "negative binomial": Custom(
        lambda x: x * np.log(x) - (x + 3) * np.log(x + 3),
        POSITIVE,
        derivatives=[lambda x: np.log(x) - np.log(x + 3), lambda x: 1 / x - 1 / (x + 3)],
    ),
    "positive dip": bump(1.3, 0.01, 0.5, derivatives=2),
}
