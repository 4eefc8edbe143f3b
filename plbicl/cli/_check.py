"""``plbicl check``: the conditions and the error, for a model file or a data file."""

import argparse
import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import plbicl
from plbicl._utils.files import user_path
from plbicl.cli import _options

_FOR_BOTH = ("file", "max_error", "alpha", "json", "seed")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "check",
        help="say what can be claimed about a fit or a design",
        description="Check a model (a .toml file), or fit a data file and check the fit. The exit "
        "status is 1 if a condition fails, or if no bound shows --max-error.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", type=user_path, help="a model as TOML, or data as for fit")
    add(
        "--max-error",
        metavar="E",
        type=_share,
        help="the share of wrong rows, and columns, to allow",
    )
    add(
        "--alpha",
        metavar="A",
        type=_share,
        default=0.05,
        help="level of the bounds (default: 0.05)",
    )
    add("--json", action="store_true", help="print one JSON object instead of the report")
    data = parser.add_argument_group("for a data file")
    _options.add_clusters_option(data)
    _options.add_fit_options(data)
    data.add_argument("--sigma", metavar="S", type=float, help="the noise's σ, known in advance")
    data.add_argument(
        "--interval",
        nargs=2,
        metavar=("LOW", "HIGH"),
        type=float,
        help="known limits of every cell",
    )
    data.add_argument(
        "--thorough",
        action="store_true",
        default=None,
        help="certify the search and the labels even where that takes long",
    )
    _options.add_reading_options(parser)
    parser.set_defaults(run=run, usual=vars(parser.parse_args(["FILE"])))


def run(arguments: argparse.Namespace) -> int:
    refuse_shadow()
    is_model = arguments.file.suffix.lower() == ".toml"
    reports = _check_model(arguments) if is_model else _check_data(arguments)
    failed = sorted({name for report in reports.values() for name in report.failed})
    problems = [f"{' and '.join(failed)} failed"] if failed else []
    limit = arguments.max_error
    if limit is not None and next(iter(reports.values())).guaranteed_error > limit:
        problems.append(f"no bound shows an error of at most {limit:g} on both sides")
    if arguments.json:
        main, *others = reports
        record = reports[main].to_dict() | {name: reports[name].to_dict() for name in others}
        print(json.dumps({"passed": not problems, "problems": problems, **record}, allow_nan=False))
    else:
        print("\n\nIn the declared limit\n\n".join(map(str, reports.values())))
        print(f"\nFAILED: {'; '.join(problems)}." if problems else f"\n{_passed(reports, limit)}")
    return int(bool(problems))


def _passed(reports: dict[str, Any], limit: float | None) -> str:
    """The closing sentence of a check that passed, with any caveat that the report raised."""
    text = "No condition fails"
    if limit is not None:
        text += f", and a bound shows an error of at most {limit:g} on each side"
    if "fit" in reports and (test := reports["fit"].lack_of_fit) and test.rejected:
        return f"{text}, but exact blocks do not describe the data."
    if any(report.covered is False for report in reports.values()):
        return f"{text}, but no consistency theorem covers this case."
    return f"{text}."


def _check_model(arguments: argparse.Namespace) -> dict[str, Any]:
    import theory
    from plbicl.cli._model_file import read_model_file

    for name, usual in arguments.usual.items():
        if name not in _FOR_BOTH and getattr(arguments, name) != usual:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} is for a data file; a model file holds all its settings")
    model, shape, criterion, regime, n_clusters = read_model_file(arguments.file)
    fitted: dict[str, Any] = {"criterion": criterion, "n_clusters": n_clusters}
    try:
        report = theory.check_conditions(model, shape, alpha=arguments.alpha, **fitted)
        reports: dict[str, Any] = {"model": report}
        if regime is not None:
            reports["regime"] = theory.check_regime(model, **fitted | regime)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{arguments.file}: {error}") from None
    return reports


def _check_data(arguments: argparse.Namespace) -> dict[str, Any]:
    import theory
    from plbicl.cli._input import read_in_memory

    if arguments.clusters is None:
        raise ValueError("a data file needs --clusters K L; a model file must end in .toml")
    X = read_in_memory(arguments, "check")
    result = plbicl.fit(X, tuple(arguments.clusters), **_options.fit_keywords(arguments, X))
    report = theory.check_fit(
        result,
        X,
        sigma=arguments.sigma,
        alpha=arguments.alpha,
        interval=arguments.interval,
        rng=arguments.seed,
        thorough=arguments.thorough,
    )
    return {"fit": report}


def refuse_shadow() -> None:
    """Refuse to import a module called ``theory`` unless it is the package beside plbicl."""
    spec, ours = find_spec("theory"), Path(plbicl.__file__).parent.with_name("theory")
    if spec and spec.origin and Path(spec.origin).parent.resolve() != ours.resolve():
        raise ValueError(f"{spec.origin} hides plbicl's theory package; rename that file")


def _share(text: str) -> float:
    try:
        if 0 <= float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to below 1, such as 0.05")
