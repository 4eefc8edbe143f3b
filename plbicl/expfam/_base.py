"""The interface of a family: its formulas, and all that other modules may ask of it.

Code outside this package never tests which family it has. It reads the private attributes below,
whose defaults suit a family that can be fitted but has no effects, sampler or thinning, and about
which the `theory` package may assume nothing beyond its formulas.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from plbicl._matrix.levels import codes_of_levels
from plbicl._utils.types import Array, Booleans, Floats, Function, Integers
from plbicl._utils.validation import whole_number
from plbicl.expfam._effects import EffectKind
from plbicl.expfam._priors import Prior


class Kernel(NamedTuple):
    """How the compiled search computes a family's f."""

    formula: str  # one of `FORMULAS` in `_search/kernels/terms.py`
    parameter: float = 1.0
    bounded: bool = False  # whether the kernels have an upper bound on f, with which to prune moves
    tabulated: bool = False  # whether f of whole counts can come from a table of logarithms
    pole: bool = False  # whether f may be so steep near 0 that sums must not be rounded
    function: Callable[[Any], Any] | None = None  # f itself, for the formula "callback"


class Law(NamedTuple):
    """The distribution of one cell, split so that a sparse matrix need not draw its zeros.

    With probability ``chance`` the cell is ``draw(rng, size)``, and otherwise it is 0.
    """

    chance: float
    draw: Callable[[np.random.Generator, int], Array]


class Minimum(NamedTuple):
    """What interval arithmetic has proved about the least value of a function on an interval."""

    bound: float  # the function is at least this everywhere
    attained: float  # it is at most this at ``point``
    point: float
    gap: tuple[float, float] | None  # a box on which f was not shown to be smooth; then no bound
    exhausted: bool  # whether the budget ran out


class Prover(Protocol):
    """Rigorous bounds on the derivatives of f."""

    budget: int  # the most boxes into which one bound divides an interval
    unsupported: (
        str | None
    )  # a function that rules out any proof; then the methods must not be used
    switches: bool  # whether f changes its formula somewhere, as Abs and Piecewise do

    @property
    def minimum(self) -> Callable[[int, int, float, float], Minimum]:
        """Given (order, sign, low, high), the least of sign × that derivative on [low, high]."""

    def jump(self, low: float, high: float) -> int | None:
        """Which of f, f′ and f″ is the first to jump within this gap, if one is shown to."""


