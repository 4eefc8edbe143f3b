"""The quasi-likelihood criterion of a variance function V, which has f″ = 1/V."""

import numpy as np

from plbicl._utils.scan.grid import covering
from plbicl._utils.types import Booleans, Floats, Function
from plbicl.expfam._integral import DoubleIntegral, PoleError, centre
from plbicl.expfam._numerical import simplest_near


def positive_interval(V: Function) -> tuple[float, float]:
    """The longest interval around ½ on which V is positive."""
    x = _points(-np.inf, np.inf)
    failures = x[_fails(x, V(x))]
    if 0.5 in failures:
        raise ValueError(
            f"V must be positive, but V(0.5) is {V(np.array([0.5]))[0]:g}; if your means lie "
            "elsewhere, give their interval as domain=(low, high)"
        )
    low, high = -np.inf, np.inf
    if len(below := failures[failures < 0.5]):
        low = _edge(V, below[-1], x[x > below[-1]][0])
    if len(above := failures[failures > 0.5]):
        high = _edge(V, above[0], x[x < above[0]][-1])
    return low, high


def integrate_variance(V: Function, domain: tuple[float, float]) -> DoubleIntegral:
    x = _points(*domain)
    variances = V(x)
    rule = f"V must be positive inside the domain, {domain}"
    advice = "give the interval on which it is positive as the domain"
    if len(failures := np.flatnonzero(_fails(x, variances))):
        i = failures[abs(np.log(abs(x[failures] - centre(*domain)) + 1e-300)).argmin()]
        raise ValueError(f"{rule}, but V({x[i]:.6g}) is {variances[i]:.6g}; {advice}")
    try:
        return DoubleIntegral(lambda mu: 1 / V(mu), domain)
    except PoleError as pole:
        raise ValueError(f"{rule}, but it falls to 0 near {pole.args[0]:.6g}; {advice}") from None
    except FloatingPointError:
        raise ValueError(
            "V is too irregular to integrate; it must be smooth, and computed in double precision"
        ) from None


def _points(low: float, high: float) -> Floats:
    # A V that only touches 0, as μ²(1 − μ)² does, mostly does so at a round number.
    halves = np.arange(-2000, 2001) / 2
    return np.union1d(covering(low, high), halves[(low < halves) & (halves < high)])


def _fails(x: Floats, variances: Floats) -> Booleans:
    """Where V is not positive, other than through underflow or overflow."""
    good = (variances > 0) & (variances < np.inf)
    if not good.any():
        return ~good
    extreme = abs(np.log10(variances[good])) > 250
    excused = np.interp(x, x[good], extreme) > 0
    return np.asarray(~good & (~excused | (variances < 0) | (x == 0)))


def _edge(V: Function, outside: float, inside: float) -> float:
    """The point between these two at which V stops being positive."""
    if outside == round(outside) and not V(np.array([outside]))[0] < 0:
        return float(outside)
    for _ in range(12):
        x = np.linspace(outside, inside, 33)
        last = np.flatnonzero(~(V(x) > 0) | (x == outside))[-1].clip(max=31)
        outside, inside = x[last], x[last + 1]
    return simplest_near(outside, 1e-14 * abs(outside))
