"""The block model that a fit estimates."""

import math
from typing import Any

import numpy as np

from plbicl import expfam
from plbicl._analysis.fitted_blocks import fitted_blocks
from plbicl._blockmodel.model import BlockModel
from plbicl._fit.record import FitRecord
from plbicl._matrix.blocks import Blocks
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.warnings import warn
from plbicl.expfam._criteria import pearson_squares

# The factor by which the variance of the data may differ from the model's without a warning.
_TOLERATED_DISPERSION = 1.5


def to_model(result: FitRecord, X: Any, equal_variances: bool) -> BlockModel:
    _check_has_model(result, equal_variances)
    blocks, family = fitted_blocks(result, X), result.family
    heights, widths = (
        np.bincount(labels[labels != NO_LABEL])
        for labels in (result.row_labels, result.column_labels)
    )
    parts = _levelled(result)
    parts["missing"] = 1 - int(blocks.counts.sum()) / (int(heights.sum()) * int(widths.sum()))
    df = result._residual_df(blocks.counts.sum())
    if df <= 0 and family._has_scale:
        raise ValueError(
            "the model needs the variance of the noise, but the fit has a parameter for every "
            "cell; fit fewer clusters"
        )
    if result.probabilities is not None:
        parts["means"], family = result.probabilities, family._with_levels(())
    elif result.variances is not None:
        parts["sigma"], family = np.sqrt(result.variances), expfam.Gaussian()
    elif noise := result._provenance.noise:
        from scipy import stats  # takes a second to import

        parts["noise"] = stats.t(noise.df, scale=noise.scale)
    elif family._is_location:
        parts["sigma"] = _sigma(blocks, df, equal_variances)
    else:
        family = _with_dispersion(result, blocks)
    return BlockModel(
        row_proportions=heights / heights.sum(),
        column_proportions=widths / widths.sum(),
        family=family,
        **parts,
    )


def _check_has_model(result: FitRecord, equal_variances: bool) -> None:
    result._check_support("to_model")
    family = result.family
    if not family._has_likelihood:
        raise ValueError(
            "a Custom family is a criterion, not a distribution, so this fit estimates no model; "
            "give result.means to plbicl.BlockModel with a named family, or noise"
        )
    if given := [name for name in result.adjustments if name != "effects"]:
        raise ValueError(
            f"a BlockModel has no {' or '.join(given)}, so it cannot describe this fit; fit "
            "without, or give plbicl.simulate a sampler of your own"
        )
    if not equal_variances and not family._is_location:
        raise ValueError(
            f"equal_variances=False goes with the gaussian family; the {family.name} family has "
            "a variance of its own"
        )
    if len(empty := np.argwhere(np.isnan(result.means))):
        raise ValueError(
            "the block of row cluster {} and column cluster {} has no mean, since none of its "
            "cells was observed; fit fewer clusters".format(*empty[0])
        )


def _levelled(result: FitRecord) -> dict[str, Any]:
    """The means, and the distributions of any effects.

    A model draws its effects independently of the classes, so each cluster's average effect moves
    into its means.
    """
    parts: dict[str, Any] = {"means": result.means}
    if not (result._effects and (kind := result.family._effect_kind)):
        return parts
    from scipy import stats  # takes a second to import

    sides = {"row": result.row_labels, "column": result.column_labels}
    for axis, (side, labels) in enumerate(sides.items()):
        if (effects := result._item_effects[axis]) is None:
            continue
        effects, labels = effects[labels != NO_LABEL], labels[labels != NO_LABEL]
        levels = np.bincount(labels, effects) / np.bincount(labels)
        parts["means"] = kind.combine(parts["means"], np.expand_dims(levels, 1 - axis))
        known = ~kind.is_uninformative(levels)[labels]
        values, counts = np.unique(
            kind.remove(effects[known], levels[labels[known]]), return_counts=True
        )
        parts[f"{side}_effects"] = stats.rv_discrete(values=(values, counts / counts.sum()))()
    return parts


def _sigma(blocks: Blocks, df: int, equal_variances: bool) -> Any:
    squares = blocks.total(lambda x, mu: (x - mu) ** 2)
    pooled = math.sqrt(squares.sum() / df)
    if equal_variances:
        return pooled
    # The blocks share the degrees of freedom that any effects use up.
    shares = (blocks.counts - 1) * df / (blocks.counts - 1).sum()
    return np.where(shares > 0, np.sqrt(squares / np.where(shares > 0, shares, 1)), pooled)


def _with_dispersion(result: FitRecord, blocks: Blocks) -> Any:
    """The family, with its shape estimated if it has one, and a warning if its variance is off."""
    family = result.family
    varying = np.isfinite(family.conjugate(blocks.means, 2))
    if (df := result._residual_df(blocks.counts.sum()) - (blocks.counts - 1)[~varying].sum()) <= 0:
        return family
    dispersion = float(pearson_squares(family, blocks).sum() / df)
    if dispersion and (rescaled := family._with_variance_times(dispersion)):
        return rescaled
    if not 1 / _TOLERATED_DISPERSION <= dispersion <= _TOLERATED_DISPERSION:
        effect = "too hopeful" if dispersion > 1 else "too cautious"
        warn(
            f"the cells of X have {dispersion:.3g} times the variance of the {family.name} "
            f"family, so plans from this model will be {effect}; fit a family that suits them, "
            "such as the gaussian or, for counts, the negative binomial"
        )
    return family
