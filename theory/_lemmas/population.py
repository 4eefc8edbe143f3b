"""The maximiser of the population criterion G, at any number of clusters."""

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stirling2

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats, Integers
from theory._core.arguments import SIDES, AssumptionError, Shape, check_shape
from theory._core.cumulants import bregman
from theory._core.guarantee import Guarantee, criterion_text, listed, percent
from theory._core.model import Criterion, check_model, contrasts, criterion_for, proportions
from theory._core.noise import has_degree_effects, noise_mean
from theory._core.simulation import quiet_fit

# Every pair of groupings is tried if their blocks are at most this many. Otherwise a fit searches.
_MOST_BLOCKS, _MOST_GROUPINGS = 5_000_000, 50_000


class PopulationMaximiser(Guarantee):
    """The cluster of each class at the maximum of G, and how far that is below the truth's G.

    ``spare`` counts the row and column clusters beyond the number of classes, which split classes.
    ``rows`` and ``columns`` are the shares that are wrong because their classes merge.
    """

    n_clusters: Shape
    row_labels: Integers
    column_labels: Integers
    rows: float
    columns: float
    gap: float
    is_unique: bool
    is_exhaustive: bool

    @property
    def row_groups(self) -> tuple[tuple[int, ...], ...]:
        return _groups(self.row_labels)

    @property
    def column_groups(self) -> tuple[tuple[int, ...], ...]:
        return _groups(self.column_labels)

    @property
    def spare(self) -> Shape:
        K, L = self.n_clusters
        return K - len(self.row_groups), L - len(self.column_groups)

    @property
    def sentence(self) -> str:
        sentences = []
        sides = zip(
            SIDES, (self.row_groups, self.column_groups), (self.rows, self.columns), strict=True
        )
        for (side, groups, wrong), spare in zip(sides, self.spare, strict=True):
            merged = [f"classes {listed(group)}" for group in groups if len(group) > 1]
            if merged:
                sentences.append(
                    f"{side[:-1].title()} {' merge, and so do '.join(merged)}"
                    f"{' merge' * (len(merged) == 1)}, which leaves {percent(wrong)} of the {side} "
                    "wrong at any size."
                )
            elif spare:
                sentences.append(
                    f"No {side[:-1]} classes merge, but the noise splits some of them to fill "
                    f"{spare} spare cluster{'s' * (spare > 1)}."
                )
            else:
                sentences.append(f"Each {side[:-1]} class keeps a cluster of its own.")
        if not self.is_unique:
            sentences.append("Another way to merge the classes is equally good.")
        if not self.is_exhaustive:
            sentences.append("A search found this, since there are too many groupings to try all.")
        return " ".join(sentences)

    def to_frame(self) -> pd.DataFrame:
        """The cluster of each row class and each column class."""
        sides = zip(SIDES, (self.row_labels, self.column_labels), strict=True)
        tables = {side: pd.DataFrame({"cluster": labels}) for side, labels in sides}
        return pd.concat(tables, names=["side", "class"])

    def _findings(self) -> list[str]:
        loss = f" G falls short of its value at the truth by {self.gap:.4g}." if self.gap else ""
        return [self.sentence + loss]


def population_maximiser(
    model: BlockModel, n_clusters: int | Shape, *, criterion: Criterion = None
) -> PopulationMaximiser:
    """Which classes merge or split when a large matrix is fitted with the wrong K or L.

    For a convex f, some maximiser of the population criterion G keeps every class whole. So too
    few clusters merge whole classes, and this function finds which. With too many, every way of
    splitting the classes is a maximiser, and the noise chooses among them.

    Parameters
    ----------
    model : BlockModel
        The design. If it has effects, the fit is taken to have them too.
    n_clusters : (int, int) or int
        The K and L of the fit.
    criterion : str or Family, optional
        By default the model's own family.

    Returns
    -------
    PopulationMaximiser
        ``row_labels`` gives the cluster of each row class, ``row_groups`` the classes of each
        cluster, and ``rows`` the share of the rows that merging makes wrong; likewise for the
        columns. ``spare`` counts the clusters that are left to split classes, and ``gap`` is
        G* − G. ``is_unique`` is False if another grouping ties, and ``is_exhaustive`` is False if
        the groupings were too many to try all.

    Examples
    --------
    >>> import plbicl, theory
    >>> found = theory.population_maximiser(plbicl.BlockModel.from_paper("gaussian"), (2, 2))
    >>> found.column_groups, round(found.columns, 6)
    (((0,), (1, 2)), 0.3)
    """
    family, n_clusters = criterion_for(check_model(model), criterion), check_clusters(n_clusters)
    means, (p, q) = model.means + noise_mean(model), proportions(model)
    require_fittable(model, family)
    if min(p.min(), q.min()) == 0:
        raise AssumptionError("the population maximiser assumes that no class is empty")
    K, L = (min(pair) for pair in zip(n_clusters, means.shape, strict=True))
    ways = [stirling2(n, k, exact=True) if k < n else 1 for n, k in ((len(p), K), (len(q), L))]
    is_exhaustive = math.prod(ways) * means.size <= _MOST_BLOCKS and max(ways) <= _MOST_GROUPINGS
    if is_exhaustive:
        rows, columns = np.array([*_groupings(len(p), K)]), np.array([*_groupings(len(q), L)])
    else:
        fit = quiet_fit(
            means,
            (K, L),
            family,
            0,
            weights=np.outer(p, q),
            effects=model._effects,
            search="auto",
            n_init=None,
        )
        rows, columns = (
            pd.factorize(labels)[0][None] for labels in (fit.row_labels, fit.column_labels)
        )
    C, D = p[:, None] * np.eye(K)[rows], q[:, None] * np.eye(L)[columns]
    losses = _losses(model, family, C, D)
    i, j = np.unravel_index(losses.argmin(), losses.shape)
    gap = max(float(losses[i, j]), 0.0) if means.shape != (K, L) else 0.0
    return PopulationMaximiser(
        n_clusters=n_clusters,
        row_labels=rows[i],
        column_labels=columns[j],
        rows=float((C[i].sum(axis=0) - C[i].max(axis=0)).sum()),
        columns=float((D[j].sum(axis=0) - D[j].max(axis=0)).sum()),
        gap=gap,
        is_unique=bool((losses <= (1 + 1e-9) * gap + 1e-28 * losses.max()).sum() <= 1),
        is_exhaustive=bool(is_exhaustive),
        theorem="the population maximiser",
        from_paper=False,
        criterion=criterion_text(family),
        noise="none: this is the limit of a large matrix",
        assumptions=("f is convex", "no min_proportion"),
    )


