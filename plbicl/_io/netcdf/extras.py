"""The parts of a saved result that version 2 added: how X was prepared, and what describes it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from plbicl._fit.describe import SideDescription
from plbicl._fit.options import SIDES
from plbicl._fit.recipe import Recipe
from plbicl._fit.record import Provenance
from plbicl._io.netcdf import names
from plbicl._matrix.coding import Coding, Levels
from plbicl._matrix.transform import TRANSFORMS, Transform
from plbicl._utils.types import Array, Variables


def encode(provenance: Provenance) -> tuple[Variables, dict[str, Any]]:
    """The further variables, and the further entries of the JSON record."""
    variables: Variables = {}
    record: dict[str, Any] = {"recipe": provenance.recipe and asdict(provenance.recipe)}
    transform, coding = provenance.transform, provenance.coding
    if transform and transform.axis is not None:
        for part in ("centres", "scales"):
            variables[f"transform_{part}"] = (SIDES[transform.axis],), getattr(transform, part)
    if coding:
        record["coding"] = vars(coding) | {"variables": names.whole_record(coding.variables)}
    for side, found in zip(SIDES, provenance.description or (), strict=False):
        variables[f"{side}_order"] = (f"{side}_place",), found.order
        for part in ("markers", "marker_scores"):
            dimensions = f"{side}_cluster", f"{side}_marker"
            variables[f"{side}_{part}"] = dimensions, getattr(found, part)
        # The tree of one cluster has no rows, and netCDF has no dimension of length 0.
        record[f"{side}_description"] = {"tree": found.tree.tolist(), "misfit": found.misfit}
    return variables, record


def decode(
    arrays: dict[str, Array], attributes: dict[str, Any], record: dict[str, Any]
) -> dict[str, Any]:
    """The fields of the provenance. A file of version 1 has none of them."""
    fields: dict[str, Any] = {}
    if name := attributes.get("transform"):
        if name not in TRANSFORMS:
            raise ValueError(f"there is no transform {name!r}")
        fields["transform"], fields["original_means"] = Transform(name), arrays["original_means"]
        if fields["transform"].axis is not None:
            parts = arrays["transform_centres"], arrays["transform_scales"]
            fields["transform"] = Transform(name, *parts)
    if coding := record.get("coding"):
        levels = tuple(found and Levels(tuple(found[0]), found[1]) for found in coding["levels"])
        variables = names.decode(None, coding["variables"])
        fields["coding"] = Coding(coding["axis"], variables, levels, coding["named"])
    if recipe := record.get("recipe"):
        keywords = recipe["keywords"] | {"n_clusters": tuple(recipe["keywords"]["n_clusters"])}
        reasons, alternatives = tuple(recipe["reasons"]), tuple(recipe["alternatives"])
        fields["recipe"] = Recipe(keywords, reasons, recipe["axis"], alternatives)
    if "row_description" in record:
        fields["description"] = tuple(_description(side, arrays, record) for side in SIDES)
    return fields


def _description(side: str, arrays: dict[str, Array], record: dict[str, Any]) -> SideDescription:
    entries = record[f"{side}_description"]
    parts = (arrays[f"{side}_{part}"] for part in ("order", "markers", "marker_scores"))
    order, markers, scores = parts
    tree = np.array(entries["tree"], float).reshape(-1, 4)
    return SideDescription(tree, order, markers, scores, entries["misfit"])
