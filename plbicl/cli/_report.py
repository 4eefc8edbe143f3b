"""``report.html``: one page that needs no other file, no network and no script.

Text enters the page only through `_tag`, which escapes whatever it did not make itself.
"""

import base64
import html
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from plbicl import Biclustering, __version__
from plbicl._analysis.sides import AxisName, FitSide, sides
from plbicl._fit import summary as _summary
from plbicl._fit.summary import effects_hint
from plbicl._utils.labels import NO_LABEL
from plbicl.cli._check import refuse_shadow
from plbicl.cli._input import is_chunked
from plbicl.cli._run import Run

_NAMES_ON_A_SIDE, _FEWEST_NAMES, _MOST_NAMES = 10_000, 10, 1000  # the last two, of a cluster
_NAME_LENGTH, _PREVIEW = 200, 5
_MOST_WORK = 1_000_000  # for the conditions check, which then takes several seconds

_PROFILE = "They played no part in the fit."
_CAPTIONS = {
    "heatmap": (
        "The matrix, with its rows and columns grouped by cluster",
        "Grouping makes blocks appear even in pure noise, so they do not prove that classes exist.",
    ),
    "means": ("The figure that was fitted to each block", "All are in means.csv."),
    "rows": ("Outside variables by row cluster", _PROFILE),
    "columns": ("Outside variables by column cluster", _PROFILE),
    "scree": ("The deviance for each number of clusters", "Look for where the lines flatten."),
    "modes": ("The number of starts that ended at each mode", "The best is at the top."),
}


class _Markup(str):
    """HTML that `_tag` made."""


def page(run: Run) -> bytes:
    conditions = list(_conditions(run))  # first, since the summary quotes any warnings
    sections: dict[str, Iterable[_Markup]] = {
        "Data": _data(run),
        "Summary": _facts(run),
        "Pictures": _pictures(run),
        "Modes": _modes(run),
        "Members": _members(run),
        "Conditions": conditions,
        "Repeat": _repeat(run.arguments.log.command),
    }
    body = [_tag("section", _tag("h2", h), *parts, id=h.lower()) for h, parts in sections.items()]
    result = run.result
    filled = Template(files("plbicl.cli").joinpath("report.html").read_text("utf-8")).substitute(
        shape=f"{len(result.row_labels):,} × {len(result.column_labels):,}",
        clusters="{} × {}".format(*result.n_clusters),
        links="\n".join(_tag("a", heading, href=f"#{heading.lower()}") for heading in sections),
        sections="\n".join(body),
    )
    return filled.encode(errors="backslashreplace")  # a file's name need not be valid text


def _data(run: Run) -> Iterator[_Markup]:
    return (_tag("p", _sentence(line)) for line in run.arguments.log.reading)


def _facts(run: Run) -> Iterator[_Markup]:
    facts = _summary.list_facts(run.result).items()
    yield _tag(
        "dl", *(_tag(tag, x) for fact in facts for tag, x in zip(("dt", "dd"), fact, strict=True))
    )
    yield from (_tag("p", note) for note in _summary.search_notes(run.result))
    for text in dict.fromkeys([*run.arguments.log.warnings, *_summary.search_warnings(run.result)]):
        yield _tag("p", _tag("strong", "Warning: "), text.removesuffix("."), ".", class_="warning")
    if hint := effects_hint(run.result):
        yield _tag("p", _tag("strong", "Hint: "), hint, class_="warning")


def _pictures(run: Run) -> Iterator[_Markup]:
    yield from _figure(run, "heatmap")
    yield from _figure(run, "means")
    yield _tag("details", _tag("summary", "As text"), _tag("pre", _summary.means_text(run.result)))
    for name in ("rows", "columns", "scree"):
        yield from _figure(run, name)


def _modes(run: Run) -> Iterator[_Markup]:
    yield _tag(
        "p",
        "Each start of the search ends at a local optimum, or mode. Trust the labels more if "
        "many starts reached the best, and if the modes near it label few lines differently.",
    )
    table, rest = _summary.first_modes(run.result)
    yield _tag("div", _table(table.columns, table.astype(str).to_numpy()), class_="numbers")
    if rest:
        yield _tag("p", _sentence(rest), class_="note")
    yield from _figure(run, "modes")


