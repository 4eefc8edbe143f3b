"""Run the tasks of a search on threads or on the user's cluster, so that Ctrl-C stops them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import islice
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from plbicl._search.problem import SearchProblem
from plbicl._utils.dask.connection import joblib_client, resolve
from plbicl._utils.dask.tasks import run_tasks

Result = TypeVar("Result")

# Tasks queued for each thread, so that one slow task does not leave the others idle.
_AHEAD = 4


class Workers:
    """Runs the tasks of one problem. Their results come in order, and should be small.

    Even a single worker is a separate thread: Python handles Ctrl-C only on the main thread, and
    not inside a kernel. The pool of `concurrent.futures` would delay the exit until a compilation
    ends, and joblib's polls for results only every 10 ms, which is the time of a small fit.
    """

    def __init__(self, problem: SearchProblem, n_threads: int) -> None:
        self._problem, self._n_threads = problem, n_threads

    def run(self, tasks: Iterable[Callable[[], Result]], shared: Any = None) -> list[Result]:
        with self.running(tasks, shared) as results:
            return list(results)

    def run_locally(self, task: Callable[[], Result]) -> Result:
        """Run one task in this process, as is needed if its result refers to the matrix."""
        with self._on_threads([task]) as results:
            return next(results)

    def running(
        self, tasks: Iterable[Callable[[], Result]], shared: Any = None
    ) -> AbstractContextManager[Iterator[Result]]:
        """Yield the results. ``shared`` is any large object, besides the problem, in the tasks."""
        if joblib_client() is None:
            return self._on_threads(tasks)
        return nullcontext(run_tasks(tasks, (self._problem, shared), self._problem.shared_arrays))

    @contextmanager
    def _on_threads(self, tasks: Iterable[Callable[[], Result]]) -> Iterator[Iterator[Result]]:
        """Yield the results. Tasks whose results were not taken are abandoned."""
        queue: SimpleQueue[Any] = SimpleQueue()
        pending: deque[Future[Result]] = deque()
        workers: list[Thread] = []
        tasks = iter(tasks)

        def results() -> Iterator[Result]:
            while True:
                for task in islice(tasks, _AHEAD * self._n_threads - len(pending)):
                    pending.append(Future())
                    queue.put((pending[-1], task))
                    if len(workers) < self._n_threads:
                        workers.append(Thread(None, _work, "plbicl-search", [queue], daemon=True))
                        workers[-1].start()
                if not pending:
                    return
                _wait_for(pending[0])
                yield pending.popleft().result()

        try:
            yield results()
        finally:
            self._problem.interrupt()
            abandoned = [future for future in pending if not future.cancel()]
            for _ in workers:
                queue.put(None)
        for future in abandoned:
            _wait_for(future)
        self._problem.resume()


def _work(queue: SimpleQueue[Any]) -> None:
    for future, task in iter(queue.get, None):
        if future.set_running_or_notify_cancel():
            resolve(future, task)


def _wait_for(future: Future[Any]) -> None:
    while not future.done():
        wait([future], 0.1)  # on Windows, an endless wait cannot be interrupted
