"""The options that several commands share. Building them imports no numerical library."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any

from plbicl._utils.files import user_path

SIDES = {"rows": "row", "columns": "column"}

_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+"}
# The keywords of `plbicl.read`.
READING: dict[str, dict[str, Any]] = {
    "separator": {"metavar": "SEP", "help": "comma, semicolon, tab, space, or one sign"},
    "decimal": {"metavar": "MARK", "choices": (".", ","), "help": "the decimal mark, . or ,"},
    "encoding": {"metavar": "NAME", "help": "such as cp1250 or shift-jis"},
    "skip": {"metavar": "N", "type": int, "help": "pass over N lines at the top"},
    "header": {**_SWITCH, "help": "whether the first line holds names"},
    "row_names": {**_SWITCH, "help": "whether the first column holds names"},
    "missing": {**_SEVERAL, "metavar": "TEXT", "help": "more marks of a missing cell, as -999"},
    "recode": {
        **_SEVERAL,
        "metavar": "TEXT=NUMBER",
        "help": "the number for a word or a code, as Agree=4 6=0 9=NA; '=0' makes blanks zero",
    },
    "drop_rows": {**_SEVERAL, "metavar": "NAME", "help": "leave these out; or :sums for totals"},
    "drop_columns": {**_SEVERAL, "metavar": "NAME", "help": "leave these out; or numbers from 1"},
    "long": {**_SWITCH, "help": "whether each line is a row's name, a column's name and a value"},
    "long_columns": {"nargs": "+", "metavar": "NAME", "help": "the columns that hold those three"},
    "presence": {"action": "store_const", "const": True, "help": "1 for each pair that is listed"},
    "repeats": {"metavar": "RULE", "help": "for a repeated pair: sum, mean, max, first or last"},
    "unstored": {
        "choices": ("zero", "missing"),
        "help": "what the cells are that a long table or a sparse file leaves out",
    },
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "variable": {
        "metavar": "NAME",
        "help": "the matrix in a .mat, .npz, HDF5, netCDF or Zarr file",
    },
}


def add_file_argument(parser: Any) -> None:
    text = "a table or a matrix file, a 10x folder, a Zarr store, or - for standard input"
    parser.add_argument("file", metavar="FILE", type=user_path, help=text)


def add_clusters_option(parser: Any, default: str = "") -> None:
    parser.add_argument(
        "--clusters",
        nargs=2,
        metavar=("K", "L"),
        type=count_or_auto,
        help=f"the numbers of row clusters and of column clusters; either may be auto{default}",
    )


def add_fit_options(parser: Any) -> None:
    add = parser.add_argument
    add(  # The names are spelt out, since importing their table would slow --help by a second.
        "--family",
        metavar="NAME",
        default="auto",
        help="bernoulli, poisson, gaussian, gamma, inverse-gaussian, binomial:TRIALS, "
        "negative-binomial:SIZE, tweedie:POWER, categorical, gaussian-unequal (a variance for each "
        "block) or mixed (a family for each column) (default: bernoulli for 0/1 data, poisson for "
        "counts, else gaussian)",
    )
    add(
        "--column-families",
        **_SEVERAL,
        metavar="COLUMN=FAMILY",
        help="for a table of mixed columns; the others get --family, or by default categorical "
        "for text, bernoulli for 0/1 and else gaussian",
    )
    add(
        "--network",
        action="store_true",
        help="the file is an edge list or a square matrix: give the nodes one labelling, and "
        "leave out the diagonal; --effects both corrects for their degrees",
    )
    add(
        "--direction",
        choices=("directed", "undirected"),
        help="of the network; undirected makes each edge count both ways (default: undirected if "
        "the matrix is symmetric)",
    )
    add(
        "--assign",
        choices=("hard", "soft"),
        default="hard",
        help="soft goes on from the hard fit by variational Bayes (default: hard)",
    )
    add("--robust", action="store_true", help="fit Student's t noise, so that outliers count less")
    add(
        "--effects",
        choices=("rows", "columns", "both"),
        help="remove the overall level of each row, each column or both (poisson and gaussian)",
    )
    add("--n-init", metavar="N", type=at_least(1), help="starts (default: until more stop paying)")
    add(
        "--transform",
        metavar="NAME",
        choices=("sqrt", "log1p", "center", "standardize", "center-rows", "standardize-rows"),
        help="fit the sqrt or log1p of the values, or center or standardize each column "
        "(center-rows and standardize-rows: each row)",
    )
    add(
        "--text",
        choices=("code", "code-rows"),
        help="turn each column (or row) of text into a 0/1 column for each answer",
    )
    add(
        "--min-proportion",
        metavar="SHARE",
        type=float,
        default=0.0,
        help="every cluster must hold more than this share of the rows, or columns (default: 0)",
    )
    add(
        "--search",
        choices=("auto", "kl", "spectral"),
        default="auto",
        help="kl is the paper's search from random starts; spectral makes two starts from the "
        "principal components (default: auto, which also splits, merges and recombines)",
    )
    add_run_options(parser)


def add_run_options(parser: Any) -> None:
    add = parser.add_argument
    add("--seed", metavar="S", type=at_least(0), default=0, help="for the starts (default: 0)")
    add_scheduler_option(parser)


def fit_keywords(arguments: argparse.Namespace, X: Any) -> dict[str, Any]:
    """The options of `add_fit_options`, as keywords of `plbicl.fit` and `plbicl.select`."""
    from plbicl.cli._family import from_flags

    return {
        "family": from_flags(arguments, X),
        "network": arguments.direction or arguments.network,
        "assign": arguments.assign,
        "robust": arguments.robust,
        "effects": arguments.effects,
        "transform": arguments.transform,
        "text": arguments.text,
        "min_proportion": arguments.min_proportion,
        "search": arguments.search,
        "n_init": arguments.n_init,
        "rng": arguments.seed,
        "n_jobs": -1,
    }


def add_scheduler_option(parser: Any) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as tcp://HOST:8786"
    )


def add_reading_options(parser: Any) -> None:
    group = parser.add_argument_group(
        "reading the file", "Mostly found from the file. A message says when one is needed."
    )
    for name, settings in READING.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def shield_codes(words: Sequence[str]) -> list[str]:
    """Put a space before a code such as -Inf or -9=0, which argparse would take for a flag."""
    shielded, takes_codes = [], False
    for word in words:
        is_code = takes_codes and re.match(r"(?i)-(\.?\d|inf|nan|=)", word)
        shielded.append(f" {word}" if is_code else word)
        if word.startswith("-") and not is_code:
            takes_codes = word in ("--missing", "--recode")
    return shielded


def add_output_options(parser: Any, contents: str) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", type=user_path, help=f"write {contents} here")
    for noun in SIDES.values():
        add(
            f"--{noun}-annotations",
            nargs="+",
            metavar=("TABLE", "VARIABLE"),
            help=f"draw these outside variables of the {noun}s beside the heatmap and by "
            f"cluster; the table has the {noun} names first (default: all but text that "
            "hardly repeats); for one sheet of a workbook, write FILE:SHEET",
        )
    add("--json", action="store_true", help="print one JSON object instead of the summary")


def count_or_auto(text: str) -> int | str:
    return text if text == "auto" else at_least(1)(text)


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse
