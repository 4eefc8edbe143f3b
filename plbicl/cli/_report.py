"""The values for ``report.html``, a template that escapes all text and needs no other file."""

import base64
import os
import re
import shlex
from collections.abc import Iterator
from typing import Any

import pandas as pd

from plbicl import __version__
from plbicl._io.command import is_chunked, report_values
from plbicl._utils.labels import NO_LABEL
from plbicl.cli._check import refuse_shadow
from plbicl.cli._options import SIDES
from plbicl.cli._run import DPI, Run

_NAMES_ON_A_SIDE, _FEWEST_NAMES, _MOST_NAMES = 10_000, 10, 1000  # the last two are per cluster
_NAME_LENGTH = 200


def render(run: Run) -> bytes:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("plbicl.cli", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["thousands"] = "{:,}".format
    result, log, values = run.result, run.arguments.log, report_values(run.result)
    by_total = values["counts_events"] and not is_chunked(run.X)
    quote = _quote_for_windows if os.name == "nt" else _quote
    page = environment.get_template("report.html").render(
        values,
        result=result,
        log=log,
        check=_check_conditions(run),
        pictures={name: _image(png) for name, png in run.pictures.items()},
        by_total=by_total,
        markers=list(_markers(run)),
        members={noun: _members(run, axis, by_total) for axis, noun in SIDES.items()},
        version=__version__,
        searched_freely=bool(run.selection and run.selection.method == "free"),
        command=" ".join(map(quote, ["plbicl", *log.command])),
    )
    return page.encode(errors="backslashreplace")  # a file's name need not be valid text


def _image(png: bytes) -> dict[str, Any]:
    width = int.from_bytes(png[16:20]) * 96 // DPI  # from the header; a CSS inch has 96 pixels
    return {"base64": base64.b64encode(png).decode(), "width": width}


def _members(run: Run, axis: Any, by_total: bool) -> Iterator[tuple[int | None, int, list[str]]]:
    """The label, the size and the first names of each cluster. Unlabelled items come last."""
    labels = getattr(run.result, axis)
    most = min(max(_NAMES_ON_A_SIDE // (int(labels.max()) + 1), _FEWEST_NAMES), _MOST_NAMES)
    groups = dict(iter(pd.Series(labels.index.to_flat_index(), labels.array).groupby(level=0)))
    sizes = {label: len(group) for label, group in groups.items()}
    if by_total:
        groups |= iter(run.result.heaviest(run.X, axis, count=most)["name"].groupby(level=0))
    for label in sorted(groups, key=lambda label: label == NO_LABEL):
        names = map(str, groups[label].iloc[:most].tolist())
        yield None if label == NO_LABEL else label, sizes[label], list(map(_cut, names))


def _markers(run: Run) -> Iterator[tuple[int, list[str], list[list[str]]]]:
    """The label of each cluster, the names of its markers, and the rows of their table."""
    for label, table in run.markers.groupby(level="cluster"):
        rows = [
            [_cut(str(name)), f"{score:+.2f}", f"{mean:.4g}", f"{elsewhere:.4g}"]
            for name, score, mean, elsewhere in table.itertuples(index=False)
        ]
        yield label, [name + " (low)" * (score[0] == "-") for name, score, *_ in rows], rows


def _cut(name: str) -> str:
    return name[:_NAME_LENGTH] + "…" * (len(name) > _NAME_LENGTH)


def _check_conditions(run: Run) -> dict[str, Any]:
    """The answer, the table and the footnote of `theory.check_fit`, or why it was not run."""
    try:
        _refuse_to_check(run)
        import theory

        report = theory.check_fit(run.result, run.X, rng=run.arguments.seed)
    except (ValueError, RuntimeError, MemoryError) as error:  # the rest of the page is still useful
        return {"refusal": str(error) or "memory ran out"}
    frame = report.to_frame()
    table = [(f"{name}, {row.title}", row.status, row.reason) for name, row in frame.iterrows()]
    footnote = " ".join(str(report).rpartition("\n\n")[2].split())
    texts = {"answer": report.answer, "notes": report.notes, "footnote": footnote}
    return {"refusal": None, "table": table, **texts}


def _refuse_to_check(run: Run) -> None:
    refuse_shadow()
    if is_chunked(run.X):
        raise ValueError("the check needs the matrix in memory, and a Zarr store stays on disk")


def _quote(word: str) -> str:
    """Quote for a POSIX shell, with escapes for characters that cannot be copied from a page."""
    if word.isprintable():
        return shlex.quote(word)
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'{}'".format(
        "".join(chr(b) if b in plain else f"\\{b:03o}" for b in os.fsencode(word))
    )


def _quote_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    # Backslashes are doubled only before a quotation mark.
    return '"{}"'.format(re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word))
