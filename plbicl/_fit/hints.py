"""Advice to fit another model, when a fit shows that its own does not suit the data."""

import numpy as np

from plbicl._fit.describe import MOST_MISFIT
from plbicl._fit.record import FitRecord
from plbicl._matrix import Statistics

LITTLE_INTERACTION = 1 / 3
# With fewer rows or columns, chance alone can give a large misfit.
_FEWEST_ITEMS = 10
_DEGREES = (
    "the degrees vary more within the clusters than this model allows, so it may group the nodes "
    'by degree. To group them by whom they link to, fit with effects="both" (--effects both).'
)


def hints(result: FitRecord) -> list[str]:
    if result._models:
        return [_DEGREES] * _needs_degrees(result)
    return [hint for hint in (effects_hint(result), _discover_hint(result)) if hint]


def _needs_degrees(result: FitRecord) -> bool:
    is_large = len(result.row_labels) >= _FEWEST_ITEMS
    return bool(
        result.network and not result._effects and is_large and result._misfit > MOST_MISFIT
    )


def _discover_hint(result: FitRecord) -> str | None:
    """Advice to use `discover`, if a plain fit is far from a block model."""
    plain = not (result.adjustments or result.transform or result.recipe)
    if not plain or result._provenance.search in ("spectral", "merged"):
        return None
    shape = len(result.row_labels), len(result.column_labels)
    if result._misfit <= MOST_MISFIT or min(shape) < _FEWEST_ITEMS:
        return None
    return (
        "X is far from a block model with these clusters: within them, the means of rows or "
        f"columns vary {result._misfit:,.1f} times as much as independent noise would make them. "
        "plbicl.discover(X) (plbicl discover FILE) chooses a model that suits such data."
    )


def effects_hint(result: FitRecord) -> str | None:
    """Advice to fit effects, if the family has them and main effects explain most of the fit."""
    family, (K, L) = result.family, result.n_clusters
    # A side with one cluster has no interaction, which is informative only if the data chose it.
    asked_for_levels = min(K, L) == 1 and not result._provenance.choice
    if not family._effect_kind or result._effects or asked_for_levels:
        return None
    if min(len(result.row_labels), len(result.column_labels)) == 1:
        return None  # the effects would fit every cell
    share = interaction_share(result)
    if not share < LITTLE_INTERACTION:
        return None
    return (
        f"the clusters differ mostly in overall level: row and column levels alone give "
        f"{1 - share:.0%} of what the blocks explain. To group by pattern instead, fit with "
        'effects="both" (--effects both), or with "rows" or "columns" for one side.'
    )


def interaction_share(result: FitRecord) -> float:
    """The share of the between-block deviance that is due to interaction; NaN if that is 0."""
    family, kind, used = result.family, result.family._effect_kind, result.sizes > 0
    assert kind
    sizes, means = result.sizes.astype(float), np.where(used, result.means, 0.0)
    overall = np.average(means, weights=sizes)
    if family._is_location:
        means, overall = means - overall, 0.0
    main_fit = kind.combine.outer(*kind.main_effects(Statistics(sizes * means, sizes), (0, 1)))
    left, between = (
        float(sizes[used] @ family._deviance(means[used], fitted[used]))
        for fitted in (main_fit, np.full(means.shape, overall))
    )
    return left / between if between > 1e-12 * result.deviance else np.nan
