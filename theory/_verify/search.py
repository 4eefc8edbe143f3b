"""The two properties on which the lemmas rest, searched for over a whole interval."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from plbicl import expfam
from plbicl._utils.scan.convexity import Scan
from plbicl._utils.scan.grid import COARSE, FINE, USUAL, are_adjacent
from theory._core.curvature import prover_of
from theory._verify.derivatives import find_mismatch
from theory.strategies import usual_interval

NAMES = ("f", "f′", "f″", "f‴")


class Fault(NamedTuple):
    message: str
    counterexample: dict[str, float]


class CriterionSearch:
    """A criterion and its derivatives on an interval, which by default is its whole domain."""

    def __init__(self, family: expfam.Family, interval: tuple[float, float] | None) -> None:
        self._family, self._interval = family, interval
        self._ends = interval or family.domain
        self._scans = [Scan(formula, *self._ends) for formula in family._formulas]
        self._f = self._scans[0]

    @property
    def covered(self) -> tuple[float, float] | None:
        """The least and the greatest point at which f was found to be finite."""
        return _span(self._f)

    @cached_property
    def example_interval(self) -> tuple[float, float] | None:
        """Where the lemmas' examples are to lie; None for the strategies' own choice."""
        (low, high), covered = usual_interval(self._family), self.covered
        if self._interval or not covered or self._undefined() or not len(self._f.stops):
            return self._interval
        if covered[0] <= low and high <= covered[1]:
            return None
        inner = max(low, covered[0]), min(high, covered[1])
        return inner if inner[0] < inner[1] else covered

    def convexity(self) -> Fault | None:
        if fault := self._undefined():
            return fault
        if chord := self._f.concave:
            (left, middle, right), sag = _readable(*chord[:3]), -chord.sag
            why = f"At {middle} it lies {sag:.3g} above its chord from {left} to {right}."
            why = "It jumps there." if are_adjacent(chord.left, chord.right) else why
            message = f"f is not convex near {chord.middle:.6g}. {why}"
            return Fault(message, {"x": chord.left, "y": chord.right})
        if line := self._f.straight:
            low, high = _readable(*line)
            message = f"f is a straight line, to within rounding, from {low} to {high}."
            return Fault(message, {"x": line[0], "y": line[1]})
        prover, covered = prover_of(self._family), self.covered
        if prover and covered and (least := prover.minimum(2, 1, *covered)).attained < 0:
            message = f"f is not convex near {least.point:.6g}, where f″ is {least.attained:.4g}."
            return Fault(message, {"x": least.point})
        return None

    def derivatives(self) -> Fault | None:
        if kink := self._f.kink:
            message = f"f has a kink at {kink[0]:.6g}, where its slope jumps by {kink[1]:.3g}."
            return Fault(f"{message} The lemmas need a smooth f.", {"x": kink[0]})
        for order, (before, scan) in enumerate(pairwise(self._scans), start=1):
            name, source = NAMES[order], NAMES[order - 1]
            if (x := self._missing_derivative(order)) is not None:
                return Fault(f"{name} is not a number at {x:.6g}, where f is finite.", {"x": x})
            if not (found := find_mismatch(before, scan)):
                continue
            (low, high), width = _readable(found.low, found.high), found.high - found.low
            middle = round((found.low + found.high) / 2, 25) + 0.0
            if found.is_jump:
                message = f"{source} jumps at {middle:.6g}"
                return Fault(f"{message}, so {name} is not its derivative there.", {"x": middle})
            average, slope = _readable(found.integral / width, found.change / width)
            return Fault(
                f"{name} averages {average} from {low} to {high}, but the slope of {source} "
                f"between those points is {slope}.",
                {"x": middle},
            )
        return None

    def coverage(self) -> list[str]:
        """What was searched, and what could not be, in sentences."""
        if not (covered := self.covered):
            return []
        text = [
            f"Convexity was searched {_between(covered)}, at {self._f.n_points:,} points. Their "
            f"spacing is at most {COARSE:.1%} of the distance to 0 or to the nearer end, and "
            f"{FINE:.2%} where that distance is from {USUAL[0]:g} to {USUAL[1]:,g}. It is finer "
            "where f is irregular or curves least."
        ]
        if len(self._f.stops) and not self._undefined():
            text.append("Further out, f cannot be computed in floating point.")
        curved = self._f.curved
        if curved and _is_narrower(curved, covered) and not self.convexity():
            text.append(
                f"The curvature of f shows above its rounding only {_between(curved, 3)}, so "
                "beyond that f may be straight."
            )
        return [" ".join(text + self._proof()), self._derivatives_coverage()]

    def _proof(self) -> list[str]:
        if prover := prover_of(self._family):
            for span in self.covered, self.example_interval or usual_interval(self._family):
                if span and prover.minimum(2, 1, *span).bound > 0:
                    return [f"Interval arithmetic proves that f″ is positive {_between(span)}."]
        return []

    def _derivatives_coverage(self) -> str:
        names = NAMES[1 : len(self._scans)]
        if not names:
            return "No derivative was given, so f was only searched for kinks."
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        text = f"The formula{'s' * (len(names) > 1)} for {listed} "
        text += f"{'were' if len(names) > 1 else 'was'} checked at the same points"
        for name, scan in zip(names, self._scans[1:], strict=True):
            if (span := _span(scan)) and self.covered and _is_narrower(span, self.covered):
                text += f"; {name} could be computed only {_between(span, 3)}"
        return f"{text}."

    def _undefined(self) -> Fault | None:
        excused = self._family._is_out_of_reach
        stops = [x for x in self._f.stops if self._interval or not self.covered or not excused(x)]
        if not (points := [*self._f.holes, *stops]):
            return None
        x = float(points[0])
        return Fault(
            f"f({x:.6g}) is {self._family.conjugate(x):.6g}, but f must be finite and far from "
            f"overflow between {self._ends[0]:g} and {self._ends[1]:g}. Give the criterion a "
            "smaller domain, or verify a smaller interval.",
            {"x": x},
        )

    def _missing_derivative(self, order: int) -> float | None:
        """A point at which a derivative is NaN, other than by overflow or at that point alone."""
        scan, (low, high) = self._scans[order], self._interval or usual_interval(self._family)
        x = np.setdiff1d(self._f.samples.x, scan.samples.x)
        x = x[np.isin(x, scan.holes) | ((low <= x) & (x <= high))]
        with np.errstate(all="ignore"):
            x = x[np.isnan(self._family._formulas[order](x))]
        if len(x) < 2 or not math.isnan(self._family.conjugate(x[len(x) // 2], order)):
            return None
        return None if self._family._is_out_of_reach(x[len(x) // 2]) else float(x[len(x) // 2])


def _span(scan: Scan) -> tuple[float, float] | None:
    x = scan.samples.x
    return (float(x[0]), float(x[-1])) if len(x) else None


def _is_narrower(inner: tuple[float, float], outer: tuple[float, float]) -> bool:
    """Whether one interval leaves out enough of the other to be worth a mention."""
    margin = 0.1 * np.minimum(np.abs(outer), outer[1] - outer[0]) + 1e-6 * min(
        outer[1] - outer[0], 1
    )
    return bool(inner[0] > outer[0] + margin[0] or inner[1] < outer[1] - margin[1])


def _between(ends: tuple[float, float], digits: int = 4) -> str:
    return "from {} to {}".format(*_readable(*ends, digits=digits))


def _readable(*numbers: float, digits: int = 4) -> list[str]:
    """The numbers, with a digit more than tells them apart, and at least this many."""
    enough = (
        n for n in range(digits - 1, 17) if len({f"{x:.{n}g}" for x in numbers}) == len(numbers)
    )
    digits = next(enough, 16) + 1
    return [f"{x:.{digits}g}" for x in numbers]
