"""Where the tasks of a search run: on threads, or on the user's cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from plbicl._search.problem import SearchProblem
from plbicl._search.threads import Threads
from plbicl._utils.dask.connection import joblib_client
from plbicl._utils.dask.tasks import spread

Result = TypeVar("Result")


class Workers:
    """Results come in the order of the tasks, and should be small."""

    def __init__(self, problem: SearchProblem, n_threads: int) -> None:
        self._problem, self._threads = problem, Threads(problem, n_threads)

    def run(self, tasks: Iterable[Callable[[], Result]], shared: Any = None) -> list[Result]:
        with self.running(tasks, shared) as results:
            return list(results)

    def running(
        self, tasks: Iterable[Callable[[], Result]], shared: Any = None
    ) -> AbstractContextManager[Iterator[Result]]:
        """Yields the results. ``shared`` is anything large, beyond the problem, that tasks hold."""
        if joblib_client() is None:
            return self._threads.running(tasks)
        return nullcontext(spread(tasks, (self._problem, shared), self._problem.shipment))

    def here(self, task: Callable[[], Result]) -> Result:
        """For a task whose result holds the matrix."""
        [result] = self._threads.run([task])
        return result
