"""One side of a fit with its matrix, turned so that this side is the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import plbicl
from plbicl import expfam
from theory._core.arguments import SIDES, AssumptionError
from theory._core.data import LabelledData, check_is_covered
from theory._core.simulation import quiet_fit

_EFFECTS = {(True, True): "both", (True, False): "rows", (False, True): "columns"}
_STARTS = 3  # of the default search


@dataclass(frozen=True)
class FittedSide:
    """A fit, with its matrix and labels in ``data``, whose rows lie along ``axis`` of the fit."""

    data: LabelledData
    result: plbicl.Biclustering
    axis: int

    @property
    def noun(self) -> str:
        return SIDES[self.axis]

    @property
    def names(self) -> pd.Index:
        return (self.result.columns if self.axis else self.result.rows).index

    @property
    def family(self) -> expfam.Family:
        return self.result.family

    @property
    def has_effects(self) -> tuple[bool, bool]:
        given = self.result.row_effects is not None, self.result.column_effects is not None
        return given[self.axis], given[1 - self.axis]

    def fit(self, values: Any, n_clusters: Any, rng: Any, **options: Any) -> plbicl.Biclustering:
        """A new fit of the same model, to ``data`` or to some of its rows."""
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
    sides = FittedSide(data, result, 0), FittedSide(data.transposed(), result, 1)
    return {side.noun: side for side in sides}


def refit_options(result: plbicl.Biclustering) -> dict[str, Any]:
    """The keywords of a short search from fresh starts, of the kind that found this fit."""
    options: dict[str, Any] = {"min_proportion": result._provenance.min_proportion}
    if result._provenance.search == "spectral":
        return options | {"search": "spectral", "n_init": None}
    return options | {"search": "auto", "n_init": _STARTS}


def check_is_fit(result: Any) -> None:
    if not isinstance(result, plbicl.Biclustering):
        raise TypeError(f"result must be what plbicl.fit returns, not {type(result).__name__}")
    check_is_covered(result)


def observed_nonzeros(data: LabelledData) -> Any:
    """For each column, the number of its observed cells that are not 0."""
    return data.with_stored(((data.stored != 0) & ~np.isnan(data.stored)) * 1.0).sum(axis=0)
