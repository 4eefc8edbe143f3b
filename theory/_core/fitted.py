"""One side of a fit with its matrix, turned so that this side is the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import plbicl
from plbicl import expfam
from theory._core.arguments import AssumptionError
from theory._core.data import LabelledData
from theory._core.simulation import quiet_fit

_EFFECTS = {(True, True): "both", (True, False): "rows", (False, True): "columns"}


@dataclass(frozen=True)
class FittedSide:
    """The matrix and labels of a fit, and its model. ``noun`` is what the user calls the rows."""

    data: LabelledData
    family: expfam.Family
    has_effects: tuple[bool, bool]
    noun: str
    names: pd.Index

    def fit(self, values: Any, n_clusters: Any, rng: Any, **options: Any) -> plbicl.Biclustering:
        """A new fit of the same model, to the matrix or to some of its rows."""
        effects, unstored = _EFFECTS.get(self.has_effects), self.data.unstored
        options = {"effects": effects, "unstored": unstored, **options}
        return quiet_fit(values, n_clusters, self.family, rng, **options)


def fitted_sides(result: Any, X: Any, what: str) -> dict[str, FittedSide]:
    """The rows and the columns of a fit without weights or an exposure, which ``what`` needs."""
    check_is_fit(result)
    if given := [name for name in result.adjustments if name != "effects"]:
        raise AssumptionError(
            f"{what} assumes that all cells count alike, but this fit has {' and '.join(given)}"
        )
    result._check_fitted(X)
    labels = result.row_labels, result.column_labels
    data = LabelledData(*plbicl.check_matrix(X, like=result), *labels, result.n_clusters)
    a, b = result.row_effects is not None, result.column_effects is not None
    sides = [
        FittedSide(data, result.family, (a, b), "rows", result.rows.index),
        FittedSide(data.transposed(), result.family, (b, a), "columns", result.columns.index),
    ]
    return {side.noun: side for side in sides}


def check_is_fit(result: Any) -> None:
    if not isinstance(result, plbicl.Biclustering):
        raise TypeError(f"result must be what plbicl.fit returns, not {type(result).__name__}")


def observed_nonzeros(data: LabelledData) -> Any:
    """For each column, the number of its observed cells that are not 0."""
    return data.with_stored(((data.stored != 0) & ~np.isnan(data.stored)) * 1.0).sum(axis=0)
