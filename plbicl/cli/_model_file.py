"""A block model in a TOML file."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from scipy import stats

from plbicl import BlockModel, expfam
from plbicl._utils.validation import two_whole_numbers
from plbicl.cli._family import from_model_file

_REQUIRED = ("means", "row_proportions", "column_proportions", "shape")
# The keys that name a distribution, each with an example for messages.
_DISTRIBUTIONS = {
    "noise": '{ name = "t", df = 4 }',
    **dict.fromkeys(
        ("row_scales", "column_scales", "row_effects", "column_effects"),
        '{ name = "lognorm", s = 0.5 }',
    ),
}
_OPTIONAL = ("family", "sigma", *_DISTRIBUTIONS, "missing", "criterion", "n_clusters", "regime")
_REGIME = ("rho_exponent", "shape_exponent", "classes_exponent", "criterion")


class ModelFile(NamedTuple):
    model: BlockModel
    shape: Any
    criterion: expfam.Family | None
    regime: dict[str, Any] | None
    n_clusters: tuple[int, int] | None


def read_model_file(path: Path) -> ModelFile:
    try:
        return _interpret(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text, as TOML must be") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _interpret(settings: dict[str, Any]) -> ModelFile:
    _refuse_unknown(settings, _REQUIRED + _OPTIONAL, "")
    regime = settings.pop("regime", None)
    if regime is not None:
        if not isinstance(regime, dict):
            raise ValueError("regime must be a table, [regime]")
        _refuse_unknown(regime, _REGIME, " in [regime]")
    for key in _REQUIRED:
        if key not in settings:
            raise ValueError(f"the key {key!r} is missing")
    for table, key in (settings, "family"), (settings, "criterion"), (regime or {}, "criterion"):
        if key in table:
            table[key] = from_model_file(key, *_name_and_parameters(table[key]))
    for key in _DISTRIBUTIONS:
        if key in settings:
            settings[key] = _distribution(key, *_name_and_parameters(settings[key]))
    n_clusters = settings.pop("n_clusters", None)
    if n_clusters is not None:
        pair = [n_clusters] * 2 if isinstance(n_clusters, int) else n_clusters
        n_clusters = two_whole_numbers("n_clusters", pair)
    shape, criterion = settings.pop("shape"), settings.pop("criterion", None)
    return ModelFile(BlockModel(**settings), shape, criterion, regime, n_clusters)


def _refuse_unknown(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            advice = f"the keys are {', '.join(known)}"
            if key in _REQUIRED + _OPTIONAL:
                advice = "move it above the line [regime]"
            elif key in _REGIME:
                advice = "move it below a line [regime]"
            raise ValueError(f"unknown key {key!r}{where}; {advice}")


def _name_and_parameters(value: Any) -> tuple[str, dict[str, Any]]:
    """Split a distribution that is given by its name, or as a table with the key ``name``."""
    parameters = dict(value) if isinstance(value, dict) else {"name": value}
    return str(parameters.pop("name", "")), parameters


def _distribution(key: str, name: str, parameters: dict[str, Any]) -> Any:
    law = getattr(stats, name, None)
    example = f"such as {key} = {_DISTRIBUTIONS[key]}"
    if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{key} must name a distribution of scipy.stats, {example}")
    try:
        return law(**{parameter: float(number) for parameter, number in parameters.items()})
    except (TypeError, ValueError):
        names = [*(law.shapes or "").replace(",", " ").split(), "loc"]
        *others, last = names + ["scale"] * isinstance(law, stats.rv_continuous)
        raise ValueError(
            f"the {law.name} distribution of {key} takes the numbers {', '.join(others)} and "
            f"{last}, {example}"
        ) from None