class Family(ABC):
    """A cumulant ψ and its convex conjugate ψ*, with three derivatives of each.

    Get one from `family` or from a class such as `Binomial`. For a criterion of your own
    use `Custom`; do not subclass.

    Attributes
    ----------
    name : str
        The family's name, such as ``"poisson"``.
    domain : (float, float)
        The ends of the open interval of means. Data may also lie on an end at which ψ* is
        finite.
    natural_domain : (float, float)
        The ends of the open interval of natural parameters η.

    Examples
    --------
    >>> from plbicl import expfam
    >>> gamma = expfam.family("gamma")
    >>> gamma.name, gamma.domain, gamma.natural_domain
    ('gamma', (0.0, inf), (-inf, 0.0))
    """

    name: str
    domain: tuple[float, float]
    natural_domain: tuple[float, float] = (-np.inf, np.inf)

    # Whether f is the conjugate of a known cumulant, so that the fit has a likelihood.
    _has_likelihood = True
    # Whether the variance has a free factor (a unit, or a shape), which must be estimated.
    _has_scale = False
    # Whether a cell is its mean plus noise. Adding a constant to the data then changes no label.
    _is_location = False
    # Whether a known exposure may multiply the mean of a cell.
    _takes_exposure = False
    # Whether the sum of a row or column counts its events, and so ranks it.
    _counts_events = False
    # How row and column effects enter the mean, if the family can have them.
    _effect_kind: EffectKind | None = None
    # Whether `_thin` can split a cell into two independent parts.
    _can_thin = False
    # The conjugate prior of a block's mean, if the family has soft labels.
    _prior: type[Prior] | None = None
    # Whether a block needs several statistics, so that there is no f. See `_compound`.
    _is_compound = False
    _has_block_variances = False
    _is_categorical = False

    # The facts below are for `theory`, which refuses a result or leaves it undecided without them.
    # The mean at which the variance is largest, or ∞ if it never falls. Giving it also promises
    # that |f′| and |f‴| are largest at an end of any interval. Without it, a grid is searched.
    _variance_peak: float | None = None
    # The power k such that the variance shrinks as μ^k when the mean μ tends to 0.
    _variance_power: float | None = None
    # Whether multiplying the data by a positive constant leaves the best labels unchanged.
    _is_scale_invariant = False
    # A σ with E exp(t(X − μ)) ≤ exp(t²σ²/2) for every mean μ.
    _sub_gaussian_sigma: float | None = None
    # Whether the law is infinitely divisible, so that `_sum_law` takes fractions of a cell.
    _is_divisible = False
    # Whether Theorem D is proved for these data under their own likelihood. It needs `_stabilised`.
    _has_hellinger_bound = False
    # Whether Lindeberg's condition (C6) follows from C5 when the means shrink.
    _has_sparse_lindeberg = False
    # What proves bounds on the derivatives of an f without a `_variance_peak`.
    _prover: Prover | None = None

    def cumulant(self, eta: ArrayLike, derivative: int = 0) -> Any:
        """The cumulant ψ(η), or a derivative: the mean, the variance, the third cumulant.

        Parameters
        ----------
        eta : array_like
            Natural parameters.
        derivative : {0, 1, 2, 3}
            Which derivative to take.

        Returns
        -------
        float or ndarray
            The limit at an end of `natural_domain`. Beyond it, ψ is +∞ and its derivatives
            are NaN.

        Examples
        --------
        >>> from plbicl import expfam
        >>> expfam.family("bernoulli").cumulant([-1000.0, 0.0, 1000.0], derivative=1)
        array([0. , 0.5, 1. ])
        """
        return _evaluate(self._cumulant, eta, derivative, self.natural_domain)

    def conjugate(self, mu: ArrayLike, derivative: int = 0) -> Any:
        """The conjugate ψ*(μ), or a derivative. The first is η; the second, 1 / variance.

        Parameters
        ----------
        mu : array_like
            Means.
        derivative : {0, 1, 2, 3}
            Which derivative to take.

        Returns
        -------
        float or ndarray
            The limit at an end of `domain`. Beyond it, ψ* is +∞ and its derivatives are NaN.

        Examples
        --------
        >>> from plbicl import expfam
        >>> expfam.family("bernoulli").conjugate([0.0, 0.5, 1.0, 2.0]).round(4)
        array([ 0.    , -0.6931,  0.    ,     inf])
        """
        return _evaluate(self._conjugate, mu, derivative, self.domain)

    @abstractmethod
    def _cumulant(self, eta: Floats, order: int) -> Floats: ...

    @abstractmethod
    def _conjugate(self, x: Floats, order: int) -> Floats: ...

    @abstractmethod
    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        """The unit deviance of a cell x with mean μ, up to terms that sum to 0 over a block."""

    def _unit_deviances(self, x: Floats) -> Callable[[Floats, Integers], Floats]:
        """The exact unit deviances of x, as a function of the block means and each cell's block."""
        return lambda means, block: self._deviance(x, means[block])

    @property
    def _kernel(self) -> Kernel:
        raise TypeError(f"cannot search with {self!r}; pass its conjugate to expfam.Custom")

    @property
    def _formulas(self) -> list[Function]:
        """f and the derivatives that have a formula of their own, for points inside the domain."""
        return [partial(self.conjugate, derivative=order) for order in range(4)]

    def _block_terms(self, sums: Floats, sizes: Array) -> Floats:
        """size · f(sum / size), or 0 for an empty block. The searches in batches need it fast."""
        with np.errstate(all="ignore"):
            terms = sizes * self._conjugate((sums / sizes).clip(*self.domain), 0)
        return np.where(np.isfinite(terms), terms, 0.0)

    # The members from here to `_with_levels` make the family a section of a compound one.

    def _statistics(self, centre: float) -> list[Function]:
        """The functions of a cell whose sums describe a block."""
        alone: list[Function] = [lambda x: self._block_terms(x - centre, np.ones(x.shape))]
        return [lambda x: x - centre, *alone * self._has_scale]

    def _terms(self, totals: Floats, sizes: Array, floor: float) -> Floats:
        """What each block adds, from those sums. ``floor`` is the least variance to allow."""
        terms = self._block_terms(totals[..., 0], sizes)
        return terms - totals[..., 1] if self._has_scale else terms

    def _count_parameters(self, totals: Floats) -> Integers:
        """The number of free parameters of a block, for each column of this table of sums."""
        return np.full(totals.shape[1], 1 + self._has_block_variances)

    def _parts(self, n_columns: int) -> list[tuple["Family", Integers]]:
        """The family and the columns of each section."""
        return [(self, np.arange(n_columns))]

    @property
    def _levels(self) -> tuple[Any, ...]:
        """The levels of any categorical cells."""
        return ()

    @property
    def _codes(self) -> Floats:
        """The numbers that stand for those levels in a matrix."""
        return codes_of_levels(self._levels)

    def _has_levels(self, n_columns: int) -> Booleans:
        """Which columns are categorical."""
        return np.full(n_columns, self._is_categorical)

    def _with_levels(self, levels: tuple[Any, ...]) -> "Family":
        return self

    def _is_out_of_reach(self, x: float) -> bool:
        """Whether f is defined at this point of the domain, although it cannot be computed."""
        return True

    def _law(self, mean: float) -> Law:
        """The distribution of a cell with this mean, which is not 0."""
        raise TypeError(f"cannot draw from {self!r}")

    def _as_squares(self, x: Floats) -> Floats | None:
        """Values t whose sum of squares is at most the loss of x, if such are known.

        That is, Σ f(x) − N f(x̄) ≥ Σ (t − t̄)² for any N cells of one column of x, with any weights.
        """
        return None

    def _with_variance_times(self, factor: float) -> "Family | None":
        """The family with this multiple of the variance, if a parameter sets that."""
        return None

    def _thinning_share(self, share: float) -> float:
        """The share of a cell that is nearest to this one among those that can be split off."""
        return share

    def _thin(self, x: Floats, share: float, rng: np.random.Generator) -> Floats:
        """A random part of each positive cell, with this share of its mean."""
        raise NotImplementedError

    def _sum_law(self, mean: Any, cells: float) -> Any:
        """The frozen SciPy distribution of a sum of cells with this mean, or None if unknown."""
        return None

    def _stabilised(self, means: Floats) -> Floats | None:
        """The variance-stabilising transform ∫ √f″ of the means, or None if unknown."""
        return None

    def _is_equivalent(self, other: "Family") -> bool:
        """Whether the other family has the same likelihood, perhaps under another name."""
        return self == other


def _evaluate(
    formula: Callable[[Floats, int], Floats],
    points: ArrayLike,
    derivative: int,
    domain: tuple[float, float],
) -> Any:
    order = whole_number("derivative", derivative, least=0)
    if order > 3:
        raise ValueError(f"derivative must be 0, 1, 2 or 3, not {order}")
    x = np.asarray(points, dtype=float) + 0.0  # turns −0 into 0, so that 1/x is +∞
    inside = (domain[0] <= x) & (x <= domain[1])
    values = np.where(np.isnan(x) | (order > 0), np.nan, np.inf)
    # The formulas reach their limits through 1/0 and log 0.
    with np.errstate(all="ignore"):
        values[inside] = formula(x[inside], order) + 0.0
    return values[()]
