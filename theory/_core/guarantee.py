"""How results print, and what a guarantee says about itself."""

import dataclasses
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias, dataclass_transform

import numpy as np
import pandas as pd

from plbicl import expfam
from plbicl._utils.terminal import printable
from plbicl._utils.types import Text

WIDTH = 88
FROM_PAPER = "from the paper"
DERIVED = "derived for this project, not peer reviewed"
Basis: TypeAlias = dict[str, Any]  # the fields of `Guarantee`, to be passed as keywords


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class Printable(ABC):
    """A result that prints alike in terminals and notebooks. Subclasses are frozen dataclasses."""

    def __init_subclass__(cls, kw_only: bool = True) -> None:
        dataclasses.dataclass(frozen=True, kw_only=kw_only, repr=False, eq=False)(cls)
        if describe := vars(cls).get("__str__"):  # `print` must not fail in any code page
            cls.__str__ = lambda self: printable(describe(self))  # type: ignore[method-assign]

    @abstractmethod
    def __str__(self) -> str: ...

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return Text(self)._repr_html_()

    def to_dict(self) -> dict[str, Any]:
        """The fields and properties, fit for JSON: a number that is not finite is None."""
        return {name: _plain(value) for name, value in self._public().items()}

    def to_frame(self) -> pd.DataFrame:
        """The fields and properties as a table of one row, which pandas can write for a paper."""
        figures, last = dict(_flattened(self)), [f.name for f in dataclasses.fields(Guarantee)]
        order = {"rows": -2, "columns": -1} | {name: 1 + i for i, name in enumerate(last)}
        return pd.DataFrame([figures])[sorted(figures, key=lambda name: order.get(name, 0))]

    def _public(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in dir(self) if not name.startswith("_")}
        return {name: value for name, value in values.items() if not callable(value)}


class Guarantee(Printable):
    """A figure, with the result that it comes from and all that this assumes."""

    theorem: str
    from_paper: bool
    criterion: str = "any"
    noise: str = "any"
    assumptions: tuple[str, ...]

    @property
    def _basis(self) -> Basis:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Guarantee)}

    @property
    def _source(self) -> str:
        return f"{self.theorem} ({FROM_PAPER if self.from_paper else DERIVED})"

    @abstractmethod
    def _findings(self) -> list[str]: ...

    def __str__(self) -> str:
        basis = {
            "Result": self._source,
            "Criterion": self.criterion,
            "Noise": self.noise,
            "Assumes": "; ".join(self.assumptions),
        }
        return "\n".join([*map(paragraph, self._findings()), "", table(basis)])


class SideBounds(Guarantee):
    """Bounds on a share of each side, from details that have a ``share`` and may be ``vacuous``."""

    row_details: Any
    column_details: Any

    @property
    def rows(self) -> float:
        return float(self.row_details.share)

    @property
    def columns(self) -> float:
        return float(self.column_details.share)

    @property
    def rows_vacuous(self) -> bool:
        return bool(self.row_details.vacuous)

    @property
    def columns_vacuous(self) -> bool:
        return bool(self.column_details.vacuous)


class ProbabilityBound(Guarantee):
    """An upper bound on the probability of ``event``, kept as its logarithm."""

    event: str
    log_probability: float

    @property
    def probability(self) -> float:
        return math.exp(min(self.log_probability, 0.0))

    @property
    def vacuous(self) -> bool:
        return self.log_probability >= 0

    def _findings(self) -> list[str]:
        bound = f"exp({self.log_probability:.10g})"
        if self.vacuous:
            bound += ". That is 1 or more, so the bound is vacuous: it says nothing here"
        elif self.probability > 0:
            bound += f" = {self.probability:.3g}"
        return [f"The probability that {self.event} is at most {bound}."]


def paragraph(text: str, **indents: Any) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False, **indents)


def table(rows: Mapping[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(
        paragraph(text, initial_indent=name.ljust(width), subsequent_indent=" " * width)
        for name, text in rows.items()
    )


def percent(share: float) -> str:
    if 0.999999 < share < 1:
        return "99.9999%"  # never rounded up to certainty
    return "under 0.001%" if 0 < share < 1e-5 else f"{100 * share:.{3 + 3 * (share > 0.99)}g}%"


def listed(items: Iterable[Any]) -> str:
    """The items as in a sentence: "0, 1 and 2"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def sentence(clause: object) -> str:
    """A clause, such as the message of an error, as a sentence of its own."""
    text = str(clause)
    return f"{text[0].upper()}{text[1:]}."


def size_text(shape: tuple[int, int]) -> str:
    return " × ".join(str(size) if size < 10**9 else f"{size:.3g}" for size in shape)


def criterion_text(family: expfam.Family) -> str:
    return "least squares (gaussian)" if family._is_location else family.name


def shares_text(shares: list[tuple[str, float]]) -> str:
    """What bounds on the misclassified shares say, given the name and the bound of each side."""
    if not any(share for _, share in shares):
        return f"no {' and no '.join(side for side, _ in shares)} are wrong"
    parts = [
        f"at most {rounded_up(100 * share):g}% of the {side}" if share else f"no {side}"
        for side, share in shares
    ]
    return f"{' and '.join(parts)} are wrong"


def rounded_up(number: float) -> float:
    """To three digits, upwards, since a printed bound must still hold."""
    unit = 10.0 ** (math.floor(math.log10(number or 1)) - 2)
    return math.ceil(number / unit - 1e-9) * unit


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The figures within a result, under names such as ``row_details_share``."""
    if isinstance(value, Printable) or hasattr(value, "_asdict"):
        parts = value._public() if isinstance(value, Printable) else value._asdict()
        for part, item in parts.items():
            yield from _flattened(item, f"{name}_{part}".lstrip("_"))
    elif isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        yield name, "; ".join(value)
    else:
        yield name, value


def _plain(value: Any) -> Any:
    if isinstance(value, Printable):
        return value.to_dict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _plain(dataclasses.asdict(value))
    if isinstance(value, pd.DataFrame):
        return _plain(value.reset_index().to_dict("records"))
    if isinstance(value, pd.Series | frozenset):
        return _plain(sorted(value) if isinstance(value, frozenset) else value.tolist())
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)  # a date as a name, say
