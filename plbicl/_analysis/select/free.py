"""Choose K and L by ICL without a grid."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from plbicl._analysis.select.decision import Decision, decide, is_at_edge
from plbicl._analysis.select.fits import Fits
from plbicl._analysis.select.icl import icl, icl_score
from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import FitProblem, Solution
from plbicl._fit.solve import solve
from plbicl._search.free import FreeSearch
from plbicl._search.grid import Pair, alternate_each
from plbicl._search.optima import Optimum
from plbicl._search.workers import Workers
from plbicl._utils.progress import reporting

# The search goes on while the estimate of the dispersion changes by more than this share.
_DISPERSION_CHANGE, _MOST_ROUNDS = 0.03, 8
# Up to this `SearchProblem.sweep_cost`, the pick gets the full search of `fit` unasked.
_CHEAP = 3e5


def choose_freely(
    problem: FitProblem, rows: Sequence[int], columns: Sequence[int], options: SearchOptions
) -> tuple[Solution, Fits, Decision]:
    """The solution at the pick, all the fits that the search passed, and the decision."""
    search = FreeSearch(problem.search, rows, columns, options.max_iter, options.rng)
    with reporting(None, options.progress, "fit") as on_finish:
        found = _search(search, problem, options, on_finish)

    solutions: dict[Pair, Solution] = {}
    decision = decide(fits := Fits(problem, found), None, "free")
    while (pair := decision.n_clusters) not in solutions:
        labels = found[pair].labels()
        in_full = options.n_init or problem.search.sweep_cost(*pair) <= _CHEAP
        how = replace(options, extra_start=labels) if in_full else replace(options, init=labels)
        solutions[pair] = solve(problem.matrix, problem.spec, pair, how, problem=problem)
        if found[pair].beats(solutions[pair].optima[0]):  # as the single block's effects misled it
            how = replace(options, init=labels, n_init=None)
            solutions[pair] = solve(problem.matrix, problem.spec, pair, how, problem=problem)
        found[pair] = solutions[pair].optima[0]
        decision = decide(fits := Fits(problem, found, measured=solutions), None, "free")

    if is_at_edge(pair, (rows, columns), problem.max_clusters):
        edge = " The pick is at the upper end of the numbers given, so more may fit better."
        decision = decision._replace(reason=decision.reason + edge)
    return solutions[pair], fits, decision


def _search(
    search: FreeSearch, problem: FitProblem, options: SearchOptions, on_finish: Callable[[], object]
) -> dict[Pair, Optimum]:
    """Search in rounds, each with the dispersion and the effects of the last round's pick."""
    fits, pick = Fits(problem, search.optima), min(search.optima)
    start, found = pick, dict[Pair, Optimum]()
    search.grow(on_finish, icl_score(fits, icl(fits)[1], start, search.start_value))
    dispersion = icl(fits := Fits(problem, search.optima))[1]
    for _ in range(_MOST_ROUNDS):
        search.refine(on_finish, icl_score(fits, dispersion, start, search.start_value))
        for pair, end in _valued(search.optima, problem, options).items():
            found[pair] = found[pair] if pair in found and found[pair].beats(end) else end
        decision = decide(fits := Fits(problem, found), None, "free")
        change = abs((decision.dispersion or 1) / (dispersion or 1) - 1)
        moved = problem.alternates and decision.n_clusters != pick
        if change <= _DISPERSION_CHANGE and not moved:
            break
        pick, dispersion = decision.n_clusters, decision.dispersion
        if problem.alternates:  # the misfit of poor effects would pass for further clusters
            adjusted, start = problem.adjusted_for(*found[pick].labels(), pick), pick
            search.restart(problem.search.with_cells(adjusted, prune=True), found[pick])
    return found


def _valued(
    optima: dict[Pair, Optimum], problem: FitProblem, options: SearchOptions
) -> dict[Pair, Optimum]:
    """The optima, taken on to those of the full model if its effects depend on the labels."""
    if not problem.alternates:
        return optima
    alternate = partial(problem.alternate, max_iter=options.max_iter)
    workers = Workers(problem.search, options.n_jobs)
    return alternate_each(alternate, optima, problem.search, workers, lambda: None)
