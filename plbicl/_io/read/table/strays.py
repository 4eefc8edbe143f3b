"""Lines of numbers that are in the table but may not be data: totals, ids and comments."""

import re

import numpy as np
import pandas as pd

from plbicl._io.read.account import Account, listed, shown
from plbicl._io.read.contents import Contents
from plbicl._utils.types import Floats

_MARGIN = re.compile(r"(?i)(grand |row |column )?(totals?|sum|mean|average):?")
_ANNOTATION = re.compile(r"(?i)id|index|unnamed: 0|.*[_ ]id|start|end|length|timestamp")


def doubt_strays(contents: Contents, account: Account) -> None:
    values = contents.values
    for side, names, lines in (
        ("row", contents.rows, values),
        ("column", contents.columns, values.T),
    ):
        name = None if names is None else names[-1]
        if _MARGIN.fullmatch((name or "").strip()) or _ends_in_totals(lines):
            way_out = f"say {account.flag(f'drop_{side}s', name)}" if name else "delete it"
            account.doubt(
                f"the last {side}{f', {shown(name)},' if name else ''} looks like a summary of "
                f"the others, and was read as data; if it is not, {way_out}"
            )
    if found := [name for name in contents.columns or () if _ANNOTATION.fullmatch(name.strip())]:
        account.doubt(
            f"the numbers under {listed(found)} were read as data; if they are not, say "
            f"{account.flag('drop_columns', found[0])}{' and so on' * (len(found) > 1)}"
        )
    rows = pd.Index([], str) if contents.rows is None else contents.rows
    marked = rows[rows.str.startswith("#")]
    if 0 < 2 * len(marked) < len(rows):
        account.doubt(
            f"{shown(marked[0])} starts as a comment does, but has values, and was read as a row; "
            f"if it is not, say {account.flag('drop_rows', marked[0])}"
        )


def _ends_in_totals(lines: Floats) -> bool:
    """Whether the last line is the sum of the others, in too many places for chance."""
    part = lines[:, : max(10**5 // len(lines), 3)]
    with np.errstate(all="ignore"):
        agree = np.isclose(np.nansum(part[:-1], axis=0), part[-1], rtol=1e-6, atol=0)
    if not agree.all():
        return False
    terms = np.count_nonzero(np.nan_to_num(part[:-1]), axis=0)
    return bool(np.count_nonzero(terms > 1) >= 2 and terms.sum() >= 8)
