"""What a check of the conditions returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import pandas as pd

from theory._core.guarantee import DERIVED, Printable, paragraph, table
from theory._core.lack_of_fit import LackOfFit
from theory._theorems.bounds import MisclassificationBound
from theory._theorems.oracle import OracleError
from theory._theorems.theorem_c import Certificate

Status: TypeAlias = Literal["holds", "fails", "undecided"]

TITLES = {
    "C1": "distinct classes",
    "C2": "f″ positive",
    "C3": "f‴ bounded",
    "C4": "bounded variance",
    "C5": "enough cells",
    "C5′": "enough in a line",
    "C6": "Lindeberg",
}
FOOTNOTE = (
    "Assumed, and not checked by these conditions: independent cells, and the right K and L. The "
    "theorems concern the global maximiser, which a search may miss; Theorem 1 and its extension, "
    "that over J_ε (min_proportion above 0). The conditions are sufficient, not necessary: where "
    f"one fails, the method may still work. C5′ is {DERIVED}."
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
    ``theorem`` names it.
    """

    answer: tuple[str, ...]
    covered: bool | None
    theorem: str | None
    conditions: Mapping[str, Condition]

    def __getitem__(self, name: str) -> Condition:
        return self.conditions[name.replace("'", "′")]

    def __iter__(self) -> Iterator[str]:
        return iter(self.conditions)

    @property
    def failed(self) -> list[str]:
        return [name for name in self if self[name].status == "fails"]

    def require(self) -> None:
        """Raise AssertionError if a condition fails. An undecided one passes.

        So does every report on a fit, where none can fail: read its ``lack_of_fit``.
        """
        if self.failed:
            reasons = (
                f"{name} ({TITLES[name]}) fails. {self[name].reason}" for name in self.failed
            )
            raise AssertionError("\n".join(reasons))

    def _details(self) -> list[str]:
        return []

    def __str__(self) -> str:
        lines = {f"{n:<4}{TITLES[n]:<18}{self[n].status}": self[n].reason for n in self}
        sections = [*map(paragraph, self.answer), table(lines), *self._details()]
        return "\n\n".join([*sections, paragraph(FOOTNOTE)])


class ModelReport(Report):
    """With the ``oracle`` error and the finite-sample ``bound``, or None where they refuse."""

    oracle: OracleError | None
    bound: MisclassificationBound | None


class RegimeReport(Report):
    """With the figures behind the conditions at a few sizes, as ``trends``."""

    trends: pd.DataFrame

    def _details(self) -> list[str]:
        text = self.trends.T.to_string(float_format="{:.4g}".format)
        return [f"The figures as n grows\n{text}"]


class FitReport(Report):
    """With the test of ``lack_of_fit``, and the ``certificate``; None where they refuse."""

    lack_of_fit: LackOfFit | None
    certificate: Certificate | None
