"""``plbicl fit``: fit a matrix in a file."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import plbicl
from plbicl.cli import _annotations, _input
from plbicl.cli._run import Run


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a matrix in a file",
        description="Group the rows and columns of a matrix in a file, and print a summary.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help=_input.FILE_HELP)
    add_clusters_option(parser, " (default: chosen as `plbicl select` does)")
    add_fit_options(parser)
    _input.add_reading_options(parser)
    add("--out", metavar="DIR", type=Path, help="write the labels, means and report here")
    _annotations.add_options(parser)
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    parser.set_defaults(run=run)


def add_clusters_option(parser: Any, default: str = "") -> None:
    parser.add_argument(
        "--clusters",
        nargs=2,
        metavar=("K", "L"),
        type=lambda text: text if text == "auto" else at_least(1)(text),
        help=f"the numbers of row clusters and of column clusters; either may be auto{default}",
    )


def add_fit_options(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--family",
        metavar="NAME",
        default="auto",
        help="bernoulli, poisson, gaussian, gamma, inverse-gaussian, binomial:TRIALS or "
        "negative-binomial:SIZE (default: bernoulli for 0/1 data, poisson for counts, else "
        "gaussian)",
    )
    add(
        "--effects",
        choices=("rows", "columns", "both"),
        help="remove the overall level of each row, each column or both (poisson and gaussian)",
    )
    add("--n-init", metavar="N", type=at_least(1), help="starts (default: until more stop paying)")
    add("--seed", metavar="S", type=at_least(0), default=0, help="for the starts (default: 0)")
    add_scheduler_option(parser)


def add_scheduler_option(parser: Any) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as tcp://HOST:8786"
    )


def run(arguments: argparse.Namespace) -> None:
    from plbicl.cli import _output

    _output.check(arguments)
    X = read_file(arguments)
    annotations = _annotations.read(arguments, X)
    K, L = (None if count == "auto" else count for count in arguments.clusters or (None, None))
    if K and L:
        selection, result = None, plbicl.fit(X, (K, L), **keywords(arguments))
    elif _input.is_chunked(X):
        raise ValueError("K and L are not chosen for a Zarr store; give --clusters K L")
    else:  # as fit would choose, but the report shows the grid too
        selection = plbicl.select(X, K, L, **keywords(arguments))
        result = selection.best
    _output.write(Run(arguments, X, result, annotations, selection))
    print(json.dumps(as_record(result, X), allow_nan=False) if arguments.json else result.summary())


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """What `add_fit_options` asked for, as the library takes it."""
    from plbicl.cli._family import from_flag

    return {
        "family": from_flag(arguments.family),
        "effects": arguments.effects,
        "n_init": arguments.n_init,
        "rng": arguments.seed,
        "n_jobs": -1,
    }


def read_file(arguments: argparse.Namespace) -> _input.Data:
    X = _input.read_matrix(arguments)
    arguments.log.read(_input.what_was_read(X))
    return X


def read_whole(arguments: argparse.Namespace, command: str) -> _input.Data:
    if _input.is_chunked(X := read_file(arguments)):
        raise ValueError(
            f"plbicl {command} needs the matrix in memory, and does not gather a Zarr store; save "
            "it, or a part of it, as netCDF or .npy"
        )
    return X


def as_record(result: "plbicl.Biclustering", X: _input.Data) -> dict[str, Any]:
    from plbicl._fit.summary import effects_hint, search_warnings

    return {
        "shape": X.shape,
        "observed": result._provenance.observed,
        "total": _total(result, X),
        "family": result.family.name,
        "effects": result._effects,
        "n_clusters": result.n_clusters,
        "choice": result._provenance.choice,
        "loglik": result.loglik,
        "criterion": result.criterion,
        "deviance": result.deviance,
        "converged": result.converged,
        "n_iter": result.n_iter,
        # JSON has no NaN.
        "means": [[x if x == x else None for x in line] for line in result.means.tolist()],
        "row_names": result.rows.index.tolist(),
        "row_labels": result.row_labels.tolist(),
        "column_names": result.columns.index.tolist(),
        "column_labels": result.column_labels.tolist(),
        "modes": result.modes.to_dict("records"),
        "search_warnings": search_warnings(result),
        "hint": effects_hint(result),
    }


def _total(result: "plbicl.Biclustering", X: Any) -> float:
    """Of the cells as they were read: the sums of a result may be less its effects."""
    from plbicl._matrix.chunk_blocks import block_stats
    from plbicl._matrix.chunked import as_any_matrix

    if not result.adjustments:
        return float(result.sums.sum())
    labels = result.row_labels, result.column_labels, result.n_clusters
    return float(block_stats(as_any_matrix(X, result._provenance.unstored), *labels).sums.sum())


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse
