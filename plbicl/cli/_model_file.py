"""A block model in a TOML file."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from scipy import stats

from plbicl import BlockModel, expfam
from plbicl.cli._family import from_model_file

_REQUIRED = ("means", "row_proportions", "column_proportions", "shape")
_OPTIONAL = ("family", "sigma", "noise", "missing", "criterion", "regime")
_REGIME = ("rho_exponent", "shape_exponent", "criterion")


class ModelFile(NamedTuple):
    model: BlockModel
    shape: Any
    criterion: expfam.Family | None
    regime: dict[str, Any] | None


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
    if "noise" in settings:
        settings["noise"] = _noise(*_name_and_parameters(settings["noise"]))
    shape, criterion = settings.pop("shape"), settings.pop("criterion", None)
    return ModelFile(BlockModel(**settings), shape, criterion, regime)


def _refuse_unknown(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"unknown key {key!r}{where}; the keys are {', '.join(known)}")


def _name_and_parameters(value: Any) -> tuple[str, dict[str, Any]]:
    """Split a distribution that is given by its name, or as a table with the key ``name``."""
    parameters = dict(value) if isinstance(value, dict) else {"name": value}
    return str(parameters.pop("name", "")), parameters


def _noise(name: str, parameters: dict[str, Any]) -> Any:
    law = getattr(stats, name, None)
    example = 'such as noise = { name = "t", df = 4 }'
    if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"noise must name a distribution of scipy.stats, {example}")
    try:
        return law(**{key: float(number) for key, number in parameters.items()})
    except (TypeError, ValueError):
        needed = f"{law.shapes}, " if law.shapes else ""
        raise ValueError(
            f"{law.name} noise takes the numbers {needed}loc and scale, {example}"
        ) from None