def _losses(model: BlockModel, family: expfam.Family, C: Floats, D: Floats) -> Floats:
    """G* − G for each pair of groupings, as a sum of divergences, which does not cancel."""
    p, q = proportions(model)

    def loss(means: Floats, C: Floats, D: Floats) -> Floats:
        # Each class takes the weighted mean of its group.
        P, Q = ((M > 0) @ (M / M.sum(axis=1, keepdims=True)).transpose(0, 2, 1) for M in (C, D))
        merged = np.einsum("iac,cd,jbd->ijab", P, means, Q, optimize=True).clip(
            means.min(), means.max()
        )
        divergences = np.where(merged == means, 0, bregman(family, means, merged))
        return np.asarray(C[0].sum(axis=1) @ divergences @ D[0].sum(axis=1))

    if not has_degree_effects(model):
        return loss(contrasts(model) + noise_mean(model), C, D)
    losses, whole = loss(model.means, C, D), np.ones((1, 1, 1))
    if model.row_effects is not None:  # the effects make up for what merging loses of the levels
        losses -= loss((model.means @ q)[:, None], C, whole)
    if model.column_effects is not None:
        losses -= loss((p @ model.means)[None], whole, D)
    return losses


def explained(family: expfam.Family, means: Floats, sizes: Floats, effects: str | None) -> Floats:
    """Σ size · f(mean) over the last two axes, less what one block and the effects would score."""

    def spread(axes: tuple[int, ...]) -> Floats:
        weights = sizes.sum(axis=axes, keepdims=True)
        sums = (sizes * means).sum(axis=axes, keepdims=True)
        levels = np.where(weights > 0, sums / np.where(weights > 0, weights, 1), overall)
        excess = np.where(
            levels == overall, 0, bregman(family, levels.clip(*family.domain), overall)
        )
        return np.asarray((weights * excess).sum(axis=(-2, -1)))

    overall = (sizes * means).sum(axis=(-2, -1), keepdims=True) / sizes.sum(
        axis=(-2, -1), keepdims=True
    )
    margins = {None: (), "rows": (-1,), "columns": (-2,), "both": (-1, -2)}[effects]
    return np.asarray(spread(()) - sum(spread((axis,)) for axis in margins))


def require_fittable(model: BlockModel, family: expfam.Family) -> None:
    """Refuse a criterion with which no large sample of this model could be fitted."""
    means = model.means + noise_mean(model)
    if not np.isfinite(values := family.conjugate(means)).all():
        raise AssumptionError(
            f"the {family.name} criterion is not finite at the mean "
            f"{means[~np.isfinite(values)][0]:g}"
        )
    if model._effects and not family._is_equivalent(model.family):
        raise AssumptionError(
            f"a model with effects is taken to be fitted with effects of the same kind, which "
            f"needs the {model.family.name} criterion"
        )


def check_clusters(n_clusters: Any) -> Shape:
    pair = (n_clusters, n_clusters) if isinstance(n_clusters, Integral) else n_clusters
    return check_shape(pair, "n_clusters")


def _groupings(n: int, k: int) -> Iterator[list[int]]:
    """Each partition of n classes into k groups, with the groups numbered as they first occur."""
    if k in (1, n):
        yield [min(index, k - 1) for index in range(n)]
        return
    for labels in _groupings(n - 1, k):
        yield from ([*labels, label] for label in range(k))
    yield from ([*labels, k - 1] for labels in _groupings(n - 1, k - 1))


def _groups(labels: Integers) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(np.flatnonzero(labels == k).tolist()) for k in range(labels.max() + 1))
