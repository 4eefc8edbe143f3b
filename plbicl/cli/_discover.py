"""``plbicl discover``: find the groups in a data file, choosing the model too."""

import argparse
from typing import Any

import plbicl
from plbicl.cli import _options


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "discover",
        help="find the groups in a data file, choosing the model too",
        description="Choose a model that suits the matrix in a file, fit it, and say what was "
        "chosen and why. It takes columns of text too.",
    )
    _options.add_file_argument(parser)
    parser.add_argument(
        "--clusters",
        nargs="+",
        metavar=("K", "L"),
        type=_options.count_or_auto,
        help="one number, that of the groups on the axis; or two, those of the row clusters and of "
        "the column clusters (default: chosen)",
    )
    parser.add_argument(
        "--axis",
        choices=tuple(_options.SIDES),
        default="rows",
        help="the side whose groups are sought (default: rows)",
    )
    _options.add_run_options(parser)
    _options.add_reading_options(parser)
    _options.add_output_options(parser, "the labels, markers, heatmap and report")
    parser.set_defaults(run=run, text="code")


def run(arguments: argparse.Namespace) -> None:
    from plbicl.cli import _input, _output
    from plbicl.cli._run import Run

    counts = arguments.clusters or ["auto"]
    if len(counts) > 2:
        raise ValueError(f"--clusters takes one number or two, not {len(counts)}")
    _output.check_folder(
        arguments.out, [*_output.FILES, *_output.MODEL_FILES], _input.input_files(arguments)
    )
    X = _input.read_file(arguments)
    annotations = _input.read_annotations(arguments, X)
    n_clusters = tuple(counts) if len(counts) == 2 else counts[0]
    result = plbicl.discover(X, n_clusters, axis=arguments.axis, rng=arguments.seed, n_jobs=-1)
    _output.write_and_print(Run(arguments, X, result, annotations))