def _members(run: Run) -> Iterator[_Markup]:
    axes: tuple[AxisName, ...] = ("rows", "columns")
    by_total = run.result.family.name in ("poisson", "bernoulli") and not is_chunked(run.X)
    order = "by their totals, largest first" if by_total else "in the order of the input"
    yield _tag("p", f"Open a cluster to see its members, which are listed {order}.")
    for axis, side in zip(axes, sides(run.result), strict=True):
        most = int(np.clip(_NAMES_ON_A_SIDE // side.n_clusters, _FEWEST_NAMES, _MOST_NAMES))
        lines = pd.Series(side.names.to_flat_index(), side.labels)
        listed = run.result.heaviest(run.X, axis, count=most)["name"] if by_total else lines
        yield _tag("h3", axis.capitalize())
        sizes = np.bincount(side.labels[side.labels != NO_LABEL])
        groups = dict(iter(listed.groupby(level=0)))
        for k, size in enumerate(sizes):
            yield _cluster(f"Cluster {k}", groups[k].iloc[:most].tolist(), size, side)
        if len(unlabelled := lines[side.labels == NO_LABEL]):
            title = "No observed cell (label −1)"
            yield _cluster(title, unlabelled.iloc[:most].tolist(), len(unlabelled), side)


def _cluster(title: str, members: list[object], size: int, side: FitSide) -> _Markup:
    names = [n if len(n) <= _NAME_LENGTH else f"{n[:_NAME_LENGTH]}…" for n in map(str, members)]
    preview = ", ".join(names[:_PREVIEW]) + ", …" * int(size > _PREVIEW)
    count = f"{size:,} {side.noun}{'s' * int(size != 1)}"
    parts = [
        _tag("summary", _tag("b", title), f" · {count} ", _tag("bdi", preview)),
        _tag("ul", *(_tag("li", name) for name in names)),
    ]
    if rest := size - len(names):
        parts.append(_tag("p", f"And {rest:,} more: {side.noun}s.csv lists them all."))
    return _tag("details", *parts)


def _conditions(run: Run) -> Iterator[_Markup]:
    yield _tag("h3", "Does the consistency theorem cover this fit?")
    try:
        _refuse_to_check(run)
        import theory
        from theory._conditions.report import FOOTNOTE, TITLES

        report = theory.check_fit(run.result, run.X, rng=run.arguments.seed)
    except (ValueError, RuntimeError, MemoryError) as error:  # the rest of the page still serves
        yield _tag("p", f"Not checked: {str(error) or 'memory ran out'}.", class_="warning")
        return
    yield from (_tag("p", text) for text in report.answer)
    if not run.result.adjustments:  # for which no condition is defined
        rows = ((f"{n}, {TITLES[n]}", report[n].status, report[n].reason) for n in report)
        yield _tag("div", _table(("condition", "status", "reason"), rows), class_="reasons")
        yield _tag("p", FOOTNOTE, class_="note")


def _refuse_to_check(run: Run) -> None:
    refuse_shadow()
    if is_chunked(run.X):
        raise ValueError("the check needs the matrix in memory, and a Zarr store stays on disk")
    if not run.result.adjustments and _work(run.result, run.X) > _MOST_WORK:
        raise ValueError(
            "the check shuffles the matrix up to 99 times, which is slow at this size. To make "
            "it, give the same file to plbicl check, with --clusters {} {} and the other options "
            "of this fit".format(*run.result.n_clusters)
        )


def _work(result: Biclustering, X: Any) -> int:
    """The cost of one shuffle, in stored cells. It also visits each line and each block."""
    (K, L), m, n = result.n_clusters, len(result.row_labels), len(result.column_labels)
    return result._read(X).cells.values.size + m * K + n * L + 500 * K * L


def _repeat(command: list[str]) -> Iterator[_Markup]:
    where = ", with the same data on standard input" if "-" in command else ""
    yield _tag("p", f"With plbicl {__version__}, run this in the same folder as before{where}:")
    quote = _quote_for_windows if os.name == "nt" else _quote
    yield _tag("pre", " ".join(map(quote, ["plbicl", *command])), class_="command")


def _quote(word: str) -> str:
    """For a POSIX shell. What cannot be copied from a page, such as a line end, is spelt out."""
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


def _sentence(line: str) -> str:
    return f"{line[:1].upper()}{line[1:].removesuffix('.')}."


def _figure(run: Run, name: str) -> Iterator[_Markup]:
    """The picture of this name, if the run has one."""
    from plbicl.cli._png import DPI

    if png := run.pictures.get(name):
        width = int.from_bytes(png[16:20]) * 96 // DPI  # from the header; a CSS inch has 96 pixels
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        subject, advice = _CAPTIONS[name]
        image = _tag("img", src=source, alt=subject, width=str(width))
        yield _tag("figure", image, _tag("figcaption", f"{subject}. {advice}"))


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> _Markup:
    head = _tag("thead", _tag("tr", *(_tag("th", text) for text in header)))
    body = (_tag("tr", *(_tag("td", text) for text in row)) for row in rows)
    return _tag("table", head, _tag("tbody", *body))


def _tag(name: str, /, *content: str, **attributes: str) -> _Markup:
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(x)}"' for key, x in attributes.items())
    inner = "".join(x if isinstance(x, _Markup) else html.escape(x) for x in content)
    return _Markup(f"<{name}{pairs}>" + ("" if name == "img" else f"{inner}</{name}>"))
