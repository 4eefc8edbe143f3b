"""What a check of the conditions returns."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Literal, TypeAlias

import pandas as pd

from theory._core.arguments import between, choice
from theory._core.guarantee import DERIVED, Printable, paragraph, percent, table
from theory._core.lack_of_fit import LackOfFit
from theory._theorems.bounds import MisclassificationBound
from theory._theorems.label_sets import LabelConfidence
from theory._theorems.oracle import OracleError
from theory._theorems.prediction import PredictedError
from theory._theorems.theorem_c import Certificate
from theory._theorems.theorem_f import Optimality

Status: TypeAlias = Literal["holds", "fails", "undecided"]

TITLES = {
    "C1": "distinct classes",
    "C2": "f″ positive",
    "C3": "f‴ bounded",
    "C4": "bounded variance",
    "C5": "enough cells",
    "C5′": "long enough sides",
    "C6": "Lindeberg",
}
FOOTNOTE = (
    "Assumed, and not checked by these conditions: independent cells, and the right K and L. The "
    "theorems concern the global maximiser, which a search may miss; Theorem 1 and its extension, "
    "that over J_ε (min_proportion above 0). The conditions are sufficient, not necessary: where "
    f"one fails, the method may still work. C5′ is {DERIVED}."
)
_LEGEND = (
    "Here ρ is the size of the means, v̄ the average variance of a cell, and ν is "
    "√(v̄/min(m, n))/ρ. For a cell's noise Z, Lindeberg's figure Lind(0.1) is the average of "
    "E[Z²; |Z| > 0.1ρ√(mn)] / ρ², and Lyapunov's figure Lyap(2) is the average of E Z⁴ / (ρ⁴mn). "
    "C6 follows if the second tends to 0."
)


@dataclass(frozen=True)
class Condition:
    """A verdict, the number behind it, and the reason, which says what that number is."""

    status: Status
    value: float
    reason: str


class Report(Printable):
    """The conditions, as ``report["C1"]`` and so on, and what follows from them.

    ``covered`` says whether a theorem gives consistency, and is None if that is undecided.
    ``theorem`` names it. ``answer`` holds the few opening lines, and ``notes`` the paragraphs that
    explain them.
    """

    answer: tuple[str, ...]
    covered: bool | None
    theorem: str | None
    conditions: Mapping[str, Condition]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Condition:
        return self.conditions[name.replace("'", "′")]

    def __iter__(self) -> Iterator[str]:
        return iter(self.conditions)

    @property
    def failed(self) -> list[str]:
        return [name for name in self if self[name].status == "fails"]

    def require(
        self, max_error: float | None = None, *, by: Literal["bound", "prediction"] = "bound"
    ) -> None:
        """Raise AssertionError if a condition fails, or if the error may exceed ``max_error``.

        An undecided condition passes. So do all those of a fit: read its ``lack_of_fit``.

        Parameters
        ----------
        max_error : float, optional
            The share of wrong rows, and of wrong columns, to allow. A design must have a bound
            that shows it, a fit a certificate beyond doubt, and a limit a theorem that covers it.
        by : {"bound", "prediction"}
            Judge a design by its bound, or by its predicted mean error, which guarantees nothing.
        """
        choice("by", by, ("bound", "prediction"))
        problems = [f"{name} ({TITLES[name]}) fails. {self[name].reason}" for name in self.failed]
        if max_error is not None:
            limit = between("max_error", max_error, 0, 1, from_low=True)
            error, why = self._error(by)
            if error > limit:
                problems.append(
                    f"No {by} shows an error of at most {percent(limit)} on both sides. {why}"
                )
        if problems:
            raise AssertionError("\n".join(problems))

    @property
    def guaranteed_error(self) -> float:
        """The share of wrong labels that neither side is shown to exceed; 1 if none is shown."""
        return self._error()[0]

    def to_frame(self) -> pd.DataFrame:
        """A row for each condition, with its title, status, value and reason."""
        rows = [{"title": TITLES[name], **asdict(self[name])} for name in self]
        return pd.DataFrame(rows, index=pd.Index(list(self), name="condition"))

    def _error(self, by: str = "bound") -> tuple[float, str]:
        """The larger of the two sides' errors, or 1 if none is shown; and the line that says so."""
        if by != "bound":
            raise ValueError('by="prediction" is for a report from check_conditions')
        return 0.0 if self.covered else 1.0, self.answer[0]

    def _details(self) -> list[str]:
        lines = {f"{n:<4}{TITLES[n]:<18}{self[n].status}": self[n].reason for n in self}
        return [table(lines), paragraph(FOOTNOTE)]

    def __str__(self) -> str:
        # Only a report that an earlier release pickled has a long answer.
        opening = (line if self.notes else paragraph(line) for line in self.answer)
        return "\n\n".join(["\n".join(opening), *map(paragraph, self.notes), *self._details()])


class ModelReport(Report):
    """With the ``prediction``, the ``oracle`` and the ``bound``, or None where they refuse.

    ``bound_in_doubt`` says that fits will often leave the interval which the bound assumes.
    """

    oracle: OracleError | None
    bound: MisclassificationBound | None
    prediction: PredictedError | None = None
    why_no_bound: str | None = None
    bound_in_doubt: bool = False

    def _error(self, by: str = "bound") -> tuple[float, str]:
        figure, line = (
            (self.bound, self.answer[2]) if by == "bound" else (self.prediction, self.answer[1])
        )
        if figure is None or (by == "bound" and self.bound_in_doubt):
            return 1.0, line
        return max(figure.rows, figure.columns), line


class RegimeReport(Report):
    """With the figures behind the conditions at a few sizes, as ``trends``."""

    trends: pd.DataFrame

    def _details(self) -> list[str]:
        conditions, footnote = super()._details()
        text = self.trends.T.dropna(how="all").to_string(float_format="{:.4g}".format)
        return [conditions, f"The figures as n grows\n{text}", paragraph(_LEGEND), footnote]


class FitReport(Report):
    """With the result of each check, or None where it refuses or was left out."""

    lack_of_fit: LackOfFit | None
    certificate: Certificate | None
    optimality: Optimality | None = None
    row_confidence: LabelConfidence | None = None
    column_confidence: LabelConfidence | None = None
    _shape: tuple[int, int] | None = None
    _is_adjusted: bool = False  # then no condition concerns the fit

    def _error(self, by: str = "bound") -> tuple[float, str]:
        super()._error(by)
        if self.certificate is None or self.certificate.doubts:
            return 1.0, self.answer[-1]
        # The certificate leaves out unlabelled rows and columns, which count as errors here.
        sides = self.certificate.row_details, self.certificate.column_details
        sizes = self._shape or [side.lines for side in sides]
        errors = (
            side.share + (1 - side.share) * (1 - side.lines / size)
            for side, size in zip(sides, sizes, strict=True)
        )
        return max(errors), self.answer[-1]

    def _details(self) -> list[str]:
        return [] if self._is_adjusted or not self.lack_of_fit else super()._details()
