"""Theorem F: how near a fit is to the best possible one, with no model for the data."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.progress import reporting
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import whole_number
from theory._core.arguments import AssumptionError
from theory._core.data import indicators
from theory._core.fitted import FittedSide, fitted_sides
from theory._core.guarantee import SideBounds, criterion_text
from theory._lemmas.distances import ClassDistances
from theory._lemmas.pair_losses import obstacle, pair_losses
from theory._lemmas.relaxation import Relaxation
from theory._lemmas.separations import most_wrong

# A semidefinite step costs items², and too few steps gain nothing.
_MOST_STEPS, _FEWEST_STEPS, _BUDGET = 100, 20, 10**8


class SideOptimality(NamedTuple):
    """What one side shows: a ``floor`` on the loss, and how many of its ``items`` are in doubt.

    The longer side has the other's floor, if that is higher.
    ``distance`` bounds K − ⟨P, P_g⟩, and ``obstacle`` says why it is NaN, if it is.
    """

    in_doubt: int
    items: int
    vacuous: bool
    floor: float
    distance: float
    steps: int
    obstacle: str | None

    @property
    def share(self) -> float:
        return self.in_doubt / self.items


class Optimality(SideBounds):
    """Bounds on what any other labelling could gain, and on how much it could differ."""

    row_details: SideOptimality
    column_details: SideOptimality
    loss: float
    one_block_loss: float

    @property
    def floor(self) -> float:
        return min(max(self.row_details.floor, self.column_details.floor, 0.0), self.loss)

    @property
    def share_of_best(self) -> float:
        if self.loss <= self.floor:
            return 1.0
        gain = max(self.one_block_loss - self.loss, 0.0)
        return gain / (gain + self.loss - self.floor)

    @property
    def sentence(self) -> str:
        sentences = [
            f"The fit has at least {math.floor(1000 * self.share_of_best) / 10:g}% of the best "
            "possible gain over a single block."
        ]
        sides = {"rows": self.row_details, "columns": self.column_details}
        moved = [
            f"{f'at most {s.in_doubt:,}' if s.in_doubt else 'none'} of the {s.items:,} {noun}"
            for noun, s in sides.items()
            if not s.vacuous
        ]
        if moved:
            sentences.append(
                f"Any labelling that is as good or better moves {' and '.join(moved)}."
            )
        if plain := [noun for noun, side in sides.items() if side.vacuous and not side.obstacle]:
            sentences.append(
                f"For the {' and the '.join(plain)} the bound on such moves is vacuous, which is "
                "no evidence of a bad fit."
                if moved
                else f"The bound on how many {' or '.join(plain)} a better labelling could move is "
                "vacuous, which is no evidence of a bad fit."
            )
        sentences.extend(
            f"There is no bound for the {noun}, since {side.obstacle}."
            for noun, side in sides.items()
            if side.vacuous and side.obstacle
        )
        return " ".join(sentences)

    def _findings(self) -> list[str]:
        return [
            self.sentence,
            f"The loss, which is half the deviance, is {self.one_block_loss:.6g} for a single "
            f"block and {self.loss:.6g} for this fit; the floor for any labelling is "
            f"{self.floor:.6g}. This certifies the search, not that there are true classes.",
        ]


def optimality(
    result: Any, X: Any, *, steps: int | None = None, progress: bool | None = None
) -> Optimality:
    """Bound how far a fit is from the best labelling with its K and L. It needs no model.

    The bounds hold for any matrix, with cells that are missing for any reason. They certify the
    search, and do not show that true classes exist. Each side is bounded as if the other had no
    need of clusters, so a fit with many clusters on one side gets the best bound on the other.

    A side is left without a bound if it has over 4,000 items, or has effects while cells are
    missing. So is one that needs over 5 × 10⁸ comparisons of cells, under a criterion other than
    least squares, the Poisson or that of 0/1 data.

    Parameters
    ----------
    result : Biclustering
        A fit without weights or an exposure.
    X : matrix
        The fitted matrix, of at most 10⁸ cells.
    steps : int, optional
        The number of steps of each semidefinite programme, which sharpens the bounds. They are
        valid after any number, also 0. By default a side takes 100, fewer if it has over 1,000
        items, and none if it has over 2,236.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    Optimality
        ``share_of_best`` is a lower bound on the fit's gain in log-likelihood over a single block,
        as a share of the best labelling's. ``rows`` and ``columns`` bound the shares that any
        labelling as good as the fit moves to another cluster, unless ``rows_vacuous`` or
        ``columns_vacuous``. ``row_details.in_doubt`` is the same as a count.

    Raises
    ------
    AssumptionError
        If neither side can be bounded.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5], [0.5, 0.5], "bernoulli")
    >>> X = model.sample((60, 50), rng=0).X
    >>> found = theory.optimality(plbicl.fit(X, 2, family="gaussian", rng=0), X)
    >>> found.share_of_best > 0.98, found.row_details.in_doubt
    (True, 0)
    """
    steps = None if steps is None else whole_number("steps", steps, least=0)
    sides = list(fitted_sides(result, X, "Theorem F").values())
    obstacles = [obstacle(side) for side in sides]
    if all(obstacles):
        raise AssumptionError(
            f"Theorem F can bound neither side of this fit: {obstacles[0]}"
            + f", and {obstacles[1]}" * (obstacles[0] != obstacles[1])
            + "; theory.label_confidence has no such limit"
        )
    loss = result.deviance / 2
    counts = [
        0 if reason or side.data.n_clusters[0] == 1 else _steps_for(side.data.shape[0], steps)
        for side, reason in zip(sides, obstacles, strict=True)
    ]
    found = [_no_bound(side, reason) for side, reason in zip(sides, obstacles, strict=True)]
    with reporting(2 * sum(counts), progress, "step", "Bounding") as on_step:
        for axis in np.argsort(sides[0].data.shape, kind="stable"):  # the cheaper side first
            if not obstacles[axis]:
                known = loss if result.n_clusters == (1, 1) else found[1 - axis].floor
                found[axis] = _bound_rows(sides[axis], loss, known, counts[axis], on_step)
    return Optimality(
        row_details=found[0],
        column_details=found[1],
        loss=loss,
        one_block_loss=sides[0].fit(sides[0].data.values, 1, 0, n_init=1).deviance / 2,
        theorem="Theorem F",
        from_paper=False,
        criterion=criterion_text(result.family),
        assumptions=(
            "nothing about the data",
            "rivals have {} row and {} column clusters".format(*result.n_clusters),
            *["f is convex"] * (not result.family._has_likelihood),
        ),
    )


def _steps_for(items: int, given: int | None) -> int:
    if given is not None:
        return given
    steps = min(_BUDGET // items**2, _MOST_STEPS)
    return steps if steps >= _FEWEST_STEPS else 0


def _no_bound(side: FittedSide, reason: str | None, floor: float = 0.0) -> SideOptimality:
    items, K = int(side.data.cluster_sizes[0].sum()), side.data.n_clusters[0]
    return SideOptimality(most_wrong(items, K), items, K > 1, floor, math.nan, 0, reason)


def _bound_rows(
    side: FittedSide, loss: float, known: float, steps: int, on_step: Callable[[], object]
) -> SideOptimality:
    """The bounds from the rows, given a ``known`` floor. Work that cannot gain is left out."""
    (A, weights, kept), K = pair_losses(side), side.data.n_clusters[0]
    u, labels = np.sqrt(weights / weights.sum()), side.data.row_labels[kept]
    if K == 1:
        return _no_bound(side, None, max(float(u @ A @ u), known))._replace(distance=0.0)
    zeros = f"with effects, {side.noun} that hold only zeros fit every cluster equally well"
    if len(set(labels)) < K:
        return _no_bound(side, zeros, known)
    members = indicators(labels, K) * u[:, None]
    members /= np.linalg.norm(members, axis=0)
    own, merging = _pair_losses_near(A, members, u)
    relaxation = Relaxation(A, u, K, on_step)
    floor = max(relaxation.floor(steps), known) if own > known else known
    if len(labels) < side.data.cluster_sizes[0].sum():
        return _no_bound(side, zeros, floor)._replace(steps=steps)
    # If A allows two clusters to merge, no multipliers can bring the distance below 1.
    distance = relaxation.distance(members, loss, steps) if merging > loss else K - 1.0
    in_doubt, most = items_within(distance, labels, weights), most_wrong(len(labels), K)
    return SideOptimality(in_doubt, len(labels), in_doubt >= most, floor, distance, steps, None)


def _pair_losses_near(A: Floats, members: Floats, u: Floats) -> tuple[float, float]:
    """⟨P, A⟩ for the fit's clusters, and its least value once two of them are merged."""
    within, roots = members.T @ A @ members, members.T @ u
    sums, sizes, own = within * np.outer(roots, roots), roots**2, np.diag(within)
    a, b = np.triu_indices(len(sizes), 1)
    merged = (sums[a, a] + sums[b, b] + 2 * sums[a, b]) / (sizes[a] + sizes[b])
    return float(own.sum()), float(own.sum() + (merged - own[a] - own[b]).min())


def items_within(distance: float, labels: Integers, weights: Floats) -> int:
    """The most items that a labelling within this distance of ``labels`` can move, by Lemma 1."""
    weights = weights / weights.min()
    sizes = np.bincount(labels, weights).astype(float)
    clusters = ClassDistances(np.diag(1 / sizes), sizes, sizes, len(labels))
    lightest = np.sort(weights).cumsum()[: clusters.most_wrong]
    return int(np.count_nonzero(clusters.least_gap(lightest) <= distance))
