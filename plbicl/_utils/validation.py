"""Checks of arguments, each with a message that names the argument, and the memory limit."""

import math
import os
import sys
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import islice
from mmap import PAGESIZE
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from plbicl._utils.types import Floats

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USAGE = Path("/proc/self/statm")
_MOST_VALUES = 10**6
_WORTH_CHECKING = 10**7  # bytes

# What any fit takes for each row and column, whatever the clusters: names, labels and offsets.
BYTES_PER_ITEM = 60


def whole_number(name: str, value: Any, *, least: int | None = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if least is not None and int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def two_whole_numbers(name: str, value: Any) -> tuple[int, int]:
    pair = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{name} must be two whole numbers, rows first, not {value!r}")
    return whole_number(name, value[0]), whole_number(name, value[1])


def one_or_several(value: Any, name: str = "an argument") -> list[Any]:
    """The values of an argument as a list. A string or a non-iterable counts as one value."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    if len(values := list(islice(value, _MOST_VALUES + 1))) > _MOST_VALUES:
        raise ValueError(f"{name} holds more than {_MOST_VALUES:,} values; give fewer")
    return values


def real_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def share_below_one(name: str, value: Any) -> float:
    number = real_number(name, value)
    if not 0 <= number < 1:
        raise ValueError(f"{name} must be at least 0 and less than 1, not {value}")
    return number


def one_of(name: str, value: Any, choices: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be a seed of 0 or more, or a NumPy Generator, not {rng!r}"
        raise type(error)(message) from None


def finite_array(name: str, value: Any, *, ndim: int) -> Floats:
    """A float copy of a small parameter, such as a matrix of means."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a {ndim}-D array of numbers: {error}") from None
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be {ndim}-D and not empty, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def proportions(name: str, value: Any, *, ndim: int) -> Floats:
    """An array of shares that sum to 1."""
    shares = finite_array(name, value, ndim=ndim)
    if shares.min() < 0:
        raise ValueError(f"{name} cannot be negative, but holds {shares.min()}")
    if not math.isclose(shares.sum(), 1, rel_tol=1e-6):
        raise ValueError(f"{name} must sum to 1, not {shares.sum():.10g}; divide by the sum")
    return shares


def memory_bytes() -> int:
    """The machine's memory, or the limit of the container or of ``ulimit -v`` if that is less."""
    return min(_memory_limits())


def spare_bytes(processes: int = 1) -> int:
    """The memory that is left for this process, or for each of several like it."""
    (machine, address_space), mapped, resident = _memory_limits(), 0, 0
    with suppress(OSError):  # only Linux has this file
        mapped, resident = (int(pages) * PAGESIZE for pages in _USAGE.read_text().split()[:2])
    return max(0, min(machine // processes - resident, address_space - mapped))


def check_memory(size: float, what: str, advice: str) -> None:
    """Refuse work that needs more bytes than are left."""
    if size > _WORTH_CHECKING and size > (spare := spare_bytes()):
        raise ValueError(
            f"{what} needs at least {size / 1e9:,.2f} GB of memory, but this process has only "
            f"{spare / 1e9:,.2f} GB left; {advice}"
        )


def _memory_limits() -> tuple[int, int]:
    """The limit that all processes share, and that of each one's address space."""
    if sys.platform == "win32":  # which has no sysconf
        return 16 * 2**30, sys.maxsize
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * PAGESIZE]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(filter(None, limits)), address_space if address_space > 0 else sys.maxsize
