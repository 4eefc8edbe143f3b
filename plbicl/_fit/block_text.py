"""The tables of the summary that only a compound family has."""

import numpy as np
import pandas as pd

from plbicl._fit.record import FitRecord
from plbicl._matrix.names import short

_MOST_BLOCKS, _MOST_LEVELS = 30, 9


def probabilities_text(result: FitRecord) -> str:
    """Each categorical block's probabilities: of all levels, or if they are many, its likeliest."""
    assert result.probabilities is not None
    K, L = result.n_clusters
    blocks = pd.MultiIndex.from_product([range(K), range(L)], names=["rows", "columns"])
    levels = list(map(short, result.levels or ()))
    table = pd.DataFrame(result.probabilities.reshape(K * L, -1), blocks, levels).dropna()
    rest = f"\nand {len(table) - _MOST_BLOCKS} more blocks" * (len(table) > _MOST_BLOCKS)
    table = table.iloc[:_MOST_BLOCKS]
    if len(levels) > _MOST_LEVELS:
        best = (row[row > 0].nlargest(3).items() for _, row in table.iterrows())
        lists = [", ".join(f"{level} {p:.2f}" for level, p in row) for row in best]
        table = pd.DataFrame({"likeliest levels": lists}, table.index)
    text = table.to_string(float_format="{:.3f}".format)
    return f"Block probabilities (by row cluster and column cluster)\n{text}{rest}"


def families_text(result: FitRecord) -> str:
    """The families of a mixed table, each with its column clusters."""
    return "; ".join(
        f"{section.family.name} in column cluster{'s' * (len(clusters) > 1)} "
        + ", ".join(map(str, clusters))
        for section, clusters, _ in result._provenance.sections
    )


def has_block_variances(result: FitRecord) -> bool:
    return any(family._has_block_variances for family in result.cluster_families)


def numeric_clusters(result: FitRecord) -> list[int]:
    """The column clusters whose blocks have means."""
    coded = [x.clusters for x in result._provenance.sections if x.section.family._levels]
    return list(map(int, np.setdiff1d(range(result.n_clusters[1]), np.concatenate([[], *coded]))))
