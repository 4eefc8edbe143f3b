"""The paper's search: climb from many starts, and collect the distinct optima."""

from collections.abc import Callable, Iterable
from functools import partial

from plbicl._search.climb import climb
from plbicl._search.labelling import Labelling
from plbicl._search.optima import Optima, Optimum
from plbicl._search.problem import SearchProblem
from plbicl._search.starts import Start
from plbicl._search.workers import Workers


def find_optima(
    problem: SearchProblem,
    starts: Iterable[Start],
    max_iter: int,
    n_threads: int,
    on_finish: Callable[[], object],
) -> list[Optimum]:
    """The distinct ends of the starts, best first."""
    optima = Optima()
    runs = (partial(_run, problem, start, max_iter) for start in starts)
    with Workers(problem, n_threads).running(runs) as ends:
        for end in ends:
            optima.add(end)
            on_finish()
    return optima.ranked()


def _run(problem: SearchProblem, start: Start, max_iter: int) -> Optimum:
    return Optimum.at(climb(Labelling(problem, *start()), max_iter))
