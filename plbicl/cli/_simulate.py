"""``plbicl simulate``: run one of the paper's studies, or one of your own."""

import argparse
import json
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import plbicl
from plbicl._utils.files import user_path
from plbicl._utils.signals import exiting_cleanly
from plbicl._utils.warnings import warn
from plbicl.cli._check import refuse_shadow
from plbicl.cli._options import add_scheduler_option, at_least

_FILES = _STUDY, _TABLE, _PICTURE = "study.nc", "summary.csv", "errors.png"
_PAPER_DESIGNS = ("poisson", "bernoulli", "gaussian", "student-t4")
_PAPER = f"{', '.join(_PAPER_DESIGNS[:-1])} or {_PAPER_DESIGNS[-1]}"
_MATCHING = (
    "Where the numbers of clusters and of classes differ, the two are matched one to one,\n"
    "and the members of any that is left over count as wrong."
)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="compare methods on simulated matrices",
        description="Measure how often methods misclassify, in one of the paper's studies or for "
        "models of your own. With --out, the same command resumes a study that was stopped.",
    )
    add = parser.add_argument
    add(
        "design",
        metavar="DESIGN",
        nargs="+",
        help=f"{_PAPER}; or model files, ending in .toml, and samplers, as MODULE:FUNCTION",
    )
    add("--reduced", action="store_true", help="of the paper's: two smallest n, 100 replicates")
    add("--n", metavar="N", nargs="+", type=at_least(1), help="the numbers of columns")
    add("--aspect", metavar="A", nargs="+", type=float, help="rows per column, m/n")
    add(
        "--methods",
        metavar="NAME",
        nargs="+",
        help="pl, pl-FAMILY, pl-soft, pl-robust, pl-soft-robust, "
        "kmeans, disim, sparse-bc, sparse-bc-best, convex-bc, or "
        "MODULE:FUNCTION for your own (default: the paper's, or pl kmeans disim sparse-bc)",
    )
    add(
        "--clusters",
        nargs=2,
        metavar=("K", "L"),
        type=at_least(1),
        help="the numbers of clusters to fit (default: a file's n_clusters, or the true numbers)",
    )
    add(
        "--effects",
        choices=("none", "rows", "columns", "both"),
        help="the effects that pl fits (default: those of the model)",
    )
    add("--replicates", metavar="R", type=at_least(1), help="(default: the paper's, or 100)")
    add("--search", choices=("auto", "kl"), help="for pl (default: kl for the paper's, or auto)")
    add("--n-init", metavar="N", type=at_least(1), help="starts for pl")
    add("--oracle", action="store_true", help="add the mean error of an oracle")
    add("--seed", metavar="S", type=at_least(0), help="(default: that of the saved study, or 0)")
    add("--jobs", metavar="N", type=at_least(1), help="processes (default: one per processor)")
    add_scheduler_option(parser)
    add("--out", metavar="DIR", type=user_path, help="save the study, a table and a picture here")
    add("--json", action="store_true", help="print one JSON object instead of the table")
    parser.set_defaults(run=run)


@exiting_cleanly()  # so that SIGTERM saves the study, as Ctrl-C does
def run(arguments: argparse.Namespace) -> None:
    from plbicl.cli._output import check_folder

    check_folder(arguments.out, _FILES)
    path = arguments.out and arguments.out / _STUDY
    resumed = bool(path and path.exists())
    if resumed:
        print(f"plbicl: resuming {path}", file=sys.stderr)
    design, defaults = _design(arguments.design)
    if not isinstance(design, str) and not (arguments.n or defaults["n"]):
        raise ValueError("a sampler needs --n, the numbers of columns, such as --n 100 200")
    n_clusters = arguments.clusters or defaults.get("n_clusters")
    try:
        study = plbicl.simulate(
            design,
            n_clusters=n_clusters,
            methods=arguments.methods and {name: _method(name) for name in arguments.methods},
            replicates=arguments.replicates,
            n=arguments.n or defaults.get("n"),
            aspect=arguments.aspect or defaults.get("aspect"),
            reduced=arguments.reduced,
            fit_options=_fit_options(design, arguments),
            oracle=_oracle() if arguments.oracle else None,
            path=path,
            rng=0 if arguments.seed is None and not resumed else arguments.seed,
            n_jobs=arguments.jobs or -1,
        )
    except TypeError as error:
        if not any(":" in name for name in arguments.design):
            raise
        # The user's own module gave something that is no sampler.
        raise ValueError(str(error)) from None
    print(json.dumps(_as_record(study), allow_nan=False) if arguments.json else _as_text(study))
    if not arguments.json and (arguments.clusters or any((n_clusters or {}).values())):
        print(f"\n{_MATCHING}")
    if arguments.out:
        _write(arguments.out, study)


