"""Confidence sets for the labels, by cross-fitting."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from plbicl._utils.progress import reporting
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl._utils.validation import generator
from theory._core.arguments import SIDES, AssumptionError, between, check_interval, choice
from theory._core.data import LabelledData, as_dense, indicators
from theory._core.fitted import FittedSide, fitted_sides, refit_options
from theory._core.guarantee import Guarantee, criterion_text, percent
from theory._lemmas.label_scores import LabelScores

_FOLDS = 5
# A variable's indicators exclude each other, so that a sum of them has at most this many times the
# variance, or the squared range, of independent ones.
_CODED_VARIANCE = 2


class LabelConfidence(Guarantee):
    """The labels that each row's or column's data allow, and which labels are certain."""

    axis: str
    alpha: float
    form: str
    labels: pd.Series
    pvalues: pd.DataFrame
    certain: pd.Series
    agreement: float

    @property
    def sets(self) -> pd.Series:
        allowed = self.pvalues.to_numpy() > self.alpha
        sets = [frozenset(np.flatnonzero(row).tolist()) for row in allowed]
        return pd.Series(sets, self.labels.index, name="set")

    @property
    def share(self) -> float:
        return float(self.certain.sum() / (self.labels >= 0).sum())

    @property
    def sentence(self) -> str:
        axis, count = self.axis, int(self.certain.sum())
        items, other = int((self.labels >= 0).sum()), SIDES[axis == "rows"]
        if self.pvalues.shape[1] == 1:
            return f"All {axis} are in one cluster, so there is no label to be certain of."
        if not count:
            return (
                f"None of the {items:,} {axis} has a certain label, which is no evidence of a bad "
                "fit."
            )
        allowed = "; the cautious variance allows for that only in part" * (self.form == "cautious")
        return (
            f"{count:,} of the {items:,} {axis} ({math.floor(1000 * self.share) / 10:g}%) have a "
            f"certain label, at {percent(1 - self.alpha)} confidence for all together. Correlated "
            f"{other} make this optimistic{allowed}. Certainty does not show that clusters exist."
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each item: its label, its set, whether it is certain, and the p-values."""
        columns = {"label": self.labels, "set": self.sets, "certain": self.certain}
        columns |= {f"pvalue_{label}": self.pvalues[label] for label in self.pvalues}
        return pd.DataFrame({name: c.to_numpy() for name, c in columns.items()}, self.labels.index)

    def _findings(self) -> list[str]:
        labelled = self.pvalues.to_numpy()[self.labels.to_numpy() >= 0]
        single = ((labelled > self.alpha).sum(axis=1) == 1).mean()
        return [
            self.sentence,
            f"Taken one by one, {single:.0%} of the {self.axis} allow only one label. A set "
            f"covers the label that a fit to other {self.axis} would give to the "
            f"{self.axis[:-1]}'s expectation. Those fits agree with yours on {self.agreement:.0%} "
            f"of their {self.axis}.",
        ]


