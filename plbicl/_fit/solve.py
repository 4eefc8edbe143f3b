"""`solve`, through which every fit at given K and L goes."""

from collections.abc import Iterable

from plbicl._fit.chunked import solve_chunked
from plbicl._fit.options import SearchOptions, check_feasible, check_start
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import AnyMatrix, ChunkedMatrix
from plbicl._search.multistart import default_search, kl_search
from plbicl._search.optima import Optima
from plbicl._search.starts import Start, random_starts
from plbicl._utils.progress import reporting


def solve(
    matrix: AnyMatrix,
    spec: ModelSpec,
    n_clusters: tuple[int, int],
    options: SearchOptions,
    *,
    problem: FitProblem | None = None,
) -> Solution:
    """Search for the best labels at one K and L. Passing ``problem`` saves preparing it again."""
    check_feasible(matrix, n_clusters, options.min_proportion)
    if isinstance(matrix, ChunkedMatrix):
        return solve_chunked(matrix, spec, n_clusters, options, solve)
    given = options.init and check_start(matrix, options.init, n_clusters, options.min_proportion)
    default = options.search == "auto" and not given
    problem = problem or FitProblem(matrix, spec, options.min_proportion)
    # The paper's sweep looks at every row and column, so only the default search prunes.
    search = problem.search.with_clusters(n_clusters, prune=default)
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
    return Solution(optima, lambda optimum: problem.measure(*optimum.labels(), n_clusters))
