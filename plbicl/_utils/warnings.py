"""The package's warning, raised at the line of the user's own code."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class BiclusteringWarning(UserWarning):
    """A problem that may affect the result, but does not stop the work.

    Examples
    --------
    Turn every such warning into an error:

    >>> import warnings, plbicl
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", plbicl.BiclusteringWarning)
    ...     plbicl.fit([[1, 1], [1, 1]], (2, 1))
    Traceback (most recent call last):
    plbicl.BiclusteringWarning: row clusters 0 and 1 have the same means...
    """

    __module__ = "plbicl"


def warn(message: str) -> None:
    """Issue a `BiclusteringWarning` from the first caller outside the package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("plbicl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BiclusteringWarning, stacklevel=level)


def entry_point() -> str:
    """The name of the public function that the user's code called."""
    frame, name = inspect.currentframe(), "plbicl"
    while frame and frame.f_globals.get("__name__", "").startswith(("plbicl.", "theory.")):
        if not frame.f_globals["__name__"].startswith(("plbicl.cli", "plbicl.__main__")):
            name = frame.f_code.co_name
        frame = frame.f_back
    return name


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Collect this thread's warnings instead of issuing them. `catch_warnings` mixes threads."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)
