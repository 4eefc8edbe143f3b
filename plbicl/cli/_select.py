"""``plbicl select``: choose the numbers of clusters for a data file."""

import argparse
import json
import math
import re
from typing import Any

import plbicl
from plbicl.cli import _options


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "select",
        help="choose the numbers of clusters for a data file",
        description="Fit several numbers of clusters to a data file, choose among them, and say "
        "why.",
    )
    add = parser.add_argument
    _options.add_file_argument(parser)
    for side in ("row", "column"):
        add(
            f"--{side}s",
            metavar="RANGE",
            type=_parse_range,
            help=f"the numbers of {side} clusters to try, as 4, 2-6 or 2,4,8 "
            "(default: 1-10, or any with --method free)",
        )
    add(
        "--method",
        choices=("auto", "icl", "cv", "elbow", "free"),
        default="auto",
        help="the rule (default: auto, which is icl unless that runs to the grid's upper edge, "
        "and then elbow); free has no grid, and splits and merges to the best icl",
    )
    _options.add_fit_options(parser)
    _options.add_reading_options(parser)
    _options.add_output_options(parser, "the grid, scree plots and chosen fit")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from plbicl._io.command import json_record
    from plbicl.cli import _input, _output
    from plbicl.cli._run import Run

    files = [*_output.FILES, *_output.GRID_FILES, *_output.MODEL_FILES]
    _output.check_folder(arguments.out, files, _input.input_files(arguments))
    X = _input.read_in_memory(arguments, "select")
    annotations, keywords = (
        _input.read_annotations(arguments, X),
        _options.fit_keywords(arguments, X),
    )
    selection = plbicl.select(
        X, arguments.rows, arguments.columns, method=arguments.method, **keywords
    )
    finished = Run(arguments, X, selection.best, annotations, selection)
    _output.write_run(finished, _output.GRID_FILES)
    if arguments.json:
        record = json_record(selection.best, X) | _as_record(selection)
        print(json.dumps(record, allow_nan=False))
    else:
        print(selection.summary())


def _as_record(selection: "plbicl.Selection") -> dict[str, Any]:
    from plbicl.cli._output import grid_rows

    rows = grid_rows(selection).reset_index().to_dict("records")
    return {
        "method": selection.method,
        "picks": selection.picks,
        "dispersion": selection.table.attrs.get("dispersion"),
        # JSON has neither NaN nor infinity.
        "table": [{k: x if math.isfinite(x) else None for k, x in row.items()} for row in rows],
    }


def _parse_range(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        if not (found := re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)):
            raise argparse.ArgumentTypeError(f"{text!r} is not like 4, 2-6 or 2,4,8")
        first, last = int(found[1]), int(found[2] or found[1])
        if first > last:
            raise argparse.ArgumentTypeError(f"the range {part!r} is empty; put its low end first")
        if first == 0:
            raise argparse.ArgumentTypeError(f"{part!r} starts at 0, but the fewest clusters are 1")
        counts += range(first, last + 1)
    return counts
