"""Checks and summaries of a block model, or of a sequence of models."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape, decimal
from theory._core.noise import has_equal_variances, noise_mean

Criterion: TypeAlias = str | expfam.Family | None
# One model, or a function that gives the model for n columns.
Models: TypeAlias = BlockModel | Callable[[int], BlockModel]


def check_model(model: Any) -> BlockModel:
    if not isinstance(model, BlockModel):
        raise TypeError(f"model must be a plbicl.BlockModel, not {type(model).__name__}")
    if model.family._is_compound:
        raise AssumptionError(
            f"the theory does not cover the {model.family.name} family; its results are proved "
            "for cells that are numbers, with one mean for each block"
        )
    size = float(abs(model.means).max())
    if size and not 1e-120 <= size <= 1e120:
        raise ValueError(
            f"the largest mean is {size:g} in size, and floating point cannot hold the squares "
            "that the theory needs; rescale the model to between 1e-120 and 1e+120"
        )
    if not has_equal_variances(model) and noise_mean(model):
        raise AssumptionError(
            "noise whose mean is not 0 shifts the cells unequally when its size differs between "
            "them, so the model's means are not those of the data; centre the noise"
        )
    return model


def criterion_for(model: BlockModel, criterion: Criterion) -> expfam.Family:
    """The criterion's family; by default, that of the data."""
    family = model.family if criterion is None else expfam.family(criterion)
    if family._is_compound:
        raise AssumptionError(
            f"the theory does not cover the {family.name} criterion; its results are proved for a "
            "function of each block's mean"
        )
    return family


def model_at(model: Models, n: int) -> BlockModel:
    return check_model(model(n) if callable(model) else model)


def shape_at(n: int, aspect: float) -> Shape:
    return max(1, round(decimal(aspect) * n)), n


def scaled(model: BlockModel, rho: float) -> BlockModel:
    return model if rho == 1 else replace(model, means=rho * model.means)


def proportions(model: BlockModel) -> tuple[Floats, Floats]:
    return model.row_proportions, model.column_proportions


def smallest_class(model: BlockModel) -> float:
    return float(min(p.min() for p in proportions(model)))


def contrasts(model: BlockModel, effects: str | None = None) -> Floats:
    """What is left of the means once the fit's effects, by default the model's, take the levels.

    Additive effects centre the rows or the columns. Multiplicative ones divide them by their means.
    """
    effects, means = effects or model._effects, model.means
    if effects is None:
        return means
    remove = np.subtract if model.family._is_location else np.divide
    with np.errstate(all="ignore"):
        if effects != "columns":
            means = remove(means, (model.means @ model.column_proportions)[:, None])
        if effects != "rows":
            means = remove(means, model.row_proportions @ np.nan_to_num(means))
    # Rounding must not set apart two classes that differ only in their level.
    unit = 2.0 ** (np.frexp(abs(model.means).max())[1] if model.family._is_location else 0)
    return _merge_within(np.nan_to_num(means), 1e-13 * unit)


def _merge_within(values: Floats, tolerance: float) -> Floats:
    """The values, with those that lie this near to each other made equal."""
    distinct, places = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > tolerance
    return np.asarray(distinct[starts][np.cumsum(starts) - 1][places].reshape(values.shape))
