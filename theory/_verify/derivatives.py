"""A search for the places at which one formula is not the derivative of another."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from plbicl._utils.scan.convexity import CLEAR, Scan
from plbicl._utils.scan.grid import are_adjacent
from plbicl._utils.types import Booleans, Floats

_RELATIVE = 1e-6
_TINY = 1e-100  # below this, a square within the formula may have overflowed
_PARTS, _SUSPECTS = 32, 100


class Mismatch(NamedTuple):
    """An interval over which a function's change is not the integral of its derivative."""

    low: float
    high: float
    change: float
    integral: float

    @property
    def is_jump(self) -> bool:
        return are_adjacent(self.low, self.high)


class Increments(NamedTuple):
    """For each cell of a grid, the change in a function and the integral of its derivative."""

    x: Floats
    change: Floats
    integral: Floats
    integral_error: Floats
    noise: Floats  # of the function, at each x

    def merged(self, count: int) -> "Increments":
        """The same for cells that are this many times as long."""
        cuts = np.append(np.arange(0, len(self.change), count), len(self.change))
        change, integral, error = (np.add.reduceat(values, cuts[:-1]) for values in self[1:4])
        return Increments(self.x[cuts], change, integral, error, self.noise[cuts])

    def wrong(self) -> Booleans:
        allowed = self.integral_error + CLEAR * (self.noise[1:] + self.noise[:-1]) + _TINY
        return abs(self.change - self.integral) > allowed

    def around(self, cell: int) -> Mismatch:
        """The mismatch over the run of wrong cells that holds this one."""
        right = np.concatenate([[-1], np.flatnonzero(~self.wrong()), [len(self.change)]])
        start, stop = right[right < cell][-1] + 1, right[right > cell][0]
        # The totals over a long run would show only its largest values.
        start, stop = max(start, cell - 200), min(stop, cell + 200)
        change, integral = self.change[start:stop].sum(), self.integral[start:stop].sum()
        if abs(change - integral) < abs(self.change - self.integral)[start:stop].sum() / 2:
            start, stop, change, integral = cell, cell + 1, self.change[cell], self.integral[cell]
        return Mismatch(float(self.x[start]), float(self.x[stop]), float(change), float(integral))


def find_mismatch(function: Scan, derivative: Scan) -> Mismatch | None:
    """Compare the two on the grids of both, which crowd wherever either is irregular."""
    common = np.intersect1d(function.samples.x, derivative.samples.x)
    if len(common) < 2:
        return None
    finer = (window.x for scan in (function, derivative) for window in scan.windows[1:])
    grids = [common, *(x for x in finer if common[0] <= x[0] and x[-1] <= common[-1])]
    jump = None
    with np.errstate(all="ignore"):
        for x in grids:
            for found in _mismatches(function, derivative, x):
                if not found.is_jump:
                    return found
                jump = jump or found
    return jump


def _mismatches(function: Scan, derivative: Scan, x: Floats) -> Iterator[Mismatch]:
    cells = _increments(function, derivative, x)
    if not cells.wrong().any():
        # An error too small to show in one cell adds up over many.
        for count in _PARTS, _PARTS**2:
            longer = cells.merged(count)
            yield from map(longer.around, _by_readability(longer)[:1])
    for cell in islice(_by_readability(cells), _SUSPECTS):
        if found := _confirm(function, derivative, x[cell], x[cell + 1]):
            yield cells.around(cell) if found[:2] == (x[cell], x[cell + 1]) else found


def _confirm(function: Scan, derivative: Scan, low: float, high: float) -> Mismatch | None:
    """Divide a wrong cell, since a true derivative may have a spike between its nodes."""
    x = np.unique(np.linspace(low, high, _PARTS + 1))
    parts = _increments(function, derivative, x)
    whole, wrong = parts.merged(_PARTS), np.flatnonzero(parts.wrong())
    if not whole.wrong()[0]:
        return None
    if are_adjacent(low, high) or not 0 < len(wrong) < 4:
        return whole.around(0)
    return next(filter(None, (_confirm(function, derivative, *x[i : i + 2]) for i in wrong)), None)


def _increments(function: Scan, derivative: Scan, x: Floats) -> Increments:
    values, ends, middles = function.at(x), derivative.at(x), derivative.at((x[1:] + x[:-1]) / 2)
    trapezoid = (ends.y[1:] + ends.y[:-1]) / 2
    simpson = (trapezoid + 2 * middles.y) / 3
    # The gap between the two rules covers Simpson's error even where the derivative jumps.
    error = 2 * abs(simpson - trapezoid) + _RELATIVE * abs(simpson) + CLEAR * middles.noise
    widths = np.diff(x)
    return Increments(x, np.diff(values.y), widths * simpson, widths * error, values.noise)


def _by_readability(cells: Increments) -> list[int]:
    """The wrong cells, those with a large relative error and near ±1 first."""
    wrong = np.flatnonzero(cells.wrong())
    change, integral = cells.change[wrong], cells.integral[wrong]
    error = abs(change - integral) / (abs(change) + abs(integral))
    return list(wrong[np.argsort(-error / (1 + abs(np.log(abs(cells.x[wrong])))))])
