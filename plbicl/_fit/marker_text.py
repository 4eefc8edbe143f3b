"""The first markers of each cluster, as the summary and the report name them."""

from plbicl._fit.options import SIDES
from plbicl._fit.record import FitRecord
from plbicl._matrix.names import Positions, short
from plbicl._utils.labels import NO_LABEL


def marked_axis(result: FitRecord) -> int:
    """The side whose clusters are described: that which `discover` grouped, or else the rows."""
    return int(bool(result.recipe and result.recipe.axis == "columns"))


def marker_lists(result: FitRecord) -> list[str]:
    """A line for each cluster; or none, if there is one cluster or nothing has a name."""
    axis, provenance = marked_axis(result), result._provenance
    named = result.recipe or not isinstance(provenance.names, Positions)
    if not (named and provenance.description) or result.n_clusters[axis] == 1:
        return []
    names, found = provenance.names[1 - axis], provenance.description[axis]
    return [
        ", ".join(
            short(names[item]) + " (low)" * int(score < 0)
            for item, score in zip(items, scores, strict=True)
            if item != NO_LABEL
        )
        for items, scores in zip(found.markers, found.marker_scores, strict=True)
    ]


def markers_title(result: FitRecord) -> str:
    axis = marked_axis(result)
    return f"Markers (the {SIDES[1 - axis]}s that set each {SIDES[axis]} cluster apart)"
