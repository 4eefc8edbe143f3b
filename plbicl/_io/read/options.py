"""The options that the user gave for reading a file."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from plbicl._utils.types import Unstored
from plbicl._utils.validation import one_of, one_or_several, whole_number

LONG = ("long_columns", "presence", "repeats", "unstored")
EDITS = ("missing", "recode", "drop_rows", "drop_columns")
ARRAY = (*EDITS, "long", *LONG)
TABLE = (*ARRAY, "decimal", "row_names")
TEXT = ("separator", "encoding", "skip", "header")
REPEATS = ("sum", "mean", "max", "first", "last")
SUMS = ":sums"  # among the names to drop, all rows or columns that are sums of others
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read`. An option that is None or empty is inferred from the file."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | None = None
    row_names: bool | None = None
    missing: tuple[str, ...] = ()
    recode: dict[str, float] = field(default_factory=dict)
    drop_rows: tuple[str, ...] = ()
    drop_columns: tuple[str, ...] = ()
    long: bool | None = None
    long_columns: tuple[str, ...] = ()
    unstored: Unstored | None = None
    repeats: str | None = None
    presence: bool | None = None
    sheet: str | None = None
    variable: str | None = None
    text: str = "drop"
    network: bool = False

    @classmethod
    def checked(cls, **given: Any) -> "ReadOptions":
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            if name in ("missing", "drop_rows", "drop_columns", "long_columns"):
                given[name] = tuple(map(str, one_or_several(value)))
            elif name in ("header", "row_names", "long", "presence", "network"):
                if not isinstance(value, bool):
                    raise TypeError(f"{name} must be True or False, not {value!r}")
            elif name == "recode":
                given[name] = _codes(value)
            elif name == "skip":
                given[name] = whole_number(name, value, least=0)
            elif not isinstance(value, str):
                raise TypeError(f"{name} must be text, not {value!r}")
        if "separator" in given:
            given["separator"] = _separator(given["separator"])
        given["presence"] = given.get("presence") or None
        options = cls(**given)
        options._check_values()
        return options

    def given(self) -> list[str]:
        """The options that must apply to the file. ``text`` and ``network`` suit any file."""
        names = [f.name for f in fields(self) if getattr(self, f.name) not in (None, (), {})]
        return [name for name in names if name not in ("text", "network")]

    def to_drop(self, side: str) -> list[str]:
        return [name.strip() for name in getattr(self, f"drop_{side}s") if name != SUMS]

    def _check_values(self) -> None:
        one_of("decimal", self.decimal, (None, ".", ","))
        one_of("text", self.text, ("drop", "keep"))
        one_of("unstored", self.unstored, (None, "zero", "missing"))
        one_of("repeats", self.repeats, (None, *REPEATS))
        if len(self.long_columns) not in (0, 2, 3):
            raise ValueError(
                "a long table takes three columns, for the row, the column and the value, or the "
                f"first two alone; not {', '.join(map(repr, self.long_columns))}"
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise ValueError(
                f"unknown encoding {self.encoding!r}; examples are utf-8, cp1250 and shift-jis"
            ) from None


def _codes(recode: Any) -> dict[str, float]:
    if not isinstance(recode, Mapping):
        raise TypeError(f"recode must be a dict, such as {{'Agree': 4, '': 0}}, not {recode!r}")
    codes = {}
    for text, number in recode.items():
        try:
            codes[str(text).strip()] = math.nan if number in (None, "NA") else float(number)
        except (TypeError, ValueError):
            raise ValueError(f"recode must give {text!r} a number or NA, not {number!r}") from None
    return codes


def _separator(text: str) -> str:
    mark = _SEPARATORS.get(text, text)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '".+-\r\n\0\x1e\x1f':
        raise ValueError(
            f"the separator must be comma, semicolon, tab, space or one sign like |, not {text!r}"
        )
    return mark