def _design(names: list[str]) -> tuple[Any, dict[str, Any]]:
    """The ``design`` argument of `simulate`, and the other arguments that model files give."""
    from plbicl._utils.validation import two_whole_numbers
    from plbicl.cli._model_file import read_model_file

    if len(names) == 1 and names[0] in _PAPER_DESIGNS:
        return names[0], {}
    models, shapes, n_clusters = {}, [], {}
    for name in names:
        if (path := user_path(name)).suffix.lower() != ".toml":
            if ":" not in name:
                raise ValueError(
                    f"DESIGN must be just one of {_PAPER}, or model files that end in .toml and "
                    f"samplers written as MODULE:FUNCTION, not {' '.join(names)}"
                )
            models[name] = _imported("sampler", name)
            continue
        if path.stem in models:
            raise ValueError(f"two model files are called {path.stem}; rename one")
        models[path.stem], shape, criterion, _, n_clusters[path.stem] = read_model_file(path)
        try:
            shapes.append(two_whole_numbers("shape", shape))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None
        if criterion is not None:
            warn(f"a study ignores the criterion in {path}; name it as in --methods pl-gaussian")
    sizes, aspects = [n for _, n in shapes], [m / n for m, n in shapes]
    return models, {"n": sizes, "aspect": aspects or None, "n_clusters": n_clusters}


def _method(name: str) -> Any:
    """Import the function that MODULE:FUNCTION names. Any other name is returned unchanged."""
    if ":" not in name:
        return name
    if not callable(function := _imported("method", name)):
        raise ValueError(f"the method {name} is not a function")
    return function


def _imported(role: str, name: str) -> Any:
    module, _, attribute = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # last, so that it hides no library
    try:
        return getattr(import_module(module.removesuffix(".py")), attribute)
    except Exception as error:  # whatever the user's module raises
        raise ValueError(
            f"cannot load the {role} {name}: {type(error).__name__}: {error}"
        ) from None


def _fit_options(design: Any, arguments: argparse.Namespace) -> dict[str, Any] | None:
    """The options of the search. In a study of the paper, each replaces only its own default."""
    given = {key: value for key in ("search", "n_init") if (value := getattr(arguments, key))}
    if arguments.effects:
        if isinstance(design, str):
            raise ValueError("--effects goes with model files or samplers, not the paper's studies")
        given["effects"] = None if arguments.effects == "none" else arguments.effects
    if isinstance(design, str) and arguments.search != "auto":
        return {"search": "kl", **given} if arguments.n_init else None
    return given


def _oracle() -> Any:
    refuse_shadow()
    import theory

    return theory.oracle_error


def _as_text(study: Any) -> str:
    rows = _summary(study).assign(point=lambda table: table.index // study.sizes["method_name"])
    rows["text"] = [
        "failed" if count == 0 else f"{mean:.4f}" + (f" ± {stderr:.4f}" if count > 1 else "")
        for count, mean, stderr in rows[["count", "cell_error_mean", "cell_error_mean_se"]].values
    ]
    first = rows.groupby("point").first()
    errors = rows.pivot(index="point", columns="method", values="text")[study["method_name"].values]
    table = first[["model", "m", "n"]].join(errors)
    if "cell_error_oracle" in first and first["cell_error_oracle"].notna().any():
        table["oracle rate"] = first["cell_error_oracle"]
    replicates = study.sizes["replicate"]
    return (
        f"Share of cells misclassified: the mean of {replicates} replicate{'s' * (replicates > 1)}"
        f"{', ± its Monte Carlo error' * (replicates > 1)}\n\n"
        + str(table.to_string(index=False, float_format="{:.4f}".format, na_rep=""))
    )


def _as_record(study: Any) -> dict[str, Any]:
    table = _summary(study)
    return {
        "replicates": study.sizes["replicate"],
        "settings": json.loads(study.attrs["settings"]),
        "summary": table.astype(object).where(table.notna(), None).to_dict("records"),
    }


def _write(folder: Path, study: Any) -> None:
    """Add the table and the picture to the folder of the saved study."""
    from plbicl._plot import render_png
    from plbicl.cli._output import spreadsheet_text
    from plbicl.cli._replace import replace_files
    from plbicl.cli._run import DPI

    table = _summary(study)
    table[["model", "method"]] = table[["model", "method"]].map(spreadsheet_text)
    picture = render_png(lambda: plbicl.plot_study(study), DPI)
    writers = partial(table.to_csv, index=False), lambda path: path.write_bytes(picture)
    replace_files(folder, dict(zip((_TABLE, _PICTURE), writers, strict=True)))
    print(f"plbicl: wrote {', '.join(_FILES)} to {folder}", file=sys.stderr)


def _summary(study: Any) -> Any:
    """A row for each model, shape and method."""
    timed = study["seconds"].sum("replicate") / study["count"].where(study["count"] > 0)
    summary = study.drop_dims("replicate").assign(seconds=timed)
    table = summary.to_dataframe(dim_order=study["count"].dims).reset_index()
    table = table.rename(columns={"method_name": "method"})
    first = [key for key in ("model", "b", "aspect", "m", "n", "method", "count") if key in table]
    return table[first].join(table.drop(columns=first))
