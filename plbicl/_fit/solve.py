"""`solve`, through which every fit at given K and L goes."""

from collections.abc import Iterable
from dataclasses import replace

from plbicl._fit.chunked import solve_chunked
from plbicl._fit.options import SearchOptions, check_feasible, check_start
from plbicl._fit.problem import FitProblem, Measures, Solution
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import AnyMatrix, ChunkedMatrix, Matrix
from plbicl._search.multistart import default_search, kl_search
from plbicl._search.optima import Optima, Optimum
from plbicl._search.spectral import spectral_starts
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

    def measure(optimum: Optimum) -> Measures:
        return problem.measure(*optimum.labels(), n_clusters)

    if options.search == "spectral" and not given:
        return Solution(_spectral_search(problem, n_clusters, options), measure)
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
    return Solution(optima, measure)


def _spectral_search(
    problem: FitProblem, n_clusters: tuple[int, int], options: SearchOptions
) -> list[Optimum]:
    """The local optima reached from the trees of the side that has the groups."""
    if turned := grouped_axis(problem.matrix, n_clusters) == 1:
        spec, n_clusters = problem.spec.transposed(), n_clusters[::-1]
        problem = FitProblem(problem.matrix.transposed(), spec, options.min_proportion)
    search, limits = problem.search.with_clusters(n_clusters), (options.max_iter, options.n_jobs)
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
