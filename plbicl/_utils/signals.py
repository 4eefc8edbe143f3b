"""What Ctrl-C and a request to terminate do while files are being written."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Let this block finish, and only then act on the signals that came meanwhile."""
    received: list[int] = []
    try:
        with _handling([signal.SIGINT, *_TERMINATING], lambda number, _: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@contextmanager
def exiting_cleanly() -> Iterator[None]:
    """Raise `SystemExit` for a signal that would end the process without any cleaning up."""

    def stop(number: int, frame: Any) -> NoReturn:
        raise SystemExit(128 + number)

    with _handling([x for x in _TERMINATING if signal.getsignal(x) == signal.SIG_DFL], stop):
        yield


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    with ExitStack() as stack:
        # Only the main thread handles signals, and a handler set outside Python cannot be restored.
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if (usual := signal.getsignal(number)) is not None:
                stack.callback(signal.signal, number, usual)
                signal.signal(number, handler)
        yield
