"""The spellings of numbers, of missing cells, and of yes and no."""

import io
import math
import re
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from plbicl._io.read.log import ReadLog
from plbicl._io.read.records import INNER, Records
from plbicl._utils.types import Floats

_MISSING = ("", "NA", "N/A", "#N/A", "NaN", "-NaN", "<NA>", "NULL", "None", "missing", "?", ".")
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
    """The kind of value in a field. A ``WORD`` is a spelling of yes or no."""

    MISSING, NUMBER, WORD, TEXT = range(4)


VALUES = Kind.NUMBER, Kind.WORD


def mostly_text(kinds: Sequence[Kind]) -> bool:
    return kinds.count(Kind.TEXT) > sum(map(kinds.count, VALUES))


class BadCell(Exception):
    """A field that cannot be parsed. Its arguments are the position, the text and the cause."""


def is_number(text: str) -> bool:
    """Whether this is a number with either decimal mark."""
    text = text.strip().lower()
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def is_value(text: str) -> bool:
    return text.strip().lower() in _WORDS or is_number(text)


class NumberParser:
    """Turns fields into floats. The first batch that has a decimal mark settles which it is."""

    def __init__(self, log: ReadLog, records: Records) -> None:
        self.log, self.separator = log, records.separator
        self.decimal = log.options.decimal or records.decimal
        spellings = {*_MISSING, *(text.strip() for text in log.options.missing)}
        self._missing = {text.lower() for text in spellings}
        self._codes = [float(text) for text in self._missing if re.fullmatch(r"-?\d+\.?\d*", text)]
        self._quick_missing = spellings
        self._comma = INNER if self.separator == "," else ","
        self._has_words = False

    def kind(self, field: str) -> Kind:
        text = field.strip().lower()
        if text in self._missing or text in _DASHES:
            return Kind.MISSING
        if text in _WORDS:
            return Kind.WORD
        return Kind.NUMBER if is_number(text) else Kind.TEXT

    def parse(self, text: str, count: int) -> Floats:
        """The values of ``count`` fields that the separator joins."""
        if self.decimal is None:
            self._settle_decimal(text)
        values = self.parse_plain(text.encode(), count)
        return self._without_codes(self._one_by_one(text)) if values is None else values

    def parse_plain(self, text: bytes | memoryview, count: int) -> Floats | None:
        """Parse with pandas, or return None if it meets an unknown spelling. This is thread-safe.

        All fields form one column, which costs the same for a wide table as for a tall one.
        """
        point_is_unsafe = self.separator == ";" if self.decimal is None else self.decimal == ","
        end = self.separator.encode()
        column = b"".join([b"0", end, text, end])
        if self._has_words or (point_is_unsafe and b"." in column):
            return None
        try:
            table = pd.read_csv(
                io.BytesIO(column),
                sep="\x1e",
                lineterminator=self.separator,
                header=None,
                quoting=3,
                skip_blank_lines=False,
                decimal=self._comma if self.decimal == "," else ".",
                na_values=self._quick_missing,
                keep_default_na=False,
                low_memory=False,
                **EXACT,
            )
        except (ValueError, OverflowError):
            return None
        # The 0 in front keeps pandas from taking a column for truth values.
        if table.shape != (count + 1, 1) or table[0].dtype.kind not in "iuf":
            return None
        return self._without_codes(table[0].to_numpy(np.float64)[1:])

    def _without_codes(self, values: Floats) -> Floats:
        """Replace the user's missing-value codes, such as -999, with NaN."""
        if not self._codes:
            return values
        return np.where(np.isin(values, self._codes), np.nan, values)

    def _one_by_one(self, text: str) -> Floats:
        codes, fields = pd.factorize(np.array(text.split(self.separator), object))
        values = np.empty(len(fields))
        for code, raw in enumerate(fields):
            field = raw.replace(INNER, self.separator).strip()
            value = self._value(field)
            if value is None:
                raise BadCell(int(np.argmax(codes == code)), field, self._error_cause(field))
            if math.isnan(value):
                self._quick_missing.add(raw)
            values[code] = value
        return np.asarray(values[codes])

    def _value(self, field: str) -> float | None:
        text, decimal = field.lower(), self.decimal or "."
        if text in self._missing:
            return math.nan
        if _NUMBER[decimal].fullmatch(text):
            if ("." if decimal == "," else ",") in text:
                self.log.note(f"{'points' if decimal == ',' else 'commas'} between thousands")
            return float(text.translate(_PLAIN[decimal]))
        if text in _WORDS:
            self._has_words = True
            self.log.note("words for yes and no are 1 and 0")
            return _WORDS[text]
        if text in _DASHES:
            self.log.warn(
                f"cells that hold {text!r} were read as missing; write 0 if they mean zero, and "
                f"else say {self.log.flag('missing', text)}"
            )
            return math.nan
        return None

    def _error_cause(self, field: str) -> str:
        if is_number(field):
            name, other = ("comma", ".") if self.decimal == "," else ("point", ",")
            return (
                f"is not a number with a decimal {name}; write all numbers in one way, or say "
                f"{self.log.flag('decimal', other)}"
            )
        flag = self.log.flag("missing", field if field.isprintable() else ...)
        return f"is not a number; correct it, or if it marks a missing cell, say {flag}"

    def _settle_decimal(self, text: str) -> None:
        has_comma = self._comma in text
        # Semicolons come from the countries that write 1.234 for a thousand and more.
        if not has_comma and ("." not in text or self.separator != ";"):
            if "." in text and re.search(r"\.\d", text):
                self.decimal = "."
            return
        unclear = None
        for position, field in enumerate(text.split(self.separator)):
            field = field.replace(INNER, self.separator).strip().lower()
            if "." not in field and "," not in field:
                continue
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(field)]
            if len(marks) == 1:
                self.decimal = marks[0]
                if self.decimal == ",":
                    self.log.note("decimal commas")
                return
            if marks and unclear is None:
                unclear = position, field
        if unclear:
            field, flag = unclear[1], self.log.flag
            point, comma = (field.translate(_PLAIN[mark]) for mark in ".,")
            raise BadCell(
                *unclear,
                f"could be {point} or {comma}, and no number near it settles which; say "
                f"{flag('decimal', '.')} for the first, or {flag('decimal', ',')} for the second",
            )
