"""The log of reading one file, and helpers for the messages of all readers."""

import math
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from plbicl._io.read.options import ReadOptions
from plbicl._utils.warnings import warn


class Refusal(ValueError):
    """An error whose message is ready for the user."""


@dataclass(frozen=True)
class ReadLog:
    """A file's name and options, with the notes and warnings that reading it has produced."""

    name: str
    options: ReadOptions
    as_flags: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if (text := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(text)

    def note_names(self, side: str, names: Sequence[Any] | None, origin: str = "") -> None:
        if names is None:
            self.note(f"no {side} names")
        else:
            more = ", ..." * (len(names) > 1)
            self.note(f"{side} names from {origin} ({quoted(str(names[0]))}{more})")

    def refusal(self, text: str, place: str = "") -> Refusal:
        return Refusal(f"{self.name}{', ' * bool(place)}{place}: {text}")

    def flag(self, name: str, value: Any = ...) -> str:
        """Spell an option as the user would type it, as a flag or as a keyword."""
        values = value if isinstance(value, list) else [value]
        if not self.as_flags:
            if isinstance(value, list):  # a flag can be repeated, but a keyword cannot
                values = [*getattr(self.options, name), *value]
            shown = values[0] if len(values) == 1 else values
            return f"{name}=..." if value is ... else f"{name}={shown!r}"
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        if value is ... or isinstance(value, bool):
            return flag
        # argparse drops a bare --, zsh expands a leading =, and a bare comma reads as punctuation.
        words = [shlex.quote(" --" if x == "--" else str(x)) for x in values]
        words = [re.sub("^(=.*|[.,]$)", r"'\1'", word) for word in words]
        if any(str(x).startswith("-") for x in values):
            return " ".join(f"{flag}={word}" for word in words)
        return " ".join([flag, *words])

    def recode_flag(self, texts: list[str], number: str = "N") -> str:
        if self.as_flags:
            return self.flag("recode", [f"{text}={number}" for text in texts])
        codes = {text: None if math.isnan(x) else x for text, x in self.options.recode.items()}
        pairs = (codes | dict.fromkeys(texts, number)).items()
        return "recode={" + ", ".join(f"{text!r}: {value}" for text, value in pairs) + "}"

    def allow(self, what: str, *names: str) -> None:
        """Refuse any option but these, since it would have no effect."""
        self.forbid(what, *(name for name in self.options.given() if name not in names))

    def forbid(self, what: str, *names: str) -> None:
        for name in self.options.given():
            if name in names:
                value = getattr(self.options, name)
                flag = self.flag(name, value if isinstance(value, bool) else ...)
                raise self.refusal(f"{flag} does not apply to {what}; leave it out")

    @contextmanager
    def reporting_damage(self, what: str) -> Iterator[None]:
        """Report any error from a library as a damaged file. Libraries raise all kinds."""
        try:
            yield
        except Refusal:
            raise
        except Exception as error:
            raise self.refusal(
                f"cannot be read as {what}, so it may be damaged or cut short "
                f"({type(error).__name__}: {' '.join(str(error).split())})"
            ) from error

    def close(self, what: str) -> str:
        """Issue the warnings, and return the line that says what was read."""
        for message in self.warnings:
            warn(message)
        return f"read {what} from {self.name}: {'; '.join(self.notes)}"

    def library(self, module: str, what: str, package: str = "") -> Any:
        """Import a module of the ``io`` extra, or say how to install it."""
        try:
            return import_module(module)
        except ImportError:
            package = package or module.partition(".")[0]
            raise self.refusal(
                f"reading {what} needs {package}; install plbicl's io extra, with "
                f'pip install ".[io]" in its folder, or just pip install {package}'
            ) from None


def quoted(text: str) -> str:
    """Quote and shorten text for a message, with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[Any], most: int = 4, show: Callable[[Any], str] = quoted) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(show, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
