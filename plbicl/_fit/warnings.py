"""The warnings about a finished fit."""

import numpy as np

from plbicl._fit.record import FitRecord
from plbicl._fit.summary import COARSE, UNSETTLED
from plbicl._matrix.names import first_has
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats
from plbicl._utils.warnings import warn


def warn_about(result: FitRecord, *, unlabelled: bool = True) -> None:
    """Issue the warnings. A refit passes ``unlabelled=False``, so as not to repeat that one."""
    g, h = result._informative_labels
    g = np.maximum(g, h) if result.network else g
    table = _block_parameters(result)
    what = "distributions" if result.family._is_compound else "means"
    noun = "node" if result.network else "row"
    rows = 0, noun, result.rows, g, np.hstack(table), result.row_effects
    columns = 1, "column", result.columns, h, np.hstack([x.T for x in table]), result.column_effects
    for axis, side, labels, informative, means, effects in (rows, columns)[
        : 2 - bool(result.network)
    ]:
        if unlabelled and len(names := labels.index[labels.to_numpy() == NO_LABEL]):
            warn(f"{side} {first_has(names)} no observed cell, and got the label -1")
        if axis == result._fine_axis:
            continue  # nobody asked for these clusters, so an arbitrary one does no harm
        if len(means) > 1 and len(names := labels.index[informative != labels.to_numpy()]):
            warn(
                f"{side} {first_has(names)} only zeros, which with effects fit every cluster "
                f"alike; the label of such a {side} means nothing"
            )
        if effects is not None and len(means) > 1 and means.shape[1] == 1:
            other = "column" if side == "row" else "row"
            warn(
                f"with one {other} cluster, the {side} effects leave nothing for the {side} "
                f"clusters, so their labels are arbitrary; ask for more {other} clusters, or "
                f"fit without {side} effects"
            )
        elif equal := _first_equal_rows(means):
            warn(
                f"{side} clusters {equal[0]} and {equal[1]} have the same {what}, so the split "
                f"between them is arbitrary; ask for fewer {side} clusters"
            )
    if not result.converged:
        warn(
            f"the best start reached max_iter={result.n_iter} before it converged, so its "
            "labels may not be a local optimum; raise max_iter"
        )
    if result._provenance.coarse:
        warn(COARSE)
    if result._provenance.unsettled:
        warn(UNSETTLED)
    for fitted in result._provenance.sections:
        if count := int((fitted.variances <= fitted.section.floor).sum()):
            warn(
                f"the cells of {count} block{'s' * (count > 1)} hardly vary, so their variance was "
                f"held at a floor of {fitted.section.floor:.3g}; if such a block is tiny, ask for "
                "fewer clusters, or set min_proportion"
            )


def _block_parameters(result: FitRecord) -> list[Floats]:
    """The K × L tables that together tell two clusters apart."""
    tables = [result.means, *[result.means.T] * bool(result.network)]
    tables += [] if result.variances is None else [result.variances]
    return tables + (
        [] if result.probabilities is None else list(result.probabilities.transpose(2, 0, 1))
    )


def _first_equal_rows(means: Floats) -> tuple[int, int] | None:
    # If values of both signs cancel, a mean near 0 has the rounding error of the larger ones.
    floor = 1e-15 * max(0.0, min(-np.nanmin(means), np.nanmax(means)))
    for k in range(len(means) - 1):
        same = np.isclose(means[k + 1 :], means[k], rtol=1e-15, atol=floor, equal_nan=True)
        if same.all(axis=1).any():
            return k, k + 1 + int(same.all(axis=1).argmax())
    return None
