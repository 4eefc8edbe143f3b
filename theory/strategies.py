"""Hypothesis strategies for the objects of the theory. They need the ``test`` extra.

They reach the edges on purpose: ties and near-ties, tiny proportions, empty labels, and means
on the edge of a family's domain.

Examples
--------
>>> from hypothesis import given
>>> import theory
>>> @given(theory.strategies.confusion_matrices())
... def test_mixing_is_at_most_a_quarter(C):
...     assert theory.mixing(C) <= 0.25
>>> test_mixing_is_at_most_a_quarter()
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats, Integers
from theory._core.arguments import Shape, check_interval

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "theory.strategies and theory.verify need Hypothesis: pip install hypothesis, or "
        "install plbicl with its test extra"
    ) from error

__all__ = [
    "confusion_matrices",
    "families",
    "labellings",
    "mean_matrices",
    "means",
    "models",
    "proportions",
]

# Building a strategy costs more than drawing from it, so each is built only once.
_CLASSES, _SIZES, _STRAYS = st.integers(2, 4), st.integers(1, 8), st.integers(0, 4)
_WEIGHTS = _SIZES | st.sampled_from([1e-3, 1e-6])
_NEARNESS, _LEAKS = st.sampled_from([0, 0, 0, 1e-3, 1e-9]), st.sampled_from([0, 1, 0.1, 1e-6])
_BOOLEANS = st.booleans()


def families() -> st.SearchStrategy[expfam.Family]:
    """Named families, discrete and continuous, with small and large parameters.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.families(), lambda family: family.name == "binomial")
    Binomial(trials=1)
    """
    parameters = st.sampled_from([1.0, 0.1, 2.5, 30.0])
    return st.one_of(
        st.sampled_from([expfam.Gaussian(), expfam.Poisson(), expfam.Bernoulli()]),
        st.builds(expfam.Binomial, st.integers(1, 50)),
        st.builds(expfam.NegativeBinomial, parameters),
        st.builds(expfam.Gamma, parameters),
        st.builds(expfam.InverseGaussian, parameters),
    )


def means(
    family: str | expfam.Family = "gaussian",
    *,
    edges: bool = True,
    interval: tuple[float, float] | None = None,
) -> st.SearchStrategy[float]:
    """One mean: from a coarse grid, which makes ties, or from anywhere in an interval.

    Parameters
    ----------
    family : str or Family, default "gaussian"
        Whose domain the mean lies in.
    edges : bool, default True
        Also draw means within 10⁻⁹ of an edge of the domain, and on it if f is finite there.
    interval : (float, float), optional
        Where to draw. By default the domain, cut to a length of 10, less 0.1% at each edge.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.means("bernoulli"), lambda mean: mean == 1)
    1.0
    """
    family = expfam.family(family)
    low, high = usual_interval(family) if interval is None else check_interval(interval)
    choices = [
        st.sampled_from(grid(low, high).tolist()),
        st.floats(low, high).map(lambda x: _coarse(x, low, high)),
    ]
    if edges and interval is None:
        ends = [
            (end, end + sign * 1e-9 * (high - low))
            for end, sign in zip(family.domain, (1, -1), strict=True)
        ]
        near = [
            x for pair in ends for x in pair if np.isfinite(x) and np.isfinite(family.conjugate(x))
        ]
        choices += [st.sampled_from(near)] if near else []
    return st.one_of(choices)


def mean_matrices(
    family: str | expfam.Family = "gaussian",
    shape: Shape | None = None,
    *,
    distinct: bool = False,
    edges: bool = True,
    interval: tuple[float, float] | None = None,
) -> st.SearchStrategy[Floats]:
    """A matrix M of `means`, in which one row sometimes nearly repeats another.

    Parameters
    ----------
    family, edges, interval
        As in `means`.
    shape : (int, int), optional
        K and L; each from 2 to 4 by default.
    distinct : bool, default False
        Only matrices that meet C1, with distinct rows and distinct columns.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.mean_matrices("poisson", (2, 3)), lambda M: True).shape
    (2, 3)
    """
    return _mean_matrices(means(family, edges=edges, interval=interval), shape, distinct)


@st.composite
def _mean_matrices(draw: Any, entries: Any, shape: Shape | None, distinct: bool) -> Floats:
    K, L = shape or (draw(_CLASSES), draw(_CLASSES))
    matrices = _arrays(entries, K, L)
    M: Floats = draw(matrices.filter(_is_distinct) if distinct else matrices)
    if K > 1 and (nearness := draw(_NEARNESS)):
        near = M.copy()
        near[1] = M[0] + nearness * (M[1] - M[0])
        return near if not distinct or _is_distinct(near) else M
    return M


@st.composite
def proportions(draw: Any, n_classes: int | None = None) -> Floats:
    """Positive class proportions that sum to 1, some as small as 10⁻⁷.

    Parameters
    ----------
    n_classes : int, optional
        From 2 to 4 by default.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.proportions(2), lambda p: True)
    array([0.5, 0.5])
    """
    weights = draw(_arrays(_WEIGHTS, n_classes or draw(_CLASSES)))
    return np.asarray(weights / weights.sum())


@st.composite
def confusion_matrices(draw: Any, n_classes: int | None = None) -> Floats:
    """A square confusion matrix: a permuted diagonal, one near it, or any. No class is empty.

    Parameters
    ----------
    n_classes : int, optional
        From 2 to 4 by default.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.confusion_matrices(2), lambda C: True)
    array([[0.5, 0. ],
           [0. , 0.5]])
    """
    p = draw(_proportions(n_classes))
    K, leak = len(p), draw(_LEAKS)
    strays = draw(_arrays(_STRAYS, K, K))
    strays = strays + np.diag(~strays.any(axis=1))
    shares = (1 - leak) * np.eye(K) + leak * strays / strays.sum(axis=1, keepdims=True)
    return np.asarray(p[:, None] * shares)[:, draw(_orders(K))]


@st.composite
def labellings(draw: Any, n_classes: int | None = None) -> tuple[Integers, Integers]:
    """The classes of one side, with 1 to 8 members each, and labels for them.

    The labels are the truth, the truth with a few changes, or arbitrary; their names are
    permuted, and some may be unused.

    Parameters
    ----------
    n_classes : int, optional
        From 2 to 4 by default.

    Examples
    --------
    >>> from hypothesis import find
    >>> from theory import strategies
    >>> find(strategies.labellings(2), lambda pair: True)
    (array([0, 1]), array([0, 1]))
    """
    K = n_classes or draw(_CLASSES)
    classes = np.repeat(np.arange(K), draw(_arrays(_SIZES, K)))
    labels, m = classes.copy(), len(classes)
    if draw(_BOOLEANS):
        labels[:] = draw(_arrays(_below(K), m))
    for item, new in draw(_changes(m, K)):
        labels[item] = new
    return classes, np.array(draw(_orders(K)))[labels]


@st.composite
def models(
    draw: Any, family: str | expfam.Family | None = None, *, distinct: bool = True
) -> BlockModel:
    """A block model without missing cells.

    Parameters
    ----------
    family : str or Family, optional
        Any of `families` by default.
    distinct : bool, default True
        Only models that meet C1.

    Examples
    --------
    >>> from hypothesis import given
    >>> import theory
    >>> @given(theory.strategies.models("poisson"))
    ... def test_the_classes_are_distinct(model):
    ...     assert theory.separations(
    ...         model.means, model.row_proportions, model.column_proportions
    ...     ).least > 0
    >>> test_the_classes_are_distinct()
    """
    family = draw(families()) if family is None else expfam.family(family)
    M = draw(mean_matrices(family, distinct=distinct))
    sigma = draw(st.sampled_from([1.0, 0.01, 0.3, 5.0])) if family._is_location else 1.0
    return BlockModel(M, draw(proportions(len(M))), draw(proportions(M.shape[1])), family, sigma)


_proportions = cache(proportions)


@lru_cache(maxsize=512)
def _arrays(entries: Any, *shape: int) -> Any:
    size = math.prod(shape)
    return st.lists(entries, min_size=size, max_size=size).map(lambda v: np.reshape(v, shape))


@cache
def _below(count: int) -> Any:
    return st.integers(0, count - 1)


@cache
def _orders(count: int) -> Any:
    return st.permutations(range(count))


@cache
def _changes(items: int, labels: int) -> Any:
    return st.lists(st.tuples(_below(items), _below(labels)), max_size=3)


def usual_interval(family: expfam.Family) -> tuple[float, float]:
    low, high = family.domain
    if np.isinf(low) and np.isinf(high):
        return -5.0, 5.0
    low, high = (high - 10 if np.isinf(low) else low), (low + 10 if np.isinf(high) else high)
    return low + (high - low) / 1000, high - (high - low) / 1000


def grid(low: float, high: float) -> Floats:
    return np.linspace(low, high, 21)[1:-1]


def _coarse(x: float, low: float, high: float) -> float:
    """The value x, or 0 if x is so small that squared differences would underflow."""
    return x if abs(x) > 1e-12 * (high - low) else min(max(0.0, low), high)


def _is_distinct(M: Floats) -> bool:
    return len(np.unique(M, axis=0)) == len(M) and len(np.unique(M.T, axis=0)) == M.shape[1]
