"""A criterion of the user's own."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from plbicl._utils.types import Floats, Integers
from plbicl.expfam._base import Family, Kernel
from plbicl.expfam._numerical import differentiate, limit_at_edge, solve_increasing


class Custom(Family):
    """Any smooth convex function f, in the place of ψ*.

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

    def __init__(
        self,
        f: Callable[[Any], Any],
        domain: tuple[float, float] = (-np.inf, np.inf),
        *,
        derivatives: Sequence[Callable[[Any], Any]] = (),
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function of one number, not {f!r}")
        if not isinstance(derivatives, Sequence) or not all(map(callable, derivatives)):
            raise TypeError("derivatives must be a list of functions, starting with f′")
        if len(derivatives) > 3:
            raise ValueError(f"give at most three derivatives, not {len(derivatives)}")
        ends = np.shape(domain) == (2,) and all(isinstance(end, Real) for end in domain)
        if not ends or not domain[0] < domain[1]:
            raise ValueError(f"domain must be (low, high) with low < high, not {domain!r}")
        self.f = f
        self.domain = float(domain[0]), float(domain[1])
        self._given = (f, *derivatives)

    def __repr__(self) -> str:
        return f"Custom({getattr(self.f, '__name__', 'f')}, domain={self.domain})"

    def _conjugate(self, x: Floats, order: int) -> Floats:
        known = min(order, len(self._given) - 1)
        function = partial(_apply, self._given[known])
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
        return Kernel("callback", pole=True, function=self.f)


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

    def _refusal(self) -> ValueError:
        return ValueError(
            f"this needs the f of {self._text}, and a saved result holds no code; pass the "
            "family again, as plbicl.load(path, family=...)"
        )


def _apply(function: Callable[[Any], Any], x: Floats) -> Floats:
    """The function at each point, whether or not it takes arrays; NaN where undefined."""
    if x.size > 1:
        try:
            values = np.array(function(x.copy()), dtype=float)
        except Exception:  # a real fault shows again below
            pass
        else:
            if values.shape == x.shape:
                return values
    return np.array([_value_or_nan(function, point) for point in x.flat]).reshape(x.shape)


def _value_or_nan(function: Callable[[Any], Any], point: float) -> float:
    """The function at one point, or NaN if it is not defined there."""
    try:
        return float(function(np.float64(point)))
    except (ArithmeticError, ValueError):
        return np.nan
