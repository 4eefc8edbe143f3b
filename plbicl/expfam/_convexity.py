"""A check, on a grid, that a user's f is convex where the data lie."""

import numpy as np

from plbicl.expfam._base import Family

# Generous, since f's own formula may lose a few digits.
_ROUNDING = 1e-12


def check_convex(family: Family, low: float, high: float) -> None:
    """Refuse an f that is not finite, not convex, or straight on [low, high].

    A grid can show that f fails, but cannot prove that it passes.
    """
    if low == high:
        return
    # Block means of sparse data crowd at one end, so the grid does too.
    near = np.geomspace(1e-9, 1 / 512, 64)
    shares = np.concatenate([np.linspace(0, 1, 513), near, 1 - near])
    x = np.unique(np.clip(low + (high - low) * shares, low, high))
    f = family.conjugate(x)
    where = f"on the data's range, {low:.12g} to {high:.12g}"
    if not np.isfinite(f).all():
        first = np.isfinite(f).argmin()
        raise ValueError(f"f must be finite {where}, but f({x[first]:.6g}) is {f[first]}")

    # A formula such as exp(x) − 1 − x rounds by far more than its small values suggest.
    tolerance = 1e-7 * np.ptp(np.quantile(f, [0.25, 0.75]))
    bends = False
    for step in 2 ** np.arange(int(np.log2(len(x) - 1)))[::-1]:
        left, middle, right = slice(-2 * step), slice(step, -step), slice(2 * step, None)
        weight = (x[middle] - x[left]) / (x[right] - x[left])
        sag = (1 - weight) * f[left] + weight * f[right] - f[middle]
        noise = _ROUNDING * (abs(f[left]) + abs(f[right]) + np.median(abs(f)))
        worst = (sag + noise).argmin()
        if sag[worst] + noise[worst] < -tolerance:
            raise ValueError(
                f"f is not convex {where}: at {x[middle][worst]:.10g} it lies {-sag[worst]:.3g} "
                f"above its chord from {x[left][worst]:.10g} to {x[right][worst]:.10g}"
            )
        bends = bends or bool((sag > noise).any())
    if not bends:
        raise ValueError(
            f"f is not strictly convex {where}: it is a straight line to within rounding, so "
            "all labellings would tie; use a curved f, or centre the data"
        )
