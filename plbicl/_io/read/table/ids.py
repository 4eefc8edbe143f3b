"""Guessing whether a row or column of numbers holds names, such as years or ids."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from plbicl._io.read.spellings import is_number

_ID_WORDS = re.compile(
    r"(?i:#? ?(id|name|names|row\.?names?|index|key|code|label|gene|probe|sample|site|plot|otu|"
    r"taxon|species|subject|respondent|patient|user|item|movie|product|customer|row|col|column|source|"
    r"target|from|to|year|country|unnamed: 0))|.*([_ .-](?i:id)|[a-z](Id|ID))|ID_REF"
)
_WHOLE = re.compile(r"\s*\d+([.,]0+)?\s*", re.ASCII)


class Guess(NamedTuple):
    names: bool
    sure: bool


NAMES, DATA = Guess(names=True, sure=True), Guess(names=False, sure=True)


def is_id_word(heading: str) -> bool:
    """Whether a column of this name holds names."""
    return bool(_ID_WORDS.fullmatch(heading.strip()))


def are_whole(fields: Iterable[str]) -> bool:
    return all(map(_WHOLE.fullmatch, fields))


def are_distinct(fields: Sequence[str]) -> bool:
    return len(set(fields)) == len(fields)


def are_ids(fields: Sequence[str]) -> bool:
    return are_whole(fields) and are_distinct(fields)


def are_levels(fields: Sequence[str]) -> bool:
    """Whether these are too many increasing numbers for chance, as doses or times are."""
    return len(fields) >= 5 and _is_increasing(fields)


def is_counter(fields: Sequence[str]) -> bool:
    """Whether these are one increasing run of numbers, once or again and again."""
    run = list(dict.fromkeys(fields))
    return len(run) > 1 and _is_increasing(run) and run * (len(fields) // len(run)) == list(fields)


def judge(fields: Sequence[str], peers: Sequence[Sequence[str]], expected: bool) -> Guess:
    """Compare with ``peers``, which are data. Names are ``expected`` if the other axis has them."""
    if are_whole(fields) and any(re.match(r"\s*0\d", field) for field in fields):
        padded = any(re.match(r"\s*0\d", field) for peer in peers for field in peer)
        if not padded:
            return NAMES
    if len(fields) < 2 or not are_distinct(fields):
        return DATA
    if _is_increasing(fields) and len(fields) >= (3 if are_whole(fields) and expected else 5):
        alone = 2 * sum(map(_is_increasing, peers)) < len(peers) or not peers
        return Guess(names=alone, sure=not (alone or expected))
    if not are_whole(fields):
        return DATA
    alone = bool(peers) and not any(map(are_ids, peers))
    outsized = len(fields) >= 4 and bool(peers) and _is_far_above(fields, peers)
    if outsized or (alone and len(fields) >= 5):
        return Guess(names=outsized and expected, sure=False)
    return Guess(names=False, sure=not expected or (len(fields) < 3 and not alone))


def are_years(fields: Sequence[str]) -> bool:
    years = [int(field) for field in fields if re.fullmatch(r"\s*(1[89]|20)\d\d\s*", field)]
    return len(years) == len(fields) > 1 and len({b - a for a, b in pairwise(years)} - {0}) == 1


def _is_far_above(fields: Sequence[str], peers: Sequence[Sequence[str]]) -> bool:
    """Whether the median of the fields is over twice every value of the peers."""
    middle = sorted(map(_rough_value, fields))[len(fields) // 2]
    return not any(2 * _rough_value(field) >= middle for peer in peers for field in peer)


def _is_increasing(fields: Sequence[str]) -> bool:
    numbers = (_rough_value(field) for field in fields)
    return all(a < b for a, b in pairwise(numbers))


def _rough_value(field: str) -> float:
    try:
        return float(field.replace(",", ".") if is_number(field) else "nan")
    except ValueError:
        return float("nan")
