"""The files that ``--out`` writes."""

import argparse
import contextlib
import csv
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, TypeAlias

import pandas as pd

from plbicl._utils.warnings import warn
from plbicl.cli import _annotations, _report
from plbicl.cli._run import Run

Files: TypeAlias = Mapping[str, Callable[[Run, Path], Any]]

# A line here is all that a further file needs. The report is last, to quote the others' warnings.
FILES: Files = {
    "rows.csv": lambda run, path: _write_labels(run.result.rows, path),
    "columns.csv": lambda run, path: _write_labels(run.result.columns, path),
    "means.csv": lambda run, path: _write_means(run, path),
    "result.nc": lambda run, path: run.result.save(path),
    "heatmap.png": lambda run, path: path.write_bytes(run.pictures["heatmap"]),
    "report.html": lambda run, path: path.write_bytes(_report.page(run)),
}
GRID_FILES: Files = {
    "grid.csv": lambda run, path: run.selection and run.selection.table.to_dataframe().to_csv(path),
    "scree.png": lambda run, path: path.write_bytes(run.pictures["scree"]),
}

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def check(arguments: argparse.Namespace, more: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot take the files, and ``more``."""
    folder, tables = arguments.out, [words[0] for words in _annotations.given(arguments).values()]
    if folder is None:
        if tables:
            raise ValueError("annotations show only in the pictures, so they need --out DIR")
        return
    sources = [vars(arguments).get("file"), *(_annotations.source(table)[0] for table in tables)]
    paths = folder, *folder.absolute().parents
    existing = next(path for path in paths if os.path.lexists(path))
    if not existing.is_dir():
        kind = "a file" if existing.exists() else "a broken link"
        raise ValueError(f"--out needs a folder, but {existing} is {kind}")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"--out cannot write to {existing}; choose another folder")
    # Resolved, since new/../old leads somewhere only once new has been made.
    for target in (folder.resolve() / name for name in (*FILES, *more)):
        if target.is_dir():
            raise ValueError(f"--out would write {folder / target.name}, which is a folder")
        if any(_is_source(target, source) for source in sources if source):
            raise ValueError(
                f"--out would overwrite the input, {folder / target.name}; choose another folder"
            )


def write(run: Run, more: Files | None = None) -> None:
    """Write all files aside first, so that a failure leaves earlier output as it was."""
    folder, files = run.arguments.out, {**(more or {}), **FILES}
    if folder is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".plbicl-") as aside:
        for name, writer in files.items():
            writer(run, Path(aside, name))
        move_in(list(files), Path(aside), folder)
    print(f"plbicl: wrote {', '.join(files)} to {folder}", file=sys.stderr)
    if stale := [name for name in GRID_FILES if name not in files and (folder / name).exists()]:
        warn(f"{folder} also holds {' and '.join(stale)} from an earlier run")


def _is_source(target: Path, source: Path | str) -> bool:
    """Whether they are one file, by any link or name. The source "-" is standard input."""
    try:
        status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else os.stat(source)
        return os.path.samestat(target.stat(), status)
    except OSError:
        return False


def move_in(names: list[str], aside: Path, folder: Path) -> None:
    """Replace all the files or none: one of them may be locked, as by a spreadsheet."""
    # Not a TemporaryDirectory, which would delete earlier files that could not be put back.
    earlier = Path(mkdtemp(dir=folder, prefix=".plbicl-earlier-"))
    try:
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                (folder / name).replace(earlier / name)
            (aside / name).replace(folder / name)
    except BaseException:
        for name in names:
            if os.path.lexists(earlier / name):
                (earlier / name).replace(folder / name)
            elif not (aside / name).exists():
                (folder / name).unlink()
        earlier.rmdir()
        raise
    for path in earlier.iterdir():
        path.unlink()
    earlier.rmdir()


def _write_means(run: Run, path: Path) -> None:
    pd.DataFrame(run.result.means).to_csv(path, index_label="row_cluster")


def _write_labels(labels: pd.Series, path: Path) -> None:
    exact = [str(name) for name in labels.index.tolist()]
    names = [spreadsheet_text(name) for name in exact]
    if changed := [old for old, new in zip(exact, names, strict=True) if old != new]:
        warn(
            f"in {path.name}, {len(changed)} of the names, such as {changed[0]!r}, got a "
            "leading ' so that a spreadsheet does not take them for formulas"
        )
    # A spreadsheet may also start a cell after any of these, unless it stands in quotes.
    splits = re.search("[;\t\r]", "".join(names))
    pd.DataFrame({"name": names, "cluster": labels.to_numpy()}).to_csv(
        path,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL,
    )


def spreadsheet_text(name: str) -> str:
    return f"'{name}" if name.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(name) else name
