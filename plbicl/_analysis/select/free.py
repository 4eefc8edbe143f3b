"""Choose K and L by ICL without a grid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from plbicl._analysis.select.decision import Decision, decide
from plbicl._analysis.select.fits import Fits
from plbicl._analysis.select.icl import icl, icl_score
from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.solve import solve
from plbicl._search.free import FreeSearch
from plbicl._search.workers import Workers
from plbicl._utils.progress import reporting

# The search goes on while the estimate of the dispersion changes by more than this share.
_DISPERSION_CHANGE, _MOST_DISPERSIONS = 0.03, 8
# Up to this `SearchProblem.sweep_cost`, the pick gets the full search of `fit` unasked.
_CHEAP = 3e5


def choose_freely(
    problem: FitProblem, rows: Sequence[int], columns: Sequence[int], options: SearchOptions
) -> tuple[Solution, FreeSearch, Decision]:
    """The fit at the pick, the search with all the fits that it passed, and the decision."""
    search = FreeSearch(problem.search, rows, columns, options.max_iter, options.rng)

    def fits(measured: Sequence[tuple[int, int]] = ()) -> Fits:
        return Fits(problem, search.optima, measured=measured)

    with reporting(None, options.progress, "fit") as on_finish:
        dispersion = icl(fits())[1]
        search.grow(on_finish, icl_score(fits(), dispersion))
        for _ in range(_MOST_DISPERSIONS):
            dispersion = icl(fits())[1]
            search.refine(on_finish, icl_score(fits(), dispersion))
            if abs((icl(fits())[1] or 1) / (dispersion or 1) - 1) <= _DISPERSION_CHANGE:
                break
        if problem.alternates:
            ends = search.optima.items()
            alternate = partial(problem.alternate, max_iter=options.max_iter)
            tasks = [partial(alternate, x, problem.search.with_clusters(pair)) for pair, x in ends]
            workers = Workers(problem.search, options.n_jobs)
            search.optima = dict(zip(search.optima, workers.run(tasks, problem), strict=True))

    solutions: dict[tuple[int, int], Solution] = {}
    decision = decide(fits(), None, "free")
    while (pair := decision.n_clusters) not in solutions:
        labels = search.optima[pair].labels()
        asked = options.n_init or problem.search.sweep_cost(*pair) <= _CHEAP
        how = replace(options, extra_start=labels) if asked else replace(options, init=labels)
        solutions[pair] = solve(problem.matrix, problem.spec, pair, how, problem=problem)
        search.improve(pair, solutions[pair].optima[0])
        decision = decide(fits(list(solutions)), None, "free")
    return solutions[pair], search, decision
