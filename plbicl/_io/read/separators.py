"""Guess the separator of delimited text from its first lines."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from plbicl._io.read.spellings import is_value

NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
SPLIT_COLUMNS = "split its columns with pandas.read_fwf or a spreadsheet, and save it as CSV"

_QUOTED = re.compile(r'(?<![^\t;,| \r\n])"((?>(?:[^"]++|"")*))"(?![^\t;,| \r\n])')
_COMMA_OUTSIDE_NUMBER = re.compile(r"(?<!\d),|,(?!\d)|,\d+[,.]|\.\d+,")


def first_lines(lines: Iterable[str], comments: tuple[str, ...]) -> list[str]:
    """The first lines that are not comments, with each quoted text as one character."""
    plain, others, size = list[str](), list[str](), 0
    for line in islice(filter(str.strip, lines), 10_000):
        (others if line.startswith(comments) else plain).append(line)
        size += len(line)
        if len(plain) >= (200 if size < 20_000 else 30) or (size > 2**20 and len(plain) > 3):
            break
    text = "".join(plain or others[:30])
    text = _QUOTED.sub(lambda found: "0" if is_value(found[1]) else "q", text)
    return [line for line in re.split("[\r\n]", text) if line.strip()]


def guess(lines: list[str]) -> str:
    """The separator that isolates the most numeric text or, failing that, splits most evenly."""
    if lines and all(re.match(r"\d+::\d+::", line) for line in lines):  # as MovieLens is
        return "::"
    lower = [line.rstrip(" ") for line in lines[len(lines) // 2 :]]
    if len({line.count("\t") for line in lower}) == 1 and re.search(r"[^,;]\t\S", lower[0]):
        fields = (field for line in lower for field in line.split("\t")[-20:])
        if any(map(is_value, fields)):  # whatever lists the other fields hold
            return "\t"
    lines = [line[:1000] for line in lines]
    scores = {separator: _score(lines, separator) for separator in NAMES}
    spaces = scores.pop(" ")
    best = max(scores, key=scores.__getitem__)
    values, regular = scores[best]
    if not values and regular < len(lines) / 2:
        return " " if spaces[0] or spaces[1] > len(lines) / 2 else best if regular else ","
    # Spaces also stand in names, so they come last. But "a 1,5 2,5" splits well at commas too.
    if best == "," and spaces[0] > values:
        outside = any(map(_COMMA_OUTSIDE_NUMBER.search, lines[len(lines) // 2 :]))
        return "," if outside and regular >= spaces[1] else " "  # a name may hold a comma
    return best


def is_padded(lines: list[str], separator: str) -> bool:
    """Whether a space stands beside every separator, as in ``a, 1, 2``."""
    bare = re.compile(rf"(?<! ){re.escape(separator)}(?! |$)")
    padded = sum(separator in line and not bare.search(line) for line in lines)
    return separator != " " and 2 * padded > len(lines)


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """Count the characters in values, and the lines with the commonest number of fields."""
    rows = [line.split(None if separator == " " else separator) for line in lines]
    rows = [row for row in rows if len(row) > 1]
    regular = max(Counter(map(len, rows)).values(), default=0)
    if 3 * len(rows) < len(lines) and len(rows) < 2:  # a title's, or a name's
        return 0, regular
    return sum(len(field.strip()) for row in rows for field in row if is_value(field)), regular
