"""``plbicl simulate``: run one of the paper's studies, or one of your own."""

import argparse
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import plbicl
from plbicl._utils.warnings import warn
from plbicl.cli._check import refuse_shadow
from plbicl.cli._fit import add_scheduler_option, at_least

_PAPER = "poisson, bernoulli, gaussian or student-t4"


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="compare methods on simulated matrices",
        description="Measure how often methods misclassify, in one of the paper's studies or for "
        "models of your own. With --out, the same command resumes a study that was stopped.",
    )
    add = parser.add_argument
    add("design", metavar="DESIGN", nargs="+", help=f"{_PAPER}; or model files, ending in .toml")
    add("--reduced", action="store_true", help="of the paper's: two smallest n, 100 replicates")
    add("--n", metavar="N", nargs="+", type=at_least(1), help="the numbers of columns")
    add("--aspect", metavar="A", nargs="+", type=float, help="rows per column, m/n")
    add(
        "--methods",
        metavar="NAME",
        nargs="+",
        help="pl, pl-FAMILY, kmeans, disim, sparse-bc, sparse-bc-best, convex-bc, or "
        "MODULE:FUNCTION for your own (default: the paper's, or pl kmeans disim sparse-bc)",
    )
    add("--replicates", metavar="R", type=at_least(1), help="(default: the paper's, or 100)")
    add("--search", choices=("auto", "kl"), help="for pl (default: kl for the paper's, or auto)")
    add("--n-init", metavar="N", type=at_least(1), help="starts for pl")
    add("--oracle", action="store_true", help="add the least error that any method can have")
    add("--seed", metavar="S", type=at_least(0), help="(default: that of the saved study, or 0)")
    add("--jobs", metavar="N", type=at_least(1), help="processes (default: one per processor)")
    add_scheduler_option(parser)
    add("--out", metavar="DIR", type=Path, help="save here as it goes, with a table and a picture")
    add("--json", action="store_true", help="print one JSON object instead of the table")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from plbicl.cli import _study_output

    path = arguments.out and _study_output.study_file(arguments.out)
    resumed = bool(path and path.exists())
    if resumed:
        print(f"plbicl: resuming {path}", file=sys.stderr)
    design, sizes = _design(arguments.design)
    study = plbicl.simulate(
        design,
        methods=arguments.methods and {name: _method(name) for name in arguments.methods},
        replicates=arguments.replicates,
        n=arguments.n or sizes.get("n"),
        aspect=arguments.aspect or sizes.get("aspect"),
        reduced=arguments.reduced,
        fit_options=_fit_options(design, arguments),
        oracle=_oracle() if arguments.oracle else None,
        path=path,
        rng=0 if arguments.seed is None and not resumed else arguments.seed,
        n_jobs=arguments.jobs or -1,
    )
    if arguments.json:
        print(json.dumps(_study_output.as_record(study), allow_nan=False))
    else:
        print(_study_output.as_text(study))
    if arguments.out:
        _study_output.write(arguments.out, study)


def _design(names: list[str]) -> tuple[Any, dict[str, list[Any]]]:
    """What `simulate` takes, and the sizes that model files ask for."""
    from plbicl._study.design import PAPER
    from plbicl._utils.validation import two_whole_numbers
    from plbicl.cli._model_file import read_model_file

    if len(names) == 1 and names[0] in PAPER:
        return names[0], {}
    models, shapes = {}, []
    for path in map(Path, names):
        if path.suffix.lower() != ".toml":
            raise ValueError(
                f"DESIGN must be just one of {_PAPER}, or model files that end in .toml, "
                f"not {' '.join(names)}"
            )
        if path.stem in models:
            raise ValueError(f"two model files are called {path.stem}; rename one")
        models[path.stem], shape, criterion, _ = read_model_file(path)
        try:
            shapes.append(two_whole_numbers("shape", shape))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None
        if criterion is not None:
            warn(f"a study ignores the criterion in {path}; name it as in --methods pl-gaussian")
    return models, {"n": [n for _, n in shapes], "aspect": [m / n for m, n in shapes]}


def _method(name: str) -> Any:
    """A name as it is, or the function that MODULE:FUNCTION stands for."""
    if ":" not in name:
        return name
    module, _, attribute = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # last, so that it hides no library
    try:
        function = getattr(import_module(module.removesuffix(".py")), attribute)
    except Exception as error:  # whatever the user's module raises
        raise ValueError(
            f"cannot load the method {name}: {type(error).__name__}: {error}"
        ) from None
    if not callable(function):
        raise ValueError(f"the method {name} is not a function")
    return function


def _fit_options(design: Any, arguments: argparse.Namespace) -> dict[str, Any]:
    """Each option replaces only its own default."""
    from plbicl._study.design import PAPER

    given = {key: value for key in ("search", "n_init") if (value := getattr(arguments, key))}
    if isinstance(design, str) and arguments.search != "auto":
        return PAPER[design].fit_options | given
    return given


def _oracle() -> Any:
    refuse_shadow()
    import theory

    return theory.oracle_error
