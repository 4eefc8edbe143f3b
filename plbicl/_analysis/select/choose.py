"""Fit a grid of K and L, and choose among the fits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from plbicl._analysis.select.batch import BatchGrid
from plbicl._analysis.select.cv import cross_validate
from plbicl._analysis.select.decision import Decision, decide
from plbicl._analysis.select.fits import Fits
from plbicl._analysis.select.folds import N_FOLDS
from plbicl._analysis.select.free import choose_freely
from plbicl._fit.batch import BatchProblem
from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.record import FitRecord, record_of
from plbicl._fit.solve import problem_for, solve
from plbicl._fit.spec import ModelSpec
from plbicl._fit.support import check_support
from plbicl._matrix import Matrix
from plbicl._search.grid import Grid, Pair
from plbicl._search.tails import normal_scores, pulled_in
from plbicl._utils.progress import reporting

_MOST_CLUSTERS, _MARGIN = 10, 2
_GENEROUS_CLUSTERS = 6  # on each side, about whose means a robust choice pulls the outliers in


class Choice(NamedTuple):
    """The chosen fit, the values of K and of L that were tried, and the decision among them."""

    best: FitRecord
    rows: list[int]
    columns: list[int]
    decision: Decision


def fit_or_choose(
    matrix: Matrix,
    spec: ModelSpec,
    n_clusters: tuple[int | None, Any],
    options: SearchOptions,
) -> FitRecord:
    """The fit at K and L, either of which is chosen if it is None."""
    K, L = n_clusters
    K, L = (K or L, L or K) if spec.network else (K, L)
    if isinstance(L, tuple) and not K:
        raise ValueError("with an L for each type of column, give K too; or let both be chosen")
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
    check_support(spec.models, f'method="{method}"' * (method in ("cv", "free")))
    if spec.network and rows and columns and rows != columns:
        raise ValueError(
            "a network has one labelling, so give its numbers of clusters as rows alone"
        )
    rows, columns = (rows or columns,) * 2 if spec.network else (rows, columns)
    if spec.soft or spec.robust:
        return _choose_by_plain_fits(matrix, spec, rows, columns, method, options, arguments)
    problem = problem_for(matrix, spec, options.min_proportion)
    if method == "free":
        return _choose_freely(problem, rows, columns, options, arguments)
    usual = [list(range(1, min(_MOST_CLUSTERS, most) + 1)) for most in problem.max_clusters]
    rows, columns = rows or usual[0], columns or usual[1]
    problem.check_feasible((rows[-1], columns[-1]), arguments)

    grid: Any
    if isinstance(problem, BatchProblem):
        grid = BatchGrid(problem, rows, columns, options.max_iter, options.rng)
    else:
        grid = Grid(problem.search, rows, columns, options.max_iter, options.rng, options.n_jobs)
    _search(grid, problem, method, options)
    validation = None
    if method == "cv" or (method == "auto" and not spec.family._has_likelihood):
        with reporting(N_FOLDS, options.progress, "fold") as on_finish:
            validation = cross_validate(problem, grid, options, on_finish)

    # Run a full search at the pick. Its result updates the grid, which may change the pick.
    solutions: dict[Pair, Solution] = {}
    decision = decide(Fits(problem, grid.optima), validation, method)
    while (pair := decision.n_clusters) not in solutions:
        known = grid.optima[pair]
        full = options if known.converged else replace(options, extra_start=known.labels())
        solutions[pair] = solve(matrix, spec, pair, full, problem=problem)
        if not grid.optima[pair].beats(found := solutions[pair].optima[0]):
            grid.improve(pair, found)
        decision = decide(Fits(problem, grid.optima, measured=solutions), validation, method)

    solution, reason = solutions[pair], decision.reason
    if grid.optima[pair].beats(solution.optima[0]):
        solution.optima.insert(0, replace(grid.optima[pair], count=1, recombined=False))
        reason += " The best mode is the grid's own, and counts as one start."
    if len(spec.family._parts(matrix.shape[1])) > 1 and decision.method == "icl" and columns[1:]:
        counts, start = grid.best_for_each_type(pair)
        from_start = replace(options, extra_start=start.labels())
        solution = solve(matrix, spec, (counts[0], counts[1:]), from_start, problem=problem)
        reason = f"{decision.reason} Each type of column then got the L that ICL prefers for it."
    best = record_of(solution, matrix, spec, options, reason)
    return Choice(best, rows, [] if spec.network else columns, decision)


def _choose_freely(
    problem: FitProblem,
    rows: list[int] | None,
    columns: list[int] | None,
    options: SearchOptions,
    arguments: tuple[str, str],
) -> Choice:
    Ks, Ls = (range(1, most + 1) for most in problem.max_clusters)
    problem.check_feasible(((rows or Ks)[-1], (columns or Ls)[-1]), arguments)
    solution, fits, decision = choose_freely(problem, rows or Ks, columns or Ls, options)
    best = record_of(solution, problem.matrix, problem.spec, options, decision.reason)
    return Choice(best, fits.rows, fits.columns, decision)


def _choose_by_plain_fits(
    matrix: Matrix,
    spec: ModelSpec,
    rows: list[int] | None,
    columns: list[int] | None,
    method: str,
    options: SearchOptions,
    arguments: tuple[str, str],
) -> Choice:
    """Choose for a soft or robust fit among hard Gaussian or other plain ones, and then make it."""
    check_support(spec.models, "min_proportion" * (options.min_proportion > 0))
    judged, note = matrix, " The table is of the hard fits."
    if spec.robust:
        K, L = (min(_GENEROUS_CLUSTERS, int(seen.sum()) // 4 + 1) for seen in matrix.observed_items)
        # No cluster is small, since an outlier with a block to itself would not be pulled in.
        rough = SearchOptions(
            n_init=1, min_proportion=0.5 / max(K, L), rng=options.rng, progress=False
        )
        labels = solve(normal_scores(matrix), spec.plain(), (K, L), rough).optima[0].labels()
        judged = pulled_in(matrix, labels)
        note = " The table is of hard gaussian fits, with the outlying cells pulled in."
    choice = choose(judged, spec.plain(), rows, columns, method, options, arguments)
    decision = choice.decision._replace(reason=choice.decision.reason + note)
    solution = solve(matrix, spec, decision.n_clusters, options)
    best = record_of(solution, matrix, spec, options, decision.reason)
    return choice._replace(best=best, decision=decision)


def _search(grid: Any, problem: FitProblem, method: str, options: SearchOptions) -> None:
    with reporting(grid.count_fits(), options.progress, "fit") as on_finish:
        grid.fill(on_finish)
    if isinstance(grid, Grid) and grid.is_rough:
        rule = "auto" if method == "cv" else method
        with reporting(None, options.progress, "fit") as on_finish:
            while grid.polish(decide(Fits(problem, grid.optima), None, rule).n_clusters, on_finish):
                pass
    else:
        # Far beyond the pick of ICL the clusters fit noise, and improving them is slow and useless.
        picks = decide(Fits(problem, grid.optima), None, "elbow").picks
        K, L = picks.get("icl", (grid.rows[-1], grid.columns[-1]))
        corner = _beyond(grid.rows, K), _beyond(grid.columns, L)
        with reporting(grid.count_revisits(corner), options.progress, "fit") as on_finish:
            grid.revisit(corner, on_finish)
    if problem.alternates and isinstance(grid, Grid):
        with reporting(len(grid.optima), options.progress, "fit") as on_finish:
            grid.alternate(partial(problem.alternate, max_iter=options.max_iter), on_finish)


def _beyond(counts: Sequence[int], count: int) -> int:
    return counts[min(counts.index(count) + _MARGIN, len(counts) - 1)]
