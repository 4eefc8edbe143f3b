"""The spellings of numbers, of missing cells, and of yes and no."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plbicl._io.read.log import ReadLog
from plbicl._utils.types import Floats

_MISSING = ("", "NA", "N/A", "#N/A", "NaN", "-NaN", "<NA>", "NULL", "None", "missing", "?", ".")
# Among words, "none" and "-" are levels like any other.
UNKNOWN = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "?")
_DASHES = ("-", "--", "–", "—")  # missing to some people, zero to others
_WORDS = {"yes": 1, "no": 0, "y": 1, "n": 0, "true": 1, "false": 0, "yea": 1, "nay": 0}
_SPACES = " \u00a0\u202f\u2009'’"


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[{_SPACES}]\d{{3}})+)"
    exponent = r"(?:e[+\-−]?\d+)?"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+){exponent}"
    return re.compile(rf"[+\-−]?(?:{plain}|{grouped}(?:[{decimal}]\d+)?|inf|infinity)", re.A)


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_SPACES + group), mark: ".", "−": "-"})
    for mark, group in (".,", ",.")
}
# Before 3.1, pandas' default conversion can be wrong in the last digits.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class Kind(Enum):
    """The kind of value in a field. A ``WORD`` is a spelling of yes or no, or is recoded."""

    MISSING, NUMBER, WORD, TEXT = range(4)


VALUES = Kind.NUMBER, Kind.WORD


def mostly_text(kinds: Sequence[Kind]) -> bool:
    return kinds.count(Kind.TEXT) > sum(map(kinds.count, VALUES))


class BadCells(Exception):
    """Fields that cannot be parsed. The arguments are their rows, their columns and their texts."""


def is_number(text: str) -> bool:
    """Whether this is a number with either decimal mark."""
    text = text.strip().lower()
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def is_value(text: str) -> bool:
    return text.strip().lower() in _WORDS or is_number(text)


def codes_of(log: ReadLog, is_typed: bool, decimal: str | None = None) -> dict[float, float]:
    """The numbers that the user replaces. Where cells are typed, an empty one is NaN."""
    codes = {math.nan: log.options.recode[""]} if is_typed and "" in log.options.recode else {}
    for text, value in (dict.fromkeys(log.options.missing, math.nan) | log.options.recode).items():
        with suppress(ValueError):
            codes[float(text.replace(decimal or ".", "."))] = value
    return codes


def recoded(values: Any, codes: dict[float, float]) -> Any:
    """Replace all codes at once, so that 1 and 2 can change places."""
    result = values.astype(float) if codes else values
    for code, value in codes.items():
        result[np.isnan(values) if math.isnan(code) else values == code] = value
    return result


class NumberParser:
    """Turns cells into floats. The first number that has a clear decimal mark settles it."""

    def __init__(self, log: ReadLog, separator: str, decimal: str | None, is_typed: bool) -> None:
        self.log, self.separator, self.decimal = log, separator, log.options.decimal or decimal
        self._is_typed, self._recode = is_typed, log.options.recode
        given = [text.strip() for text in log.options.missing]
        self._missing = {text.lower() for text in (*_MISSING, *given)}
        self._lowered = {text.lower(): value for text, value in self._recode.items()}
        # What pandas may take for missing without asking.
        self.missing = {x for x in (*_MISSING, *UNKNOWN, *given) if x.lower() not in self._lowered}

    def kind(self, field: str) -> Kind:
        text = field.strip().lower()
        if text and text in self._lowered and not is_number(text):
            return Kind.WORD
        if text in self._missing or text in _DASHES:
            return Kind.MISSING
        if text in _WORDS:
            return Kind.WORD
        return Kind.NUMBER if is_number(text) else Kind.TEXT

    def parse(self, cells: pd.DataFrame) -> Floats:
        """The values of columns that hold numbers, or text, each spelling of which is read once."""
        self._codes = codes_of(self.log, self._is_typed, self.decimal)
        is_plain = np.array([kind.kind in "iuf" for kind in cells.dtypes], bool)
        if is_plain.all():
            return np.asarray(recoded(cells.to_numpy(float), self._codes))
        values, others = np.empty(cells.shape), np.flatnonzero(~is_plain)
        values[:, is_plain] = self.parse(cells.loc[:, is_plain])
        codes, fields = pd.factorize(cells.iloc[:, others].to_numpy(object).ravel())
        codes, fields = codes.reshape(len(cells), len(others)), np.append(fields, math.nan)
        self.settle_decimal(field for field in fields if isinstance(field, str))
        found = list(map(self._value, fields))
        if None in found:
            i, k = np.array([x is None for x in found])[codes].nonzero()
            raise BadCells(i, others[k], [str(x).strip() for x in fields[codes[i, k]]])
        values[:, others] = np.array(found, float)[codes]
        return values

    def _value(self, cell: Any) -> float | None:
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            number = float(Decimal(cell) if isinstance(cell, int) else cell)  # which may overflow
            return self._codes.get(math.nan if math.isnan(number) else number, number)
        field = str(cell).strip()
        text, marks = field.lower(), self.decimal or ".,"
        if text in self._lowered:
            return self._recode.get(field, self._lowered[text])
        if text in self._missing:
            return math.nan
        if all(_NUMBER[mark].fullmatch(text) for mark in marks):
            if self.decimal is None and ("." in text or "," in text):
                return None
            if ("." if marks == "," else ",") in text:
                self.log.note(f"{'points' if marks == ',' else 'commas'} between thousands")
            return self._value(float(text.translate(_PLAIN[marks[0]])))
        if text in _WORDS:
            self.log.note("words for yes and no are 1 and 0")
            return _WORDS[text]
        if text in _DASHES:
            self.log.warn(
                f"cells that hold {text!r} were read as missing; say "
                f"{self.log.recode_flag([text], '0')} if they mean zero, and else "
                f"{self.log.flag('missing', [text])}"
            )
            return math.nan
        return None

    def settle_decimal(self, fields: Iterable[str]) -> None:
        if self.decimal:
            return
        marked = [x.strip().lower() for x in fields if ("." in x or "," in x) and is_number(x)]
        # Semicolons come from the countries that write 1.234 for a thousand and more.
        if marked and self.separator != ";" and not any("," in text for text in marked):
            self.decimal = "."
            return
        marks = ([mark for mark in _NUMBER if _NUMBER[mark].fullmatch(text)] for text in marked)
        self.decimal = next((found[0] for found in marks if len(found) == 1), None)
        if self.decimal == ",":
            self.log.note("decimal commas")

    def mark_error(self, number: str) -> str:
        """Say why a number with a point or a comma was not read."""
        flag = self.log.flag
        if self.decimal:
            name, other = ("comma", ".") if self.decimal == "," else ("point", ",")
            return (
                f"is not a number with a decimal {name}; write all numbers in one way, or say "
                f"{flag('decimal', other)}"
            )
        point, comma = (number.translate(_PLAIN[mark]) for mark in ".,")
        return (
            f"could be {point} or {comma}, and no number near it settles which; say "
            f"{flag('decimal', '.')} for the first, or {flag('decimal', ',')} for the second"
        )
