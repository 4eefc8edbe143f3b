"""A search for the places at which a function is not smooth and strictly convex.

A narrow bend changes the slope beyond it, and so leaves a trace on a grid that steps over it. The
search magnifies such traces, and the places where the curvature is least.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plbicl._utils.scan.grid import are_adjacent, covering
from plbicl._utils.scan.samples import ORDER, Samples, allow_for_jump, measure, remeasure, roughness
from plbicl._utils.types import Floats, Function, Integers

CLEAR = 4  # a difference counts from this many times its noise
_LARGEST = 1e290  # sums of larger values could overflow
_PLACES, _WINDOWS, _DEPTH = 24, 400, 10
_STRIDES = (64, 16, 4, 1)


class Chord(NamedTuple):
    """The function at ``middle`` lies ``sag`` below its chord from ``left`` to ``right``."""

    left: float
    middle: float
    right: float
    sag: float


class Scan:
    """The function on the longest stretch of an open interval on which it is finite.

    ``stops`` holds the first point beyond that stretch on either side, if there is one. ``holes``
    holds the points at which the function is not finite, although it is on both sides of them.
    ``concave`` is a chord that clearly lies below the function, if there is one.
    """

    def __init__(self, f: Function, low: float, high: float) -> None:
        self._f = f
        x = covering(low, high)
        with np.errstate(all="ignore"):
            y = f(x)
            finite = np.flatnonzero(abs(y) < _LARGEST)
            self.samples = Samples(x[:0], y[:0], y[:0])
            self.stops, self.holes = x[:0], x[:0]
            self.windows: list[Samples] = []
            self.concave: Chord | None = None
            if len(finite) <= ORDER:
                self.stops = x[len(x) // 2 :][:1]
                return
            first, last = finite[0], finite[-1]
            self.stops = x[[i for i in (first - 1, last + 1) if 0 <= i < len(x)]]
            self.holes = np.setdiff1d(x[first:last], x[finite])
            for stop in self.stops:
                # An exponential within the formula loses its digits before it underflows.
                kept = finite[abs(x[finite] - stop) > 0.06 * abs(stop)]
                nearest = y[finite[:2] if stop < x[first] else finite[-2:]]
                underflows = y[x == stop] == -np.inf or nearest[0] == nearest[1]
                if underflows and len(kept) > len(finite) / 2:
                    finite = kept
            self.samples = measure(f, x[finite], y[finite], (low, high))
            for _ in range(_DEPTH):
                self.windows = [self.samples, *islice(self._magnified(), _WINDOWS)]
                self.concave = chord = self._find_concave()
                if not (chord and are_adjacent(chord.left, chord.right)):
                    break
                if not (noisier := allow_for_jump(f, self.samples, chord.middle, -2 * chord.sag)):
                    break
                self.samples = noisier

    @property
    def n_points(self) -> int:
        return sum(len(window.x) for window in self.windows)

    @cached_property
    def suspects(self) -> Floats:
        """The middles of the magnified windows, and the point of least curvature in each."""
        with np.errstate(all="ignore"):
            least = [w.x[1 + np.nan_to_num(w.sags()[0]).argmin()] for w in self.windows[1:]]
        return np.unique([*least, *(w.x[len(w.x) // 2] for w in self.windows[1:])])

    @cached_property
    def curved(self) -> tuple[float, float] | None:
        """The first and last point at which the function curves upwards beyond its rounding."""
        for stride in *_STRIDES, *2 ** np.arange(7, 17):
            samples = self.samples.every(stride)
            sag, noise = samples.sags()
            if len(clear := np.flatnonzero(sag > CLEAR * noise)):
                first = samples.x[clear[0] + 1] if clear[0] else self.samples.x[0]
                last = samples.x[clear[-1] + 1] if clear[-1] < len(sag) - 1 else self.samples.x[-1]
                return float(first), float(last)
        return None

    @cached_property
    def straight(self) -> tuple[float, float] | None:
        """The ends of a stretch on which the function is a straight line, if it is convex.

        A curvature that only fades into the rounding, as that of log(1 + eˣ) does, is not counted.
        """
        if not self.windows or self.concave:
            return None
        if not self.curved:
            return float(self.samples.x[0]), float(self.samples.x[-1])
        with np.errstate(all="ignore"):
            for inner, outer in islice(self._straight_beside_a_bend(), 4 * _PLACES):
                if (edge := self._abrupt_end(inner, outer)) is None:
                    continue
                # Beside a kink any short piece looks straight, so the other end must be abrupt too.
                if (end := self._far_end(outer, inner)) is not None:
                    return _rounded(min(edge, end), max(edge, end))
        return None

    @cached_property
    def kink(self) -> tuple[float, float] | None:
        """A point at which the slope jumps upwards, and the size of the jump."""
        with np.errstate(all="ignore"):
            places = list(_rough_places(self.samples)) if self.windows else []
            found = (self._kink_within(*_around(self.samples, place)) for place in places)
            return next(filter(None, found), None)

    def at(self, x: Floats) -> Samples:
        """The function at other points of the stretch."""
        return self.samples.at(self._f, x)

    def _find_concave(self) -> Chord | None:
        chord = next(filter(None, map(_concave_chord, self.windows)), None)
        # Close in until the function is concave over much of the chord.
        for _ in range(2 * _DEPTH):
            if not chord:
                break
            window = self.at(_spaced(chord.left, chord.right))
            sag, noise = window.sags()
            if (sag < 0).mean() > 0.9 or not (sag < -CLEAR * noise).any():
                break
            chord = _concave_chord(window)
        return chord

    def _magnified(self) -> Iterator[Samples]:
        queue = deque([(self.samples, 0)])
        while queue:
            samples, depth = queue.popleft()
            count = 2 if depth == 1 else 1 if depth else _PLACES
            places = {*_rough_places(samples)[:count], *_flattest_places(samples)[:count]}
            for place in sorted(places):
                window = samples.at(self._f, _spaced(*_around(samples, place)))
                if len(window.x) > 64:
                    yield (window := remeasure(self._f, window))
                    queue.extend([(window, depth + 1)] * (depth < _DEPTH))

    def _straight_beside_a_bend(self) -> Iterator[tuple[float, float]]:
        """Short straight pieces, each with the end that is nearer to the bend last."""
        for samples in (w.every(stride) for w in self.windows for stride in _STRIDES):
            x, (sag, noise) = samples.x, samples.sags()
            straight, bent = abs(sag) <= noise, sag > 200 * noise
            others = np.concatenate([[-1], np.flatnonzero(~straight), [len(sag)]])
            for run in np.flatnonzero(np.diff(others) > 1):
                first, last = others[run] + 1, others[run + 1] - 1
                if bent[max(first - 3, 0) : first].any():
                    yield x[first + 2], x[first]
                if bent[last + 1 : last + 4].any():
                    yield x[last], x[last + 2]

    def _abrupt_end(self, inner: float, outer: float) -> float | None:
        """Where the function leaves the line through two points, if it does so at one place.

        Its excess over the line then grows as a power of the distance from that place, so each
        factor of 30 takes much longer than the one before. A fading curvature has no such place.
        """
        _, (start, end), noise = self.at(np.array([inner, outer]))
        levels = CLEAR * noise.max() * np.array([1, 30, 900])
        rows, near, far = np.arange(3), np.zeros(3), np.full(3, 8.0)
        for _ in range(8):
            t = np.linspace(near, far, 33, axis=1)
            x = (outer + t * (outer - inner)).clip(self.samples.x[0], self.samples.x[-1])
            line = end + (end - start) * (x - outer) / (outer - inner)
            above = self._f(x.ravel()).reshape(x.shape) - line > levels[:, None]
            if not above[:, -1].all():
                return None
            crossing = above.argmax(axis=1).clip(min=1)
            near, far = t[rows, crossing - 1], t[rows, crossing]
        past = self._f(outer + (far[0] + np.array([0, 1e-8])) * (outer - inner)) - end
        if far[0] == far[2] and past[1] < 2 * past[0]:
            return None  # a step, as where log(1 + eˣ) first differs from 0
        first, second = np.diff(far)
        abrupt = first < 1e-9 or (first < 1 / 4 and second > 1.8 * first)
        return float(outer + far[0] * (outer - inner)) if abrupt else None

    def _far_end(self, start: float, through: float) -> float | None:
        """Where a straight piece that is continued ends, unless it only bends gradually."""
        limit = self.samples.x[-1 if through > start else 0]
        ends = start + (limit - start) * np.geomspace((through - start) / (limit - start), 1, 512)
        ends[-1] = limit
        first, middles, last = (self.at(x) for x in (np.array([start]), (start + ends) / 2, ends))
        bent = abs((first.y + last.y) / 2 - middles.y) > first.noise + last.noise
        if not bent.any():
            return float(limit)
        return None if bent[0] else self._abrupt_end(start, ends[bent.argmax() - 1])

    def _kink_within(self, low: float, high: float) -> tuple[float, float] | None:
        jumps: list[float] = []
        for _ in range(_DEPTH):
            window = self.at(_spaced(low, high))
            sag, noise = window.sags()
            if len(sag) < 255:
                break
            # The rise in slope over three cells, less what the cells beside them show.
            excess = (sag[1:-4] + sag[2:-3] + sag[3:-2]) - 1.5 * (sag[:-5] + sag[4:-1])
            place = int(excess.argmax()) + 3
            if not excess.max() > 100 * noise.max():
                if excess.max() * 64 < (jumps[-1] if jumps else math.inf) * (high - low) / 512:
                    return None  # the bend has been resolved, and is smooth
                break
            jumps.append(float(2 * excess.max() * 256 / (high - low)))
            low, high = _around(window, place)
        if len(jumps) > 1 and math.isclose(jumps[-1], jumps[-2], rel_tol=0.05):
            return float(0.0 if low <= 0 <= high else (low + high) / 2), jumps[-1]
        return None


def _spaced(low: float, high: float) -> Floats:
    return np.unique(np.linspace(low, high, 257))


def _rounded(low: float, high: float) -> tuple[float, float]:
    """The ends of a stretch, to the few digits that are known."""
    low, high = (
        round(x, 2 - math.floor(math.log10(min(high - low, abs(x) + 1e-12)))) + 0.0
        for x in (low, high)
    )
    return low, high


def _around(samples: Samples, place: int) -> tuple[float, float]:
    return samples.x[max(place - 4, 0)], samples.x[min(place + 4, len(samples.x) - 1)]


def _concave_chord(samples: Samples) -> Chord | None:
    """A clear one among the shortest chords that lie below the function."""
    while len(samples.x) > 2:
        sag, noise = samples.sags()
        clarity = np.nan_to_num(-sag / noise)
        if clarity.max() > CLEAR:
            clear = np.flatnonzero(clarity > CLEAR)
            # Numbers near 1 are the easiest to read.
            oddness = 1 + abs(np.log(abs(samples.x[clear + 1]) + 1e-300))
            i = clear[(clarity[clear] / oddness**8).argmax()]
            left, middle, right = samples.x[i : i + 3].tolist()
            return Chord(left, middle, right, float(sag[i]))
        samples = samples.every(2)
    return None


def _rough_places(samples: Samples) -> Integers:
    """Where the values depart most from a smooth curve, given their noise and surroundings."""
    rough = np.pad(abs(roughness(samples.x, samples.y)), ORDER // 2)
    beside = np.pad(rough, ORDER + 1, mode="reflect")
    usual = np.minimum(beside[: len(rough)], beside[-len(rough) :])
    score = np.nan_to_num(rough / (samples.noise + 8 * usual))
    return _peaks(rough, score, score > 1)


def _flattest_places(samples: Samples) -> Integers:
    """The clear local minima of the curvature, the deepest first."""
    x, (sag, noise) = samples.x, samples.sags()
    area = (x[1:-1] - x[:-2]) * (x[2:] - x[1:-1])
    most, least = (sag + noise) / area, np.pad((sag - noise) / area, 8, mode="edge")
    beside = np.minimum(least[: len(sag)], least[-len(sag) :])
    return _peaks(-most, -np.nan_to_num(most / abs(beside)), most < beside) + 1


def _peaks(values: Floats, score: Floats, eligible: np.ndarray) -> Integers:
    """The eligible local maxima of the values, by falling score."""
    places = np.flatnonzero(eligible)
    neighbours = sliding_window_view(np.pad(values, 4, mode="edge"), 9)[places]
    places = places[neighbours.argmax(axis=1) == 4]
    return np.asarray(places[np.argsort(-score[places], kind="stable")[:_PLACES]])
