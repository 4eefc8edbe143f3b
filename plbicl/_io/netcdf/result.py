"""`Biclustering.save` and `plbicl.load`.

Saved files must open in every later release. So a change to what is written needs a new version,
and `_assemble` must go on reading the old ones.
"""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from plbicl import expfam
from plbicl._fit.record import FitRecord, Provenance
from plbicl._io.dataset import MODE_COLUMNS, attributes_of, variables_of
from plbicl._io.netcdf import extras, models, names
from plbicl._io.netcdf.file import NetcdfContents, SavedFormat, damaged, read_file, write_file
from plbicl._matrix.adjustment import Adjustment, Factor
from plbicl._matrix.names import ColumnNames, Names, Positions
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Variables
from plbicl._utils.version import __version__
from plbicl.expfam import Family
from plbicl.expfam._table import custom_record, restore, supplies_f

_FORMAT = SavedFormat("result", 3)
_SIDES, _FACTORS = ("row", "column"), ("weights", "exposure")
_PLAIN_FIELDS = (
    "unstored",
    "observed",
    "total_weight",
    "family_reason",
    "choice",
    "subsample",
    "search",
    "recombined",
    "min_proportion",
    "coarse",
    "unsettled",
)


def save(result: FitRecord, path: str | os.PathLike[str]) -> None:
    provenance, variables = result._provenance, variables_of(result)
    record = {field: getattr(provenance, field) for field in _PLAIN_FIELDS}
    record["rows_named"], record["named"] = map(provenance.names.named, (0, 1))
    record["custom"] = custom_record(result.family)
    for side, index in zip(_SIDES, provenance.names, strict=True):
        coordinate, record[f"{side}_names"] = names.encode(index)
        variables[side] = (side,), coordinate
    if provenance.adjustment:
        for name in _FACTORS:
            variables |= _factor_variables(name, getattr(provenance.adjustment, name))
    variables["mode_shortfall"] = ("mode",), provenance.shortfalls
    if result.levels:  # netCDF cannot hold every text, but the record has them exactly
        variables["level"] = ("level",), names.encode(pd.Index(result.levels))[0]
    for more_variables, more_record in (extras.encode(provenance), models.encode(result)):
        variables, record = variables | more_variables, record | more_record
    text = json.dumps(record, allow_nan=False, default=np.generic.item)
    variables["record"] = ("record_byte",), np.frombuffer(text.encode(), np.uint8)
    attributes = attributes_of(result) | {"plbicl_version": __version__}
    write_file(Path(path), _FORMAT, NetcdfContents(variables, attributes))


def load(path: str | os.PathLike[str], family: str | Family | None) -> FitRecord:
    path = Path(path)
    variables, attributes = read_file(path, _FORMAT)
    try:
        result = _assemble({name: values for name, (_, values) in variables.items()}, attributes)
        _check_labels(result)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise damaged(path, repr(error)) from None
    return result if family is None else _with_family(result, expfam.family(family), path)


def _assemble(arrays: dict[str, Array], attributes: dict[str, Any]) -> FitRecord:
    record = json.loads(arrays["record"].tobytes())
    rows, columns = (names.decode(arrays[side], record[f"{side}_names"]) for side in _SIDES)
    adjustment = None
    if "weights_row" in arrays:
        shape = len(rows), len(columns)
        weights, exposure = (_factor(name, arrays, shape) for name in _FACTORS)
        adjustment = Adjustment.none(shape)._replace(weights=weights, exposure=exposure)
    modes = {name: arrays[f"mode_{name}"] for name in MODE_COLUMNS}
    prefix = "family_"
    parameters = {k.removeprefix(prefix): v for k, v in attributes.items() if k.startswith(prefix)}
    family = models.decode_family(record) or restore(
        attributes["family"], parameters, record["custom"]
    )
    return FitRecord(
        row_labels=arrays["row_labels"],
        column_labels=arrays["column_labels"],
        means=arrays["means"],
        sums=arrays["sums"],
        sizes=arrays["sizes"],
        row_effects=arrays.get("row_effects"),
        column_effects=arrays.get("column_effects"),
        family=family,
        adjustments=tuple(filter(None, attributes.get("adjustments", "").split(", "))),
        loglik=attributes["loglik"],
        deviance=attributes["deviance"],
        converged=bool(attributes["converged"]),
        n_iter=attributes["n_iter"],
        modes=pd.DataFrame(modes).rename_axis("mode"),
        _provenance=Provenance(
            names=_kind_of_names(record)(rows, columns),
            adjustment=adjustment,
            shortfalls=arrays["mode_shortfall"],
            **{field: record[field] for field in _PLAIN_FIELDS},
            **extras.decode(arrays, attributes, record),
            **models.decode(arrays, record, family),
        ),
    )


def _check_labels(result: FitRecord) -> None:
    """Check the range of the labels, since the kernels index with them unchecked."""
    for labels, count in zip((result.rows, result.columns), result.n_clusters, strict=True):
        if labels.dtype.kind != "i" or not labels.between(NO_LABEL, count - 1).all():
            raise ValueError("a label names no cluster")


def _with_family(result: FitRecord, family: Family, path: Path) -> FitRecord:
    if not supplies_f(family, result.family):
        is_named = result.family._is_compound and family.name == result.family.name
        if family != result.family and not is_named:
            raise ValueError(f"{path} was fitted with {result.family!r}, not {family!r}")
        return result
    used = result.sizes > 0
    terms = result.sizes[used] * family.conjugate(result.means[used])
    if not math.isclose(terms.sum(), result.loglik, abs_tol=1e-9 * np.nansum(abs(terms))):
        raise ValueError(
            f"{family!r} is not the family that {path} was fitted with: it gives the blocks the "
            f"log-likelihood {terms.sum():.10g}, and {result.family!r} gave {result.loglik:.10g}"
        )
    return replace(result, family=family)


def _factor_variables(name: str, factor: Factor) -> Variables:
    variables: Variables = {
        f"{name}_row": (("row",), factor.rows),
        f"{name}_column": (("column",), factor.columns),
    }
    if isinstance(factor.cells, np.ndarray):
        variables[f"{name}_cell"] = _SIDES, factor.cells
    elif factor.cells is not None:
        entries = factor.cells.tocoo()
        for part in ("row", "col", "data"):
            variables[f"{name}_entry_{part}"] = (f"{name}_entry",), getattr(entries, part)
    return variables


def _factor(name: str, arrays: dict[str, Array], shape: tuple[int, int]) -> Factor:
    cells = arrays.get(f"{name}_cell")
    if f"{name}_entry_data" in arrays:
        i, j, values = (arrays[f"{name}_entry_{part}"] for part in ("row", "col", "data"))
        cells = csr_array((values, (i, j)), shape)
    return Factor(arrays[f"{name}_row"], arrays[f"{name}_column"], cells)


def _kind_of_names(record: dict[str, Any]) -> type[Names]:
    if not record["named"]:
        return Positions
    return Names if record.get("rows_named", True) else ColumnNames
