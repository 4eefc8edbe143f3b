"""A criterion of the user's own."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from plbicl._utils.types import Floats, Function, Integers
from plbicl.expfam._base import Family, Kernel
from plbicl.expfam._integral import DoubleIntegral
from plbicl.expfam._legendre import conjugate_of
from plbicl.expfam._numerical import (
    apply,
    differentiate,
    limit_at_edge,
    overflows,
    solve_increasing,
)
from plbicl.expfam._variance import integrate_variance, positive_interval


class Custom(Family):
    """Any smooth convex function f, in the place of ψ*.

    `from_cumulant`, `from_variance` and `from_expression` make one without a Python f.

    The search compiles f with Numba if it can: arithmetic, `math`, and NumPy's basic
    functions all compile. Otherwise it calls f through Python, far more slowly, and warns.

    Parameters
    ----------
    f : callable
        A function of one number. It need not take arrays. If it fails at an end of the
        domain, as ``x * log(x)`` does at 0, its limit there is used.
    domain : (float, float), default (-inf, inf)
        The ends of the interval on which f is defined.
    derivatives : sequence of callables, optional
        f′, f″ and f‴, or the first one or two. The rest are found numerically, to about
        nine, seven and five digits. That needs an f without bends much narrower than 10⁻⁴,
        and a derivative that is not lost in f's own rounding. Where no estimate settles, as
        at a pole on the edge, the result is NaN. Fitting needs none.

    Notes
    -----
    `cumulant` is the convex conjugate of f, found numerically. It is +∞ where no supremum
    exists, so `natural_domain` is left as the whole line, and NaN where the solver fails.

    Examples
    --------
    >>> import numpy as np
    >>> from plbicl import expfam
    >>> entropy = expfam.Custom(lambda x: x * np.log(x), domain=(0, np.inf))
    >>> entropy.conjugate([0.0, 1.0])
    array([0., 0.])
    >>> print(entropy.conjugate(4.0, derivative=2).round(6))
    0.25
    """

    name = "custom"
    _has_likelihood = False
    # The other constructors set these.
    _text = ""
    _scalar: Callable[[], Callable[[float], float]] | None = None  # gives f in a form that compiles
    _quick: Sequence[Function] = ()  # f and its derivatives, faster but with more rounding
    _reach: tuple[float, float] | None = None  # the part of the domain that a table of f covers

    def __init__(
        self,
        f: Callable[[Any], Any],
        domain: tuple[float, float] = (-np.inf, np.inf),
        *,
        derivatives: Sequence[Callable[[Any], Any]] = (),
    ) -> None:
        if not callable(f):
            hint = "; for a SymPy expression, use Custom.from_expression" * hasattr(f, "diff")
            raise TypeError(f"f must be a function of one number, not {f!r}{hint}")
        if not isinstance(derivatives, Sequence) or not all(map(callable, derivatives)):
            raise TypeError("derivatives must be a list of functions, starting with f′")
        if len(derivatives) > 3:
            raise ValueError(f"give at most three derivatives, not {len(derivatives)}")
        self.f = f
        self.domain = _checked_domain("domain", domain)
        self._given = (f, *derivatives)

    @staticmethod
    def from_cumulant(
        psi: Callable[[Any], Any], natural_domain: tuple[float, float] = (-np.inf, np.inf)
    ) -> "Custom":
        """The criterion of the exponential family with this cumulant function: f = ψ*.

        The conjugate is computed once and kept as a table, which the search compiles. It
        usually has eight digits or more, and is checked to six.

        Parameters
        ----------
        psi : callable
            ψ, a smooth and strictly convex function of one number. It need not take arrays.
        natural_domain : (float, float), default (-inf, inf)
            The ends of the interval of natural parameters η on which ψ is finite.

        Returns
        -------
        Custom
            Its ``domain`` is the interval of the means ψ′(η).

        Raises
        ------
        ValueError
            If a search finds that ψ is not finite, smooth and strictly convex, or if its
            conjugate cannot be computed to six digits.

        Examples
        --------
        >>> import numpy as np
        >>> from plbicl import expfam
        >>> poisson = expfam.Custom.from_cumulant(np.exp)
        >>> poisson.domain
        (0.0, inf)
        >>> poisson.conjugate([0.0, 1.0, 2.0]).round(6)
        array([ 0.      , -1.      , -0.613706])
        """
        name, natural = _checked_name("psi", psi), _checked_domain("natural_domain", natural_domain)
        with np.errstate(all="ignore"):
            table, domain = conjugate_of(psi, natural)
        family = _tabulated(table, domain, f"from_cumulant({name}, natural_domain={natural})")
        family.natural_domain = natural
        return family

    @staticmethod
    def from_variance(
        V: Callable[[Any], Any], domain: tuple[float, float] | None = None
    ) -> "Custom":
        """The quasi-likelihood criterion for cells whose variance is proportional to V(μ).

        It has f″ = 1/V. That leaves a linear term of f open, on which no label depends. The two
        integrals are computed once and kept as a table, which the search compiles. For a smooth
        V it has ten digits or more.

        Parameters
        ----------
        V : callable
            The variance as a function of the mean. It need not take arrays.
        domain : (float, float), optional
            The ends of the interval of means, inside which V must be positive. By default, the
            longest such interval around ½. Data may lie on an end at which f has a finite limit,
            as zeros may for V(μ) = μ.

        Returns
        -------
        Custom

        Raises
        ------
        ValueError
            If a search finds that V is not positive somewhere inside the domain.

        Examples
        --------
        >>> from plbicl import expfam
        >>> overdispersed = expfam.Custom.from_variance(lambda mu: mu + mu**2 / 4)
        >>> overdispersed.domain
        (0.0, inf)
        >>> print(overdispersed.conjugate(4.0, derivative=2).round(10))
        0.125
        """
        name, variance = _checked_name("V", V), partial(apply, V)
        with np.errstate(all="ignore"):
            domain = (
                positive_interval(variance) if domain is None else _checked_domain("domain", domain)
            )
            table = integrate_variance(variance, domain)
        return _tabulated(table, domain, f"from_variance({name}, domain={domain})")

    @staticmethod
    def from_expression(
        sympy_expression: Any, domain: tuple[float, float] | None = None
    ) -> "Custom":
        """The criterion whose f is this SymPy expression. It needs the ``symbolic`` extra.

        The derivatives are exact, and `theory.check_conditions` proves or refutes the conditions
        C2 and C3 by interval arithmetic.

        Parameters
        ----------
        sympy_expression : sympy.Expr
            f, with the mean as its only symbol. A float in it is read as the decimal it shows.
        domain : (float, float), optional
            The ends of the interval on which f is defined. By default SymPy finds it, within
            what the symbol assumes. If f is defined on both sides of 0 but not at 0, it is the
            positive side. For a ``Piecewise`` it is all that the symbol allows.

        Returns
        -------
        Custom

        Examples
        --------
        >>> import sympy
        >>> from plbicl import expfam
        >>> x = sympy.Symbol("x")
        >>> entropy = expfam.Custom.from_expression(x * sympy.log(x))
        >>> entropy
        Custom.from_expression(x*log(x), domain=(0.0, inf))
        >>> print(entropy.conjugate(4.0, derivative=3))
        -0.0625
        """
        from plbicl.expfam._expression import Expression
        from plbicl.expfam._prover import IntervalProver

        f = Expression(sympy_expression)
        domain = f.natural_interval() if domain is None else _checked_domain("domain", domain)
        derivatives = [partial(f.evaluate, order=order) for order in (1, 2, 3)]
        family = Custom(partial(f.rounded, order=0), domain, derivatives=derivatives)
        family._text = f"Custom.from_expression({f}, domain={domain})"
        family._scalar, family._prover = f.scalar, IntervalProver(f)
        family._quick = [partial(f.rounded, order=order) for order in range(4)]
        return family

    def __repr__(self) -> str:
        return self._text or f"Custom({getattr(self.f, '__name__', 'f')}, domain={self.domain})"

    def _conjugate(self, x: Floats, order: int) -> Floats:
        known = min(order, len(self._given) - 1)
        function = partial(apply, self._given[known])
        if known < order:
            return differentiate(function, x, order - known, self.domain)
        values = function(x)
        for edge, other in (self.domain, self.domain[::-1]):
            failed = (x == edge) & np.isnan(values)
            if failed.any():
                values[failed] = limit_at_edge(function, edge, other)
        return values

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        # The supremum of xη − f(x) lies where f′(x) = η, or else at an end of the domain.
        x = solve_increasing(partial(self.conjugate, derivative=1), eta, self.domain)
        if order == 0:
            return np.where(np.isinf(x), np.inf, x * eta - self.conjugate(x))
        if order == 1:
            values = x
        else:
            variance = 1 / self.conjugate(x, 2)
            values = variance if order == 2 else -self.conjugate(x, 3) * variance**3
            values = np.where(np.isin(x, self.domain), 0.0, values)
        return np.where(np.isinf(x), np.nan, values)

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        # The term in f′(μ)(x − μ) sums to 0 over a block.
        return np.asarray(2 * (self.conjugate(x) - self.conjugate(mu)))

    def _unit_deviances(self, x: Floats) -> Callable[[Floats, Integers], Floats]:
        saturated = self.conjugate(x)  # only once, since f may be slow

        def deviances(means: Floats, block: Integers) -> Floats:
            steps = x - means[block]
            slopes = np.where(steps == 0, 0.0, self.conjugate(means, 1)[block])
            return np.asarray(2 * (saturated - self.conjugate(means)[block] - slopes * steps))

        return deviances

    @property
    def _kernel(self) -> Kernel:
        return Kernel("callback", pole=True, function=self._scalar() if self._scalar else self.f)

    @property
    def _formulas(self) -> list[Function]:
        return [partial(apply, function) for function in self._quick or self._given]

    def _is_out_of_reach(self, x: float) -> bool:
        return not self._reach[0] < x < self._reach[1] if self._reach else overflows(self.f, x)


class StoredCustom(Custom):
    """The `Custom` family of a saved result, whose f was not passed to `load`."""

    def __init__(self, text: str, domain: tuple[float, float]) -> None:
        self._text, self.domain = text, domain

    def __repr__(self) -> str:
        return self._text

    @property
    def f(self) -> Callable[[Any], Any]:  # type: ignore[override]
        raise self._refusal()

    def _conjugate(self, x: Floats, order: int) -> Floats:
        raise self._refusal()

    @property
    def _formulas(self) -> list[Function]:
        raise self._refusal()

    def _refusal(self) -> ValueError:
        return ValueError(
            f"this needs the f of {self._text}, and a saved result holds no code; pass the "
            "family again, as plbicl.load(path, family=...)"
        )


def _tabulated(table: DoubleIntegral, domain: tuple[float, float], text: str) -> Custom:
    f, *derivatives = (partial(table.evaluate, order=order) for order in range(3))
    family = Custom(f, domain, derivatives=derivatives)
    family._text, family._scalar, family._reach = f"Custom.{text}", table.scalar, table.reach
    return family


def _checked_domain(name: str, domain: Any) -> tuple[float, float]:
    # SymPy's numbers, such as oo and pi, are not all registered as real.
    ends = np.shape(domain) == (2,) and all(
        isinstance(end, Real) or getattr(end, "is_comparable", False) for end in domain
    )
    if not ends or not domain[0] < domain[1]:
        raise ValueError(f"{name} must be (low, high) with low < high, not {domain!r}")
    return float(domain[0]), float(domain[1])


def _checked_name(name: str, function: Any) -> str:
    """The function's own name, for the ``repr``."""
    if hasattr(function, "free_symbols") or not callable(function):
        hint = "; sympy.lambdify makes one of an expression" * hasattr(function, "free_symbols")
        raise TypeError(f"{name} must be a function of one number, not {function!r}{hint}")
    return getattr(function, "__name__", name)
