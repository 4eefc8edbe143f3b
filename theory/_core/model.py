"""Checks and summaries of a block model, or of a sequence of models."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import Shape, decimal

Criterion: TypeAlias = str | expfam.Family | None
# One model, or a function that gives the model for n columns.
Models: TypeAlias = BlockModel | Callable[[int], BlockModel]


def check_model(model: Any) -> BlockModel:
    if not isinstance(model, BlockModel):
        raise TypeError(f"model must be a plbicl.BlockModel, not {type(model).__name__}")
    size = float(abs(model.means).max())
    if size and not 1e-120 <= size <= 1e120:
        raise ValueError(
            f"the largest mean is {size:g} in size, and floating point cannot hold the squares "
            "that the theory needs; rescale the model to between 1e-120 and 1e+120"
        )
    return model


def criterion_for(model: BlockModel, criterion: Criterion) -> expfam.Family:
    """The criterion's family; by default, that of the data."""
    return model.family if criterion is None else expfam.family(criterion)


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
