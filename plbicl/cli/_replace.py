"""Replace several files of a folder, all together or not at all.

No system renames several files in one step. So the work is kept in a hidden folder, from which
this run or the next can undo it:

    new/             the files as they are written
    undo/earlier/    the files that they replace, which all leave before any new one arrives
    undo/placed/     an empty file for each new one that may have arrived

Renaming ``undo`` ends the replacement.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from plbicl._utils.files import locking, naming_in_errors
from plbicl._utils.signals import deferring_signals, exiting_cleanly

_WORK = ".plbicl-unfinished"
_POLL_SECONDS = 0.2


def replace_files(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
    """Call each writer with a path for its file. Runs that share a folder take turns."""
    folder.mkdir(parents=True, exist_ok=True)
    notice = f"plbicl: waiting for another run that is writing to {folder}\n"
    while True:
        with exiting_cleanly(), locking(folder / _WORK) as free:
            if free:
                return _write_and_move(folder, writers)
        print(notice, end="", file=sys.stderr, flush=True)
        notice = ""
        time.sleep(_POLL_SECONDS)


def recover(folder: Path) -> None:
    """Undo what a killed run left in this folder."""
    if folder.is_dir():
        with locking(folder / _WORK) as free:
            if free:
                _undo_killed_run(folder)


def _undo_killed_run(folder: Path) -> None:
    if _undo(folder):
        print(
            f"plbicl: a run was killed while it replaced the files in {folder}; the earlier ones "
            "are back",
            file=sys.stderr,
        )


def _write_and_move(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
    _undo_killed_run(folder)
    work = folder / _WORK
    new, earlier, placed = work / "new", work / "undo/earlier", work / "undo/placed"
    try:
        new.mkdir(parents=True)
        for name, write in writers.items():
            with naming_in_errors(folder / name):
                write(new / name)
        earlier.mkdir(parents=True)
        placed.mkdir()
        for name in writers:
            if (folder / name).is_dir():  # it would be deleted with the earlier files
                raise ValueError(f"--out would write {folder / name}, which is a folder")
            with suppress(FileNotFoundError):
                (folder / name).replace(earlier / name)
        for name in writers:
            (placed / name).touch()
            (new / name).replace(folder / name)
        (work / "undo").rename(work / "done")
    finally:
        _undo(folder)


def _undo(folder: Path) -> bool:
    """Put back any earlier files, clear the work away, and say whether the folder changed.

    This may itself be killed at any step. If it fails, the earlier files stay for the next run.
    """
    work = folder / _WORK
    with deferring_signals():
        placed, earlier = (list(work.glob(f"undo/{part}/*")) for part in ("placed", "earlier"))
        for marker in placed:
            (folder / marker.name).unlink(missing_ok=True)
            marker.unlink()
        for file in earlier:
            file.replace(folder / file.name)
        if os.path.lexists(work):
            shutil.rmtree(work)
    return bool(placed or earlier)
