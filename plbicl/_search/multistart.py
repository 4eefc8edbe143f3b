"""The default search: refined runs until more stop paying, then the best of them recombined."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from plbicl._search.escapes import recombine
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import climb, climb_above
from plbicl._search.optima import Optima, Optimum
from plbicl._search.problem import SearchProblem
from plbicl._search.refine import Effort, refine
from plbicl._search.starts import Seeds, Start, one_block, varied_start
from plbicl._search.workers import Workers

# The best optimum is recombined along so many paths at once, with so many of the others.
_PATHS, _MOST_PARTNERS, _MOST_ROUNDS = 2, 20, 3
_LAST_POLISHES = 20


def find_optima(
    problem: SearchProblem,
    starts: Iterable[Start],
    max_iter: int,
    n_threads: int,
    on_finish: Callable[[], object],
) -> list[Optimum]:
    """The distinct ends of the starts, best first."""
    optima = Optima()
    runs = (partial(_run_from, problem, start, max_iter) for start in starts)
    with Workers(problem, n_threads).running(runs) as ends:
        for end in ends:
            optima.add(end)
            on_finish()
    return optima.ranked()


def _run_from(problem: SearchProblem, start: Start, max_iter: int) -> Optimum:
    return Optimum.at(climb(Labelling(problem, *start()), max_iter))


def explore(
    problem: SearchProblem,
    n_runs: int | None,
    max_iter: int,
    rng: np.random.Generator,
    n_threads: int,
    on_finish: Callable[[], object],
) -> list[Optimum]:
    """The distinct ends of the runs, best first. Runs know nothing of each other."""
    workers, seeds, optima = Workers(problem, n_threads), Seeds(rng), Optima()
    block = workers.run_locally(partial(one_block, problem))
    effort = Effort.for_problem(problem, max_iter, block.value)
    runs = (partial(_run, block, effort, seeds, i) for i in range(n_runs or effort.most_runs))
    with workers.running(runs) as ends:
        idle = 0
        for end in ends:
            paid = not optima.runs or effort.pays(optima.best.value, end.value)
            idle = 0 if paid else idle + 1
            optima.add(end)
            on_finish()
            if not n_runs and (optima.lead >= effort.lead or idle == effort.idle_runs):
                break
    if optima.lead < min(effort.lead, optima.runs):
        _recombine_best(problem, optima, effort, Seeds(rng), workers)
    return optima.ranked()


def _run(block: Labelling, effort: Effort, seeds: Seeds, index: int) -> Optimum:
    rng = seeds.stream(index)
    optimum = climb(varied_start(block, index, rng), effort.max_iter)
    return Optimum.at(refine(optimum, effort, rng))


def _recombine_best(
    problem: SearchProblem, optima: Optima, effort: Effort, seeds: Seeds, workers: Workers
) -> None:
    partners = optima.ranked()[1 : 1 + _MOST_PARTNERS]
    for first in range(0, _PATHS * _MOST_ROUNDS, _PATHS):
        best = optima.best
        path = partial(_recombine, problem, best, partners, effort)
        for end in workers.run(partial(path, seeds.stream(first + i)) for i in range(_PATHS)):
            if end.beats(optima.best):
                optima.improve_best(end)
        if not effort.pays(best.value, optima.best.value):
            return


def _recombine(
    problem: SearchProblem,
    best: Optimum,
    partners: list[Optimum],
    effort: Effort,
    rng: np.random.Generator,
) -> Optimum:
    optimum = climb(Labelling(problem, *best.labels()), effort.max_iter)
    for index in rng.permutation(len(partners)):
        child = recombine(optimum.labelling, partners[index].labels(), rng)
        optimum = climb_above(child, optimum.labelling, effort.max_iter) or optimum
    return Optimum.at(refine(optimum, replace(effort, idle_polishes=_LAST_POLISHES), rng))
