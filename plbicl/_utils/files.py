"""Users' paths, a file that is written whole or not at all, and a lock between processes."""

import hashlib
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from plbicl._utils.signals import deferring_signals


def user_path(path: Any) -> Path:
    """The path with a leading ``~`` expanded. A name such as ``~draft.nc`` stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {path!r}")
    return Path(os.path.expanduser(path))


def replace_file(path: Path, content: bytes) -> None:
    """Write a draft beside the file, and rename it only once it is complete."""
    target = path.resolve()  # a link stays a link
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file, such as result.nc")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {path.parent}")
    draft = _beside(target, f"draft-{secrets.token_hex(8)}")
    with deferring_signals(), naming_in_errors(path):
        try:
            with draft.open("xb") as stream:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def remove_drafts(path: Path) -> None:
    """Remove what a killed `replace_file` left. No other process may be writing this file."""
    target = path.resolve()
    for draft in target.parent.glob(_beside(target, "draft-*").name):
        with suppress(OSError):
            draft.unlink()


@contextmanager
def naming_in_errors(path: Path) -> Iterator[None]:
    """Make the system's errors name this file. Those of a write name none, or only its draft."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def locking(path: Path) -> Iterator[bool]:
    """Reserve this path, and yield False if it is reserved already.

    The system drops the lock when its process ends, however that happens. Where no lock can be
    made, as in a folder that is read-only, this yields True and reserves nothing.
    """
    lock, descriptor, free = _beside(path.resolve(), "lock"), None, True
    try:
        descriptor = _acquire(lock)
    except (BlockingIOError, FileExistsError):
        free = False
    except OSError:
        pass
    try:
        yield free
    finally:
        if descriptor is not None:
            with deferring_signals():
                with suppress(OSError):
                    lock.unlink()
                os.close(descriptor)


def _acquire(lock: Path) -> int:
    if sys.platform == "win32":  # the file exists for as long as it is open
        return os.open(lock, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    import fcntl

    while True:
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between these two steps.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
        except OSError as error:
            os.close(descriptor)
            if not isinstance(error, BlockingIOError):  # this file system has no locks
                lock.unlink()
            raise
        os.close(descriptor)


def _beside(target: Path, purpose: str) -> Path:
    """A hidden file that belongs to this one. Its name is short, however long the target's is."""
    mark = hashlib.sha256(os.fsencode(os.path.normcase(target.name))).hexdigest()[:12]
    return target.with_name(f".plbicl-{mark}.{purpose}")
