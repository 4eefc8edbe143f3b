"""The ``plbicl`` command. Its modules import the library late, so that ``--help`` is quick."""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from plbicl import BiclusteringWarning, __version__
from plbicl._utils.terminal import SPELL_OUT
from plbicl.cli import _check, _demo, _discover, _fit, _options, _select, _simulate

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for a user's mistake, 130 for Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    parser = argparse.ArgumentParser(
        prog="plbicl",
        description="Group the rows and columns of a matrix at once, by profile likelihood.",
    )
    parser.add_argument("--version", action="version", version=f"plbicl {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (_demo, _discover, _fit, _select, _check, _simulate):
        command.register(commands)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(_options.shield_codes(words))
    if argv is None:  # run as a program, and not called from Python
        _collect_less_garbage()
    arguments.log = _CommandLog(words)
    try:
        with warnings.catch_warnings(), _cluster(vars(arguments).get("scheduler")):
            warnings.simplefilter("always", BiclusteringWarning)
            warnings.showwarning = arguments.log.warn
            status: int = arguments.run(arguments) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; the flush at exit would complain again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _fail(str(error))
    except MemoryError as error:  # the checks beforehand only estimate
        return _fail(f"out of memory{f' ({error})' * bool(str(error))}; try a smaller matrix")
    except KeyboardInterrupt:
        print("plbicl: interrupted", file=sys.stderr)
        return 130
    return status


@dataclass
class _CommandLog:
    """The words after ``plbicl``, and the messages printed so far. The report quotes them."""

    command: list[str]
    reading: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self, message: str) -> None:
        self.reading.append(message)
        print(f"plbicl: {message}", file=sys.stderr)

    def warn(self, message: Warning | str, *where: Any, **more: Any) -> None:
        """A replacement for `warnings.showwarning`."""
        self.warnings.append(str(message))
        print(f"plbicl: warning: {message}", file=sys.stderr)


def _cluster(address: str | None) -> AbstractContextManager[None]:
    if address is None:
        return nullcontext()
    from plbicl._utils.dask.connection import connected

    return connected(address)


def _collect_less_garbage() -> None:
    """Collect garbage less often. Scanning the libraries' objects takes a fifth of a short run."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _fail(message: str) -> int:
    print(f"plbicl: error: {message}", file=sys.stderr)
    return 2
