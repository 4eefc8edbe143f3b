"""The two searches from many starts: the paper's, and the default one that refines each run."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from plbicl._search.escapes import recombine
from plbicl._search.labelling import Labelling, rounding_of, value_of
from plbicl._search.local_search import local_search, search_above
from plbicl._search.memory import HELD_BY_REFINEMENT, HELD_BY_SWEEP, affordable_threads
from plbicl._search.optima import Optima, Optimum, Partition
from plbicl._search.problem import SearchProblem
from plbicl._search.refine import Effort, refine
from plbicl._search.starts import Seeds, Start, one_block, varied_start
from plbicl._search.workers import Workers
from plbicl._utils.types import Integers

# Recombination of the best optimum: independent attempts per round, partners, and rounds.
_PATHS, _MOST_PARTNERS, _MOST_ROUNDS = 2, 20, 3
_FINAL_PATIENCE = 20
# Cheap starts of the paper's search go to the threads in batches, of about this cost per sweep.
_BATCH_COST, _MOST_BATCHED = 5e5, 25


def kl_search(
    problem: SearchProblem,
    starts: Iterable[Start],
    max_iter: int,
    n_threads: int,
    on_finish: Callable[[], object],
) -> list[Optimum]:
    """The paper's search: the distinct local optima reached from the starts, best first."""
    optima = Optima()
    n_threads = affordable_threads(problem, problem.n_clusters, HELD_BY_SWEEP, n_threads)
    size, starts = 1 + int(_BATCH_COST / problem.sweep_cost(*problem.n_clusters)), iter(starts)
    batches = iter(lambda: list(islice(starts, min(size, _MOST_BATCHED))), [])
    tasks = (partial(_climb, problem, batch, max_iter) for batch in batches)
    with Workers(problem, n_threads).running(tasks) as batch_ends:
        for end in chain.from_iterable(batch_ends):
            optima.add(end)
            on_finish()
    return optima.ranked()


def _climb(problem: SearchProblem, batch: list[Start], max_iter: int) -> list[Optimum]:
    """The local optimum from each start. One kernel call makes most climbs of a batch."""
    starts = [start() for start in batch]

    def finish(g: Integers, h: Integers, sweeps: int = 0) -> Optimum:
        return Optimum.at(local_search(Labelling(problem, g, h), max_iter, sweeps))

    if not problem.objective.exact or problem.rows.cells.weighted:
        return [finish(*start) for start in starts]  # these must be tallied between sweeps
    climbs = Labelling(problem, problem.rows.no_labels, problem.columns.no_labels).climb(
        starts, max_iter
    )
    ends: list[Optimum] = []
    known: dict[bytes, tuple[Partition, Partition, float, float]] = {}
    m, (K, L) = len(problem.rows.observed), problem.n_clusters
    for labels, terms, sweeps, settled, at_limit in zip(*climbs, strict=True):
        if at_limit:  # the last sweep, which gained nothing, is made again
            ends.append(finish(labels[:m], labels[m:], int(sweeps) - int(settled)))
            continue
        if (key := labels.tobytes()) not in known:
            g, h = Partition.of(labels[:m], K), Partition.of(labels[m:], L)
            known[key] = g, h, value_of(terms), rounding_of(terms)
        ends.append(Optimum(*known[key], int(sweeps), bool(settled)))
    return ends


def default_search(
    problem: SearchProblem,
    n_runs: int | None,
    max_iter: int,
    rng: np.random.Generator,
    n_threads: int,
    on_finish: Callable[[], object],
) -> list[Optimum]:
    """The distinct optima of independent refined runs, best first.

    Without ``n_runs``, it stops when runs no longer gain. If few runs agree on the best optimum,
    that is then recombined with the others.
    """
    n_threads = affordable_threads(problem, problem.n_clusters, HELD_BY_REFINEMENT, n_threads)
    workers, seeds, optima = Workers(problem, n_threads), Seeds(rng), Optima()
    block = workers.run_locally(partial(one_block, problem))
    effort = Effort.for_problem(problem, max_iter, block.value)

    def run(index: int) -> Optimum:
        stream = seeds.stream(index)
        optimum = local_search(varied_start(block, index, stream), max_iter)
        return Optimum.at(refine(optimum, effort, stream))

    with workers.running(partial(run, i) for i in range(n_runs or 4 * effort.run_patience)) as ends:
        failures = 0
        for end in ends:
            gained = not optima.runs or effort.is_worthwhile(optima.best.value, end.value)
            failures = 0 if gained else failures + 1
            optima.add(end)
            on_finish()
            if not n_runs and (optima.lead >= effort.lead or failures == effort.run_patience):
                break
    if optima.lead < min(effort.lead, optima.runs):
        _recombine_best(problem, optima, effort, Seeds(rng), workers)
    return optima.ranked()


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
        if not effort.is_worthwhile(best.value, optima.best.value):
            return


def _recombine(
    problem: SearchProblem,
    best: Optimum,
    partners: list[Optimum],
    effort: Effort,
    rng: np.random.Generator,
) -> Optimum:
    optimum = local_search(Labelling(problem, *best.labels()), effort.max_iter)
    for index in rng.permutation(len(partners)):
        child = recombine(optimum.labelling, partners[index].labels(), rng)
        optimum = search_above(child, optimum.labelling, effort.max_iter) or optimum
    return Optimum.at(refine(optimum, replace(effort, item_patience=_FINAL_PATIENCE), rng))
