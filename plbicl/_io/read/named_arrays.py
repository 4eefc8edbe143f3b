"""Files that hold arrays by name: which is the matrix, and which hold its names."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from plbicl._io.read.contents import Contents
from plbicl._io.read.log import ReadLog, listed, quoted

_SIDES = {
    "row": re.compile(r"(?i)row|^r_?names|^index$"),
    "column": re.compile(r"(?i)col|^c_?names"),
}


def choose(shapes: Mapping[str, tuple[int, ...]], log: ReadLog) -> str:
    """The variable that was asked for, or else the only matrix among these arrays of numbers."""
    flat = [name for name, shape in shapes.items() if len(shape) == 2]
    matrices = [name for name in flat if min(shapes[name]) > 1] or flat
    name = log.options.variable
    if name is None and len(matrices) == 1:
        name = matrices[0]
    if name is not None and name in shapes:
        log.note(f"variable {quoted(name)}")
        return name
    found = [f"{quoted(x)} ({' × '.join(map(str, shapes[x]))})" for x in matrices or shapes]
    holds = f"the file holds {', '.join(found[:8]) or 'no numbers'}{', ...' * (len(found) > 8)}"
    if not matrices:
        raise log.refusal(f"there is no matrix: {holds}")
    lacks = f"there is no matrix {quoted(name)}: " if name is not None else ""
    raise log.refusal(f"{lacks}{holds}; name one with {log.flag('variable')}")


def with_names(
    values: Any,
    lengths: Mapping[str, int],
    load: Callable[[str], list[str] | None],
    log: ReadLog,
) -> Contents:
    """Names from the one list of text that is as long as a side. ``load`` is None if not text."""
    texts = {x: text for x in lengths if lengths[x] in values.shape and (text := load(x))}
    sides = []
    for (side, hint), length in zip(_SIDES.items(), values.shape, strict=True):
        found = [name for name, text in texts.items() if len(text) == length]
        if len(found) > 1 or values.shape[0] == values.shape[1]:
            hinted = list(filter(hint.search, found))
            if len(hinted) != 1 and found:
                log.note(f"unclear whether {listed(found)} may name the {side}s")
            found = hinted
        sides.append(texts[found[0]] if len(found) == 1 else None)
        log.note_names(side, sides[-1], quoted(found[0]) if found else "")
    return Contents(values, sides[0], sides[1])


def checked(values: Any, log: ReadLog) -> Any:
    """A matrix of real numbers that is safe to index."""
    if values.dtype.kind not in "biuf":
        raise log.refusal(f"the matrix must hold real numbers, but its type is {values.dtype}")
    if not sparse.issparse(values):
        return np.asarray(values, values.dtype.newbyteorder("="))
    if values.format in ("csr", "csc", "bsr"):
        values.check_format(full_check=True)
    return values
