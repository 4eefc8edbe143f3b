"""The convex biclustering of Chi, Allen and Baraniuk, with their weights and choice of γ."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from plbicl._utils.progress import reporting
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import generator, positive_number, real_number, whole_number
from plbicl._utils.warnings import warn
from plbicl.baselines._baseline import Baseline, path_table
from plbicl.baselines._convex_dual import DualSolution, Graph, Solver, block_means, block_sums
from plbicl.baselines._input import check_pair, check_penalties, dense, is_auto, read_complete
from plbicl.baselines._kmeans import Points

_NAME = "convex biclustering"
_PATH = 10 ** np.arange(-1.5, 4, 0.125)  # times √(mn), near which fusion begins
_HELD_OUT = 0.1
_MOST_REFILLS, _LEAST_CHANGE, _REFILL_GAP = 20, 1e-3, 1e-4
_CUT_STARTS = 20

_Weighting: TypeAlias = Callable[[Floats], list[Graph]]


def convex_bc(
    X: Any,
    n_clusters: Any = "auto",
    *,
    penalty: float | Iterable[float] | None = None,
    n_neighbors: int = 5,
    phi: float = 0.5,
    tol: float = 1e-6,
    rng: Any = None,
    progress: bool | None = None,
) -> Baseline:
    """Minimise ½‖X − U‖² + γ (Σ w‖row − row′‖ + Σ v‖column − column′‖) over U.

    The penalty fuses rows of U, and columns. X is first centred and scaled to ‖X‖ = 1, so γ has no
    unit.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes, without missing cells.
    n_clusters : (int, int), int or "auto", default "auto"
        With ``"auto"``, the clusters are the rows and the columns that fuse. Often no γ gives a
        given K and L. For those, γ is chosen among the values that leave at least so many clusters,
        and k-means on the rows or columns of U merges the surplus.
    penalty : float or iterable of float, optional
        γ, or the values to choose from by the error on a held-out tenth of the cells. By
        default eight in each decade, from √(mn)/32 until nothing more can fuse.
    n_neighbors : int, default 5
        Two rows, or columns, have a weight if either is among this many nearest to the other.
    phi : float, default 0.5
        Two rows at distance d weigh exp(−φd²/n), scaled to a sum of 1/√n; columns likewise.
    tol : float, default 1e-6
        The largest duality gap, as a share of the objective.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    Baseline
        Its ``path`` has the fused clusters, the ``objective`` and the duality ``gap`` at each
        γ and, where there was a choice, the held-out mean squared ``error``.

    Examples
    --------
    >>> import plbicl
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=4).sample((30, 40), rng=0).X
    >>> plbicl.baselines.convex_bc(X, rng=0).n_clusters
    (2, 3)
    """
    penalties, tol, rng = check_penalties(penalty), positive_number("tol", tol), generator(rng)
    n_neighbors, phi = whole_number("n_neighbors", n_neighbors), real_number("phi", phi)
    if phi < 0:
        raise ValueError(f"phi cannot be negative, but is {phi:g}")
    matrix, values = read_complete(X, _NAME)
    pair = None if is_auto(n_clusters) else check_pair(n_clusters, matrix)
    values = dense(values, _NAME)
    mean = values.mean()
    scale = float(np.linalg.norm(values - mean)) or 1.0
    Z = (values - mean) / scale
    choosing = penalties is None or len(penalties) > 1
    if choosing and Z.size * _HELD_OUT < 1:
        raise ValueError("X has too few cells to hold out a tenth; give one penalty")

    weighting = partial(neighbour_graphs, n_neighbors=n_neighbors, phi=phi)
    with reporting(None, progress, "penalty") as step:
        penalties, solutions = _solve_path(Z, weighting, penalties, tol, step)
        errors = (
            _held_out_errors(Z, weighting, penalties, tol, rng, step) if choosing else np.zeros(1)
        )
    path = path_table(
        penalties,
        [(found.g, found.h) for found in solutions],
        objective=[found.objective for found in solutions],
        gap=[found.gap for found in solutions],
        **({"error": (errors * scale**2).tolist()} if choosing else {}),
    )
    best = _choose(errors, [found.means.shape for found in solutions], pair or (1, 1))
    g, h, means, *_ = solutions[best]
    if pair:
        U = means[g][:, h]
        g, h = _merge_surplus(U, g, pair[0], rng), _merge_surplus(U.T, h, pair[1], rng)
        means = block_means(U, g, h)
    return Baseline(_NAME, g, h, matrix.names, penalties[best], mean + scale * means, path)


def neighbour_graphs(Z: Floats, n_neighbors: int, phi: float) -> list[Graph]:
    """The default weights of the rows, and of the columns."""
    return [_row_graph(items, n_neighbors, phi) for items in (Z, Z.T)]


def _row_graph(Z: Floats, n_neighbors: int, phi: float) -> Graph:
    from sklearn.neighbors import NearestNeighbors  # slow to import

    m, n = Z.shape
    if m == 1:
        return Graph(1, np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    distances, others = NearestNeighbors(n_neighbors=min(n_neighbors, m - 1)).fit(Z).kneighbors()
    ends = np.sort([np.arange(m).repeat(others.shape[1]), others.ravel()], axis=0)
    (first, second), once = np.unique(ends, axis=1, return_index=True)
    squares = distances.ravel()[once] ** 2
    weights = np.exp(-phi * (squares - squares.min()) / n)
    return Graph(m, first.copy(), second.copy(), weights / (weights.sum() * np.sqrt(n)))


def _solve_path(
    Z: Floats,
    weighting: _Weighting,
    penalties: list[float] | None,
    tol: float,
    step: Callable[[], object],
) -> tuple[list[float], list[DualSolution]]:
    graphs = weighting(Z)
    fewest = tuple(graph.components().max() + 1 for graph in graphs)
    solver, solutions = Solver(*graphs), []
    tried = penalties or (np.sqrt(Z.size) * _PATH).tolist()
    for penalty in tried:
        solutions.append(found := solver.solve(Z, penalty, tol))
        step()
        if not found.is_within(tol):
            warn(
                f"{_NAME} stopped at γ = {penalty:g} with a duality gap of "
                f"{found.gap / found.objective:.1g} of the objective, above tol={tol:g}"
            )
        if penalties is None and found.means.shape == fewest:
            break
    return tried[: len(solutions)], solutions


def _held_out_errors(
    Z: Floats,
    weighting: _Weighting,
    penalties: list[float],
    tol: float,
    rng: np.random.Generator,
    step: Callable[[], object],
) -> Floats:
    """How well the clusters at each γ predict cells that neither they nor the weights saw."""
    held = (rng.permutation(Z.size) < round(Z.size * _HELD_OUT)).reshape(Z.shape)
    (i, j), mean = np.nonzero(held), Z[~held].mean()
    filled, seen = np.where(held, mean, Z), np.where(held, 0, Z)
    solver, errors = Solver(*weighting(filled)), []
    for penalty in penalties:
        for _ in range(_MOST_REFILLS):
            g, h, means, *_ = solver.solve(filled, penalty, max(tol, _REFILL_GAP))
            before, filled[held] = filled[held], means[g[i], h[j]]
            if np.linalg.norm(filled[held] - before) <= _LEAST_CHANGE:
                break
        g, h, *_ = solver.solve(filled, penalty, tol)
        sums, sizes = (
            block_sums(cells, g, h)[g[i], h[j]] for cells in (seen, np.where(held, 0.0, 1))
        )
        predicted = np.divide(sums, sizes, out=np.full(len(i), mean), where=sizes > 0)
        errors.append(np.mean((Z[held] - predicted) ** 2))
        step()
    return np.array(errors)


def _choose(errors: Floats, found: list[tuple[int, ...]], least: tuple[int, int]) -> int:
    """The index of the least error among fits with enough clusters. Ties go to the simplest."""
    errors = np.where(np.less(found, least).any(axis=1), np.inf, errors)
    if np.isinf(errors).all():
        return 0
    tied = errors <= errors.min() * (1 + 1e-12)
    return int(np.where(tied, np.prod(found, axis=1), np.inf).argmin())


def _merge_surplus(U: Floats, fused: Integers, K: int, rng: np.random.Generator) -> Integers:
    return fused if fused.max() < K else Points(U).cluster(K, _CUT_STARTS, rng)
