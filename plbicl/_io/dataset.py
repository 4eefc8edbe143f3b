"""A result as named arrays and attributes: the layout of `to_xarray` and of a saved file."""

from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._utils.types import Variables
from plbicl.expfam._table import parameters

MODE_COLUMNS = ("loglik", "count", "row_diff", "row_share", "column_diff", "column_share")


def variables_of(result: FitRecord) -> Variables:
    """Coordinates are among them, under the names of their dimensions."""
    variables: Variables = {}
    sides = zip(("row", "column"), result._provenance.names, result.n_clusters, strict=True)
    for side, names, count in sides:
        variables[side] = (side,), names.to_flat_index().to_numpy()
        variables[f"{side}_cluster"] = (f"{side}_cluster",), np.arange(count)
        for name in (f"{side}_labels", f"{side}_effects"):
            if (values := getattr(result, name)) is not None:
                variables[name] = (side,), values
    for name in ("means", "sums", "sizes"):
        variables[name] = ("row_cluster", "column_cluster"), getattr(result, name)
    if result.transform:
        variables["original_means"] = ("row_cluster", "column_cluster"), result.original_means
    variables["mode"] = ("mode",), result.modes.index.to_numpy()
    for name in MODE_COLUMNS:
        variables[f"mode_{name}"] = ("mode",), result.modes[name].to_numpy()
    return variables


def attributes_of(result: FitRecord) -> dict[str, Any]:
    return {
        "family": result.family.name,
        **{f"family_{name}": value for name, value in parameters(result.family).items()},
        **({"adjustments": ", ".join(result.adjustments)} if result.adjustments else {}),
        **({"transform": result.transform} if result.transform else {}),
        "loglik": result.loglik,
        "criterion": result.criterion,
        "deviance": result.deviance,
        "converged": int(result.converged),  # netCDF has no booleans
        "n_iter": result.n_iter,
    }
