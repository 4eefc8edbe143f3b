"""Fit a grid of K and L, and choose among the fits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from plbicl._analysis.select.cv import cross_validate
from plbicl._analysis.select.decision import Decision, decide
from plbicl._analysis.select.fits import Fits
from plbicl._analysis.select.folds import N_FOLDS
from plbicl._fit.options import SearchOptions, check_feasible
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.record import FitRecord, record_of
from plbicl._fit.solve import solve
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Matrix
from plbicl._search.grid import Grid, Pair
from plbicl._utils.progress import reporting

_MOST_CLUSTERS, _MARGIN = 10, 2


class Choice(NamedTuple):
    """The chosen fit, the values of K and of L that were tried, and the decision among them."""

    best: FitRecord
    rows: list[int]
    columns: list[int]
    decision: Decision


def fit_or_choose(
    matrix: Matrix,
    spec: ModelSpec,
    n_clusters: tuple[int | None, int | None],
    options: SearchOptions,
) -> FitRecord:
    """The fit at K and L, either of which is chosen if it is None."""
    K, L = n_clusters
    if K and L:
        return record_of(solve(matrix, spec, (K, L), options), matrix, spec, options)
    rows, columns = ([count] if count else None for count in n_clusters)
    return choose(matrix, spec, rows, columns, "auto", options, ("n_clusters", "n_clusters")).best


def choose(
    matrix: Matrix,
    spec: ModelSpec,
    rows: list[int] | None,
    columns: list[int] | None,
    method: str,
    options: SearchOptions,
    arguments: tuple[str, str] = ("rows", "columns"),
) -> Choice:
    """The work of `plbicl.select`. ``arguments`` are the user's names for the two ranges."""
    problem = FitProblem(matrix, spec, options.min_proportion)
    usual = [list(range(1, min(_MOST_CLUSTERS, most) + 1)) for most in problem.search.max_clusters]
    rows, columns = rows or usual[0], columns or usual[1]
    check_feasible(matrix, (rows[-1], columns[-1]), options.min_proportion, arguments)

    grid = Grid(problem.search, rows, columns, options.max_iter, options.rng, options.n_jobs)
    _search(grid, problem, options)
    validation = None
    if method == "cv" or (method == "auto" and not spec.family._has_likelihood):
        with reporting(N_FOLDS, options.progress, "fold") as on_finish:
            validation = cross_validate(problem, grid, options, on_finish)

    # Run a full search at the pick. Its result updates the grid, which may change the pick.
    solutions: dict[Pair, Solution] = {}
    decision = decide(Fits(problem, grid), validation, method)
    while (pair := decision.n_clusters) not in solutions:
        solutions[pair] = solve(matrix, spec, pair, options, problem=problem)
        if not grid.optima[pair].beats(found := solutions[pair].optima[0]):
            grid.improve(pair, found)
        decision = decide(Fits(problem, grid, measured=solutions), validation, method)

    solution, reason = solutions[pair], decision.reason
    if grid.optima[pair].beats(solution.optima[0]):
        solution.optima.insert(0, replace(grid.optima[pair], count=1, recombined=False))
        reason += " The best mode is the grid's own, and counts as one start."
    return Choice(record_of(solution, matrix, spec, options, reason), rows, columns, decision)


def _search(grid: Grid, problem: FitProblem, options: SearchOptions) -> None:
    rows, columns = grid.rows, grid.columns
    with reporting(len(rows) * len(columns), options.progress, "fit") as on_finish:
        grid.fill(on_finish)
    # Far beyond the pick of ICL the clusters fit noise, and improving them is slow and useless.
    picks = decide(Fits(problem, grid), None, "elbow").picks
    K, L = picks.get("icl", (rows[-1], columns[-1]))
    corner = _beyond(rows, K), _beyond(columns, L)
    with reporting(grid.count_revisits(corner), options.progress, "fit") as on_finish:
        grid.revisit(corner, on_finish)
    if problem.alternates:
        with reporting(len(grid.optima), options.progress, "fit") as on_finish:
            grid.alternate(partial(problem.alternate, max_iter=options.max_iter), on_finish)


def _beyond(counts: Sequence[int], count: int) -> int:
    return counts[min(counts.index(count) + _MARGIN, len(counts) - 1)]