def label_confidence(
    result: Any,
    X: Any,
    axis: str = "rows",
    *,
    alpha: float = 0.05,
    cautious: bool = False,
    interval: tuple[float, float] | None = None,
    rng: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> LabelConfidence:
    """The set of labels that each row's data allow, and the rows whose label is certain.

    It needs no block model. The rows are split into five folds, and each fold is judged by a new
    fit to the others. A row's set covers the label that this fit would give to the row's
    expectation, if the cells of a row are independent. The same serves for columns.

    **Correlated columns make the answer optimistic, and certainty does not show that clusters
    exist:** the rows at the two ends of a continuum are certain too.

    Parameters
    ----------
    result : Biclustering
        A fit without weights or an exposure.
    X : matrix
        The fitted matrix.
    axis : {"rows", "columns"}
        The side whose labels are judged.
    alpha : float, default 0.05
        The chance that a set misses its label, and also that any certain label is wrong.
    cautious : bool, default False
        Widen the variances by the correlation that the training rows show. This allows for
        correlated columns in part, and for rows that differ within a cluster.
    interval : (float, float), optional
        Known limits of every cell, such as (0, 1), after any transform. Hoeffding's inequality
        then replaces the normal approximation, so that the sets hold for rows of any length. It
        does not go with a transform that centres.
    rng : int or numpy.random.Generator, default 0
        For the folds and their fits. On a small matrix the answer varies with it.
    n_jobs, progress : optional
        As in `plbicl.fit`.

    Returns
    -------
    LabelConfidence
        ``sets`` holds a frozenset of labels for each row, and ``certain`` a boolean; both are
        Series with the names of X. ``share`` is the certain share of the labelled rows.
        ``pvalues`` has a column for each label, and ``to_frame()`` gives all of these as one table.
        ``agreement`` is the share of their labels that the five fits have in common with the fit.

    Examples
    --------
    >>> import plbicl, theory
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=2).sample((50, 60), rng=0).X
    >>> confidence = theory.label_confidence(plbicl.fit(X, (2, 3), rng=0), X)
    >>> confidence.share, confidence.sets[0]
    (1.0, frozenset({0}))
    """
    choice("axis", axis, SIDES)
    alpha, rng = between("alpha", alpha, 0, 1), generator(rng)
    side = fitted_sides(result, X, "label_confidence")[axis]
    cell_range = _cell_range(side, interval, cautious)
    labels, K = side.data.row_labels, side.data.n_clusters[0]
    folds, level = _folds(side, rng) if K > 1 else [], alpha / (labels >= 0).sum()
    options, coding = refit_options(result) | {"n_jobs": n_jobs}, result._provenance.coding
    factor = _CODED_VARIANCE if coding and coding.axis != side.axis else 1
    pvalues, agreements, gate = np.ones((len(labels), K)), [], False
    with reporting(len(folds), progress, "fit", "Cross-fitting") as on_fit:
        for fold in folds:
            scores = _scores_without(fold, side, rng, options)
            names, agreement = _matching(labels, scores.labels, K)
            pvalues[fold] = scores.pvalues(cautious, cell_range, factor)[fold][:, names]
            agreements.append(agreement)
            # Rows of pure noise share one best label within a fold, and might be sure of it.
            gate |= len({*_only_labels(pvalues[fold], level)} - {-1}) > 1
            on_fit()
    certain = gate & (labels >= 0) & (_only_labels(pvalues, level) == labels)
    form = "finite-sample" if cell_range else "cautious" if cautious else "normal"
    item = axis[:-1]
    return LabelConfidence(
        axis=axis,
        alpha=alpha,
        form=form,
        labels=pd.Series(labels, side.names, name="label", copy=True),
        pvalues=pd.DataFrame(pvalues, side.names, pd.RangeIndex(K, name="cluster")),
        certain=pd.Series(certain, side.names, name="certain"),
        agreement=float(np.mean(agreements or 1)),
        theorem=f"Cross-fitted label sets, {form} form",
        from_paper=False,
        criterion=criterion_text(result.family),
        assumptions=(
            f"independent {axis}, each of independent cells"
            + ", but for the indicators of one variable" * bool(coding),
            "cells are not missing because of their values",
            "every cell lies in [{:g}, {:g}]".format(*interval)
            if interval is not None
            else f"a {item} has enough cells for its sums to be about normal",
        ),
    )


def _cell_range(side: FittedSide, interval: Any, cautious: bool) -> float | None:
    if interval is None:
        return None
    if cautious:
        raise ValueError(
            "give interval or cautious, not both: the finite-sample form estimates no variance"
        )
    if (transform := side.result._provenance.transform) and transform.axis is not None:
        raise AssumptionError(
            "the finite-sample form assumes limits that are known in advance, but "
            f'transform="{transform.name}" makes them depend on the data; leave out interval'
        )
    low, high = check_interval(interval)
    if side.data.value_range[0] < low or side.data.value_range[1] > high:
        raise AssumptionError(
            f"the finite-sample form assumes that every cell lies in [{low:g}, {high:g}], but X "
            "runs from {:g} to {:g}".format(*side.data.value_range)
        )
    return high - low


def _folds(side: FittedSide, rng: np.random.Generator) -> list[Integers]:
    """The labelled rows in random folds. Rows that code one variable stay together."""
    labelled, coding = np.flatnonzero(side.data.row_labels >= 0), side.result._provenance.coding
    sources = labelled
    if coding and coding.axis == side.axis:
        sources = coding.sources[labelled]
    order = rng.permutation(np.unique(sources))
    parts = np.array_split(order, min(_FOLDS, len(order)))
    return [labelled[np.isin(sources, part)] for part in parts]


def _scores_without(
    fold: Integers, side: FittedSide, rng: np.random.Generator, options: dict[str, Any]
) -> LabelScores:
    training = side.data.row_labels >= 0
    training[fold] = False
    data, transform = side.data, side.result._provenance.transform
    if transform and transform.axis == 1 - side.axis:
        data = _recentred(data, training, transform.name.startswith("standardize"))
    try:
        # Fresh starts, since the full fit has seen the fold. A poor fit costs power, not validity.
        fit = replace(side, data=data).fit(data.values[training], data.n_clusters, rng, **options)
    except ValueError as error:
        raise ValueError(
            f"label_confidence must fit the matrix without a fifth of its {side.noun}, and the "
            f"other {training.sum()} are too few or too empty for that; fit fewer clusters"
        ) from error
    return LabelScores(data, fit, training)


def _recentred(data: LabelledData, training: Booleans, scaled: bool) -> LabelledData:
    """The data with the centres and scales of the training rows, which have not seen the fold."""
    if data.unstored == "zero":
        data = replace(data, values=as_dense(data.values, data.unstored), unstored=None)
    columns = data.values.tocoo().col if data.unstored else slice(None)
    seen = ~np.isnan(data.stored)
    counts = (training @ data.with_stored(seen * 1.0)).clip(min=1)

    def means(cells: Floats) -> Floats:
        return np.asarray(training @ data.with_stored(np.where(seen, cells, 0)) / counts)[columns]

    centred = data.stored - means(data.stored)
    deviations = np.sqrt(means(centred**2)) if scaled else np.ones(1)
    # The cells have been standardised once, so a deviation this small is rounding.
    return replace(
        data, values=data.with_stored(centred / np.where(deviations > 1e-9, deviations, 1))
    )


def _matching(labels: Integers, new_labels: Integers, K: int) -> tuple[Integers, float]:
    """The new cluster that answers to each of the fit's, and the share of items that agree."""
    counts = indicators(labels, K).T @ indicators(new_labels, K)
    old, new = linear_sum_assignment(counts, maximize=True)
    return new, float(counts[old, new].sum() / counts.sum())


def _only_labels(pvalues: Floats, level: float) -> Integers:
    """The label of each item whose set at this level holds only one, and −1 for the others."""
    return np.where((pvalues > level).sum(axis=1) == 1, pvalues.argmax(axis=1), -1)
