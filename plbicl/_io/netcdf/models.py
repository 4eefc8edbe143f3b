"""The parts of a saved result that version 3 added: those of the models beyond the paper's."""

from typing import Any

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._matrix import Statistics
from plbicl._search.soft import NaturalBlocks, SoftFit
from plbicl._search.student import StudentBlocks
from plbicl._utils.types import Array, Variables
from plbicl.expfam import Family
from plbicl.expfam._sections import FittedSection, Section
from plbicl.expfam._table import compound_record, restore_compound

_BLOCKS = ("row_cluster", "column_cluster")


def encode(result: FitRecord) -> tuple[Variables, dict[str, Any]]:
    """The further variables, and the further entries of the JSON record."""
    provenance = result._provenance
    variables: Variables = {}
    record: dict[str, Any] = {"network": provenance.network}
    if provenance.sections:
        record["compound"], record["sections"] = compound_record(result.family), []
    for s, (section, clusters, blocks) in enumerate(provenance.sections):
        dimensions = "row_cluster", f"section_{s}_cluster", f"section_{s}_statistic"
        variables[f"section_{s}_totals"] = dimensions, blocks.totals
        record["sections"].append({"constants": section[1:], "clusters": clusters.tolist()})
    soft = provenance.soft
    for name, found in (("noise", provenance.noise), ("soft", soft and soft.blocks)):
        if found:
            variables[f"{name}_tables"] = ("pair", *_BLOCKS), np.array(found[:2])
            record[name] = {"student": isinstance(found, StudentBlocks), "constants": found[2:]}
    return variables, record


def decode_family(record: dict[str, Any]) -> Family | None:
    return restore_compound(record["compound"]) if "compound" in record else None


def decode(arrays: dict[str, Array], record: dict[str, Any], family: Family) -> dict[str, Any]:
    """The fields of the provenance. A file of an earlier version has none of them."""
    fields: dict[str, Any] = {"network": record.get("network")}
    parts = family._parts(len(arrays["column_labels"]))
    fields["sections"] = tuple(
        FittedSection(
            Section(parts[s][0], *saved["constants"]),
            np.array(saved["clusters"]),
            Statistics(arrays[f"section_{s}_totals"], arrays["sizes"][:, saved["clusters"]] * 1.0),
        )
        for s, saved in enumerate(record.get("sections", ()))
    )
    for name in ("noise", "soft"):
        if saved := record.get(name):
            kind: Any = StudentBlocks if saved["student"] else NaturalBlocks
            fields[name] = kind(*arrays[f"{name}_tables"], *saved["constants"])
    if "soft" in fields:
        shares = arrays["row_memberships"], arrays["column_memberships"]
        fields["soft"] = SoftFit(shares, fields["soft"], arrays["evidence_bounds"])
    return fields
