"""``plbicl fit``: fit a matrix in a file."""

import argparse
from typing import Any

import plbicl
from plbicl.cli import _options


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a matrix in a file",
        description="Group the rows and columns of a matrix in a file, and print a summary.",
    )
    _options.add_file_argument(parser)
    _options.add_clusters_option(parser, " (default: chosen as `plbicl select` does)")
    _options.add_fit_options(parser)
    _options.add_reading_options(parser)
    _options.add_output_options(parser, "the labels, means and report")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from plbicl._io.command import is_chunked
    from plbicl.cli import _input, _output
    from plbicl.cli._run import Run

    _output.check_folder(
        arguments.out, [*_output.FILES, *_output.MODEL_FILES], _input.input_files(arguments)
    )
    X = _input.read_file(arguments)
    annotations = _input.read_annotations(arguments, X)
    K, L = (None if count == "auto" else count for count in arguments.clusters or (None, None))
    if K and L:
        selection, result = None, plbicl.fit(X, (K, L), **_options.fit_keywords(arguments, X))
    elif is_chunked(X):
        raise ValueError("K and L are not chosen for a Zarr store; give --clusters K L")
    elif arguments.search == "spectral":
        raise ValueError("--search spectral needs --clusters K L; plbicl discover chooses them")
    else:  # fit would choose alike, but the report also shows the grid
        selection = plbicl.select(X, K, L, **_options.fit_keywords(arguments, X))
        result = selection.best
    _output.write_and_print(Run(arguments, X, result, annotations, selection))
