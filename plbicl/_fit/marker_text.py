"""The first markers of each cluster, as the summary and the report name them."""

from plbicl._fit.features import feature_names
from plbicl._fit.options import SIDES
from plbicl._fit.record import FitRecord
from plbicl._matrix.names import short
from plbicl._utils.labels import NO_LABEL


def marked_axis(result: FitRecord) -> int:
    """The side whose clusters are described: that which `discover` grouped, or else the rows."""
    return int(bool(result.recipe and result.recipe.axis == "columns"))


def marker_lists(result: FitRecord) -> list[str]:
    """A line for each cluster; or none, if there is one cluster or nothing has a name."""
    axis, provenance = marked_axis(result), result._provenance
    named = result.recipe or provenance.names.named(1 - axis)
    if not (named and provenance.description) or result.n_clusters[axis] == 1:
        return []
    found, lines = provenance.description[axis], []
    for items, scores in zip(found.markers, found.marker_scores, strict=True):
        names = feature_names(result.family, provenance.names, 1 - axis, items[items != NO_LABEL])
        marks = (" (low)" * int(score < 0) for score in scores)
        lines.append(", ".join(map(str.__add__, map(short, names), marks)))
    return lines


def markers_title(result: FitRecord) -> str:
    axis = marked_axis(result)
    if result.network:
        return "Markers (the nodes that each cluster links to more, or less, than the others do)"
    return f"Markers (the {SIDES[1 - axis]}s that set each {SIDES[axis]} cluster apart)"
