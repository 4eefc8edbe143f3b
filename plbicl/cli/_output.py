"""The files that ``--out`` writes."""

import csv
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from plbicl._io.command import json_record
from plbicl._utils.warnings import warn
from plbicl.cli import _report
from plbicl.cli._replace import recover, replace_files
from plbicl.cli._run import Run

Files: TypeAlias = Mapping[str, Callable[[Run, Path], Any]]

# The writer of each file. The report comes last, so that it can quote the warnings of the others.
FILES: Files = {
    "rows.csv": lambda run, path: _write_labels(run.result.rows, path),
    "columns.csv": lambda run, path: _write_labels(run.result.columns, path),
    "row_order.csv": lambda run, path: _write_order(run.result.rows, run.result.row_order, path),
    "column_order.csv": lambda run, path: _write_order(
        run.result.columns, run.result.column_order, path
    ),
    "markers.csv": lambda run, path: _write_table(run.markers.reset_index(), path),
    "means.csv": lambda run, path: _write_means(run.result.means, path),
    "result.nc": lambda run, path: run.result.save(path),
    "heatmap.png": lambda run, path: path.write_bytes(run.pictures["heatmap"]),
    "report.html": lambda run, path: path.write_bytes(_report.render(run)),
}
# These are written if the fit has the attribute.
MODEL_FILES = {
    "probabilities.csv": "probabilities",
    "variances.csv": "variances",
    "row_memberships.csv": "evidence_bound",
    "column_memberships.csv": "evidence_bound",
}
GRID_FILES: Files = {
    "grid.csv": lambda run, path: run.selection and grid_rows(run.selection).to_csv(path),
    "scree.png": lambda run, path: path.write_bytes(run.pictures["scree"]),
}

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def grid_rows(selection: Any) -> pd.DataFrame:
    """A row of the selection's table for each pair of K and L that was fitted."""
    rows: pd.DataFrame = selection.table.to_dataframe()
    return rows.dropna(subset="deviance")


def check_folder(folder: Path | None, names: Iterable[str], sources: Sequence[Path] = ()) -> None:
    """Before any work, refuse a folder that cannot take these files or would lose a source."""
    if folder is None:
        return
    paths = folder, *folder.absolute().parents
    existing = next(path for path in paths if os.path.lexists(path))
    if not existing.is_dir():
        kind = "a file" if existing.exists() else "a broken link"
        raise ValueError(f"--out needs a folder, but {existing} is {kind}")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"--out cannot write to {existing}; choose another folder")
    recover(folder)
    # The path is resolved because new/../old does not exist until new has been made.
    for target in (folder.resolve() / name for name in names):
        if target.is_dir():
            raise ValueError(f"--out would write {folder / target.name}, which is a folder")
        if any(_is_source(target, source) for source in sources):
            raise ValueError(
                f"--out would overwrite the input, {folder / target.name}; choose another folder"
            )


def write_and_print(run: Run) -> None:
    write_run(run)
    if run.arguments.json:
        print(json.dumps(json_record(run.result, run.X), allow_nan=False))
    else:
        print(run.result.summary())


def write_run(run: Run, more: Files | None = None) -> None:
    own = [name for name, field in MODEL_FILES.items() if getattr(run.result, field) is not None]
    folder, files = (
        run.arguments.out,
        {**(more or {}), **dict.fromkeys(own, _write_model_file), **FILES},
    )
    if folder is None:
        return
    replace_files(folder, {name: partial(writer, run) for name, writer in files.items()})
    print(f"plbicl: wrote {', '.join(files)} to {folder}", file=sys.stderr)
    optional = *GRID_FILES, *MODEL_FILES
    if stale := [name for name in optional if name not in files and (folder / name).exists()]:
        warn(f"{folder} also holds {' and '.join(stale)} from an earlier run")


def _is_source(target: Path, source: Path) -> bool:
    """Whether these are the same file, under any name. The source "-" is standard input."""
    try:
        status = os.fstat(sys.stdin.fileno()) if str(source) == "-" else os.stat(source)
        return os.path.samestat(target.stat(), status)
    except OSError:
        return False


def _write_means(means: Any, path: Path) -> None:
    pd.DataFrame(means).to_csv(path, index_label="row_cluster")


def _write_model_file(run: Run, path: Path) -> None:
    result, (side, _, rest) = run.result, path.stem.partition("_")
    if rest:
        table = result.memberships(run.X, "rows" if side == "row" else "columns")
        _write_table(table.set_axis(table.index.to_flat_index()).reset_index(names="name"), path)
    elif side == "variances":
        _write_means(result.variances, path)
    else:
        table = (
            result.to_xarray()["probabilities"].to_series().dropna().reset_index(name="probability")
        )
        _write_table(table, path, "level")


def _write_labels(labels: pd.Series, path: Path) -> None:
    names = [str(name) for name in labels.index.tolist()]
    if changed := [name for name in names if name != spreadsheet_text(name)]:
        warn(
            f"in {path.name}, {len(changed)} of the names, such as {changed[0]!r}, got a "
            "leading ' so that a spreadsheet does not take them for formulas"
        )
    _write_table(pd.DataFrame({"name": names, "cluster": labels.to_numpy()}), path)


def _write_order(labels: pd.Series, order: Any, path: Path) -> None:
    names, clusters = labels.index.to_flat_index()[order], labels.to_numpy()[order]
    _write_table(pd.DataFrame({"name": names, "cluster": clusters, "position": order}), path)


def _write_table(table: pd.DataFrame, path: Path, column: str = "name") -> None:
    """Write a table in which this column holds the user's text."""
    names = [spreadsheet_text(str(name)) for name in table[column].tolist()]
    # A spreadsheet may also start a cell after any of these, unless it stands in quotes.
    splits = re.search("[;\t\r]", "".join(names))
    table.assign(**{column: names}).to_csv(
        path,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL,
    )


def spreadsheet_text(name: str) -> str:
    return f"'{name}" if name.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(name) else name
