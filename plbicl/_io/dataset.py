"""A result as named arrays and attributes: the layout of `to_xarray` and of a saved file."""

from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._matrix.levels import are_text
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
    variables |= _model_variables(result)
    variables["mode"] = ("mode",), result.modes.index.to_numpy()
    for name in MODE_COLUMNS:
        variables[f"mode_{name}"] = ("mode",), result.modes[name].to_numpy()
    return variables


def _model_variables(result: FitRecord) -> Variables:
    variables: Variables = {}
    blocks = "row_cluster", "column_cluster"
    if result.probabilities is not None:
        levels = np.array(result.levels, object if are_text(result.levels or ()) else None)
        variables["level"] = ("level",), levels
        variables["probabilities"] = (*blocks, "level"), result.probabilities
    if result.variances is not None:
        variables["variances"] = blocks, result.variances
    if len(result._provenance.sections) > 1:
        names = np.array([family.name for family in result.cluster_families], object)
        variables["cluster_families"] = ("column_cluster",), names
    if soft := result._provenance.soft:
        for side, shares in zip(("row", "column"), soft.shares, strict=True):
            variables[f"{side}_memberships"] = (side, f"{side}_cluster"), shares
        variables["evidence_bounds"] = ("step",), soft.bounds
    return variables


def model_figures(result: FitRecord) -> dict[str, Any]:
    """The single figures of the models beyond the paper's, with None for those that it lacks."""
    names = "network", "degrees_of_freedom", "scale", "evidence_bound"
    return {name: getattr(result, name) for name in names}


def attributes_of(result: FitRecord) -> dict[str, Any]:
    return {
        "family": result.family.name,
        **{f"family_{name}": value for name, value in parameters(result.family).items()},
        **({"adjustments": ", ".join(result.adjustments)} if result.adjustments else {}),
        **({"transform": result.transform} if result.transform else {}),
        **{name: value for name, value in model_figures(result).items() if value is not None},
        "loglik": result.loglik,
        "criterion": result.criterion,
        "deviance": result.deviance,
        "converged": int(result.converged),  # netCDF has no booleans
        "n_iter": result.n_iter,
    }
