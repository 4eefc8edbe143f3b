"""`solve`, through which every fit at given K and L goes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from plbicl._fit.batch import BatchProblem
from plbicl._fit.chunked import solve_chunked
from plbicl._fit.describe import description_bytes
from plbicl._fit.options import SearchOptions, check_feasible, check_start
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.robust import RobustProblem
from plbicl._fit.spec import ModelSpec
from plbicl._fit.support import check_support
from plbicl._matrix import AnyMatrix, ChunkedMatrix, Matrix
from plbicl._search.memory import check_fit_memory
from plbicl._search.multistart import default_search, kl_search
from plbicl._search.optima import Optima, Optimum, Partition
from plbicl._search.soft import soften
from plbicl._search.spectral import spectral_starts
from plbicl._search.starts import Start, random_starts
from plbicl._search.tails import normal_scores
from plbicl._utils.progress import reporting
from plbicl._utils.warnings import warn


def solve(
    matrix: AnyMatrix,
    spec: ModelSpec,
    n_clusters: tuple[int, Any],
    options: SearchOptions,
    *,
    problem: FitProblem | None = None,
) -> Solution:
    """Search for the best labels at one K and L. Passing ``problem`` saves preparing it again.

    For a mixed table, L is a number for every type of column, or a tuple with one for each.
    """
    by_size, by_trees = options.min_proportion > 0, options.search == "spectral"
    check_support(spec.models, "min_proportion" * by_size, 'search="spectral"' * by_trees)
    if spec.is_searched_in_batches:
        problem = problem or problem_for(matrix, spec, options.min_proportion)
        assert isinstance(problem, BatchProblem)
        return problem.solve(n_clusters, options)
    check_feasible(matrix, n_clusters, options.min_proportion)
    check_fit_memory(description_bytes(matrix.shape, n_clusters), matrix.shape, n_clusters)
    if spec.models:
        assert isinstance(matrix, Matrix)
        return _solve_from_plain_fit(matrix, spec, n_clusters, options)
    if isinstance(matrix, ChunkedMatrix):
        return solve_chunked(matrix, spec, n_clusters, options, solve)
    given = options.init and check_start(matrix, options.init, n_clusters, options.min_proportion)
    default = options.search == "auto" and not given
    problem = problem or FitProblem(matrix, spec, options.min_proportion)
    if options.search == "spectral" and not given:
        return problem.solution(_spectral_search(problem, n_clusters, options))
    # The paper's sweep looks at every row and column, and moves them in the order of their gains.
    search = problem.search.with_clusters(n_clusters, prune=default, greedy=default)
    n_init, max_iter, n_threads = options.n_init, options.max_iter, options.n_jobs
    with reporting(n_init, options.progress) as on_finish:
        if default:
            optima = default_search(search, n_init, max_iter, options.rng, n_threads, on_finish)
        else:
            assert n_init
            starts: Iterable[Start] = (
                [lambda: given] if given else random_starts(search, n_init, options.rng)
            )
            # Under the single-block effects, local search could make the given labels worse.
            sweeps = 0 if given and problem.alternates else max_iter
            optima = kl_search(search, starts, sweeps, n_threads, on_finish)
        if extra := options.extra_start:
            first = kl_search(search, [lambda: extra], max_iter, 1, on_finish)
            optima = Optima(first + optima).ranked()
        optima = problem.alternate_all(optima, search, max_iter, n_threads)
    return problem.solution(optima)


def problem_for(matrix: Any, spec: ModelSpec, min_proportion: float) -> FitProblem:
    if spec.is_searched_in_batches:
        return BatchProblem(matrix, spec, min_proportion)
    return (RobustProblem if spec.robust else FitProblem)(matrix, spec, min_proportion)


def _solve_from_plain_fit(
    matrix: Matrix, spec: ModelSpec, n_clusters: tuple[int, int], options: SearchOptions
) -> Solution:
    """Robust labels, soft ones, or both. Each continues from the fit before it."""
    problem = problem_for(matrix, spec, options.min_proportion)
    first = normal_scores(matrix) if spec.robust else matrix
    optima = solve(first, spec.plain(), n_clusters, options).optima
    if isinstance(problem, RobustProblem):
        optima = problem.optima_from(optima, options)
    if not spec.soft:
        return problem.solution(optima)
    soft, labels, converged = soften(matrix, spec.family, spec.robust, optima, options.max_iter)
    if (found := soft.blocks[0].shape) != n_clusters:
        warn(
            "with soft labels, some clusters are the most probable for no row or column, and were "
            "dropped: the result has {} × {} clusters, and not {} × {}".format(*found, *n_clusters)
        )
    g, h = map(Partition.of, labels, n_clusters)
    end = Optimum(g, h, 0.0, 0.0, len(soft.bounds) - 1, converged)
    return problem.solution([end])._replace(soft=soft)


def _spectral_search(
    problem: FitProblem, n_clusters: tuple[int, int], options: SearchOptions
) -> list[Optimum]:
    """The local optima reached from the trees of the side that has the groups."""
    if turned := grouped_axis(problem.matrix, n_clusters) == 1:
        spec, n_clusters = problem.spec.transposed(), n_clusters[::-1]
        problem = FitProblem(problem.matrix.transposed(), spec, options.min_proportion)
    search = problem.search.with_clusters(n_clusters, greedy=False)
    limits = options.max_iter, options.n_jobs
    with reporting(None, options.progress) as on_finish:
        starts = spectral_starts(problem.searched, search, options.rng)
        optima = problem.alternate_all(
            kl_search(search, starts, *limits, on_finish), search, *limits
        )
    return [replace(o, rows=o.columns, columns=o.rows) for o in optima] if turned else optima


def grouped_axis(matrix: Matrix, n_clusters: tuple[int, int]) -> int:
    """The side with fewer clusters, unless those are single items; in a tie, the longer side."""
    lengths = [int(observed.sum()) for observed in matrix.observed_items]
    rows, columns = ((m == K, K, -m) for K, m in zip(n_clusters, lengths, strict=True))
    return int(columns < rows)
