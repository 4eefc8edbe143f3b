"""The log that a reader gives of one file, and the wording that all readers share."""

import shlex
from collections.abc import Iterator, Sequence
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
    """A file's name and options, with the notes for its one line and the warnings so far."""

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
        """An option as this user would type it: a flag or a keyword."""
        if not self.as_flags:
            return f"{name}=..." if value is ... else f"{name}={value!r}"
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        if value is ... or isinstance(value, bool):
            return flag
        return f"{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"

    def allow(self, what: str, *names: str) -> None:
        """Refuse any other option, which would have no effect."""
        self.forbid(what, *(name for name in self.options.given() if name not in names))

    def forbid(self, what: str, *names: str) -> None:
        for name in self.options.given():
            if name in names:
                value = getattr(self.options, name)
                flag = self.flag(name, value if isinstance(value, bool) else ...)
                raise self.refusal(f"{flag} does not apply to {what}; leave it out")

    @contextmanager
    def reporting_damage(self, what: str) -> Iterator[None]:
        """Libraries meet a damaged file with errors of every class."""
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
        """Warn of the warnings, and return the line that says what was read."""
        for message in self.warnings:
            warn(message)
        return f"read {what} from {self.name}: {'; '.join(self.notes)}"

    def library(self, module: str, what: str) -> Any:
        """A module of the ``io`` extra."""
        try:
            return import_module(module)
        except ImportError:
            package = module.partition(".")[0]
            raise self.refusal(
                f"reading {what} needs {package}; install plbicl's io extra, with "
                f'pip install ".[io]" in its folder, or just pip install {package}'
            ) from None


def quoted(text: str) -> str:
    """Quoted for a message, with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[str], most: int = 4) -> str:
    return ", ".join(map(quoted, names[:most])) + f" and {len(names) - most} more" * (
        len(names) > most
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
