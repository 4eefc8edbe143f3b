"""Files that hold arrays by name: which is the matrix, and which hold its names."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from plbicl._io.read.account import Account, listed, shown
from plbicl._io.read.contents import Contents

_SIDES = {
    "row": re.compile(r"(?i)row|^r_?names|^index$"),
    "column": re.compile(r"(?i)col|^c_?names"),
}


def choose(shapes: Mapping[str, tuple[int, ...]], account: Account) -> str:
    """The variable that was asked for, or else the only matrix among these arrays of numbers."""
    flat = [name for name, shape in shapes.items() if len(shape) == 2]
    matrices = [name for name in flat if min(shapes[name]) > 1] or flat
    name = account.options.variable
    if name is None and len(matrices) == 1:
        name = matrices[0]
    if name is not None and name in shapes:
        account.note(f"variable {shown(name)}")
        return name
    found = [f"{shown(x)} ({' × '.join(map(str, shapes[x]))})" for x in matrices or shapes]
    holds = f"the file holds {', '.join(found[:8]) or 'no numbers'}{', ...' * (len(found) > 8)}"
    if not matrices:
        raise account.refusal(f"there is no matrix: {holds}")
    lacks = f"there is no matrix {shown(name)}: " if name is not None else ""
    raise account.refusal(f"{lacks}{holds}; name one with {account.flag('variable')}")


def with_names(
    values: Any,
    lengths: Mapping[str, int],
    load: Callable[[str], list[str] | None],
    account: Account,
) -> Contents:
    """Names from the one list of text that is as long as a side. ``load`` is None if not text."""
    texts = {x: text for x in lengths if lengths[x] in values.shape and (text := load(x))}
    sides = []
    for (side, hint), length in zip(_SIDES.items(), values.shape, strict=True):
        found = [name for name, text in texts.items() if len(text) == length]
        if len(found) > 1 or values.shape[0] == values.shape[1]:
            hinted = list(filter(hint.search, found))
            if len(hinted) != 1 and found:
                account.note(f"unclear whether {listed(found)} may name the {side}s")
            found = hinted
        sides.append(texts[found[0]] if len(found) == 1 else None)
        account.note_names(side, sides[-1], shown(found[0]) if found else "")
    return Contents(values, sides[0], sides[1])


def checked(values: Any, account: Account) -> Any:
    """A matrix of real numbers that is safe to index."""
    if values.dtype.kind not in "biuf":
        raise account.refusal(f"the matrix must hold real numbers, but its type is {values.dtype}")
    if not sparse.issparse(values):
        return np.asarray(values, values.dtype.newbyteorder("="))
    if values.format in ("csr", "csc", "bsr"):
        values.check_format(full_check=True)
    return values
