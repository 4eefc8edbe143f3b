"""Run tasks on a cluster, through joblib's Dask backend."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from plbicl._utils.dask.connection import joblib_client, watched
from plbicl._utils.dask.shipment import Crate, Shipment, unpack

Result = TypeVar("Result")

# Tasks go in waves, which start small since the caller may soon have seen enough.
_MOST_PER_THREAD = 64


def spread(
    tasks: Iterable[Callable[[], Result]], shared: Any, shipment: Shipment | None = None
) -> Iterator[Result]:
    """The results, in order: from the cluster if joblib has one, and else computed here.

    The arrays within ``shared`` go to each worker once, and tasks must not change them.
    """
    if (client := joblib_client()) is None:
        yield from (task() for task in tasks)
        return
    shipment, tasks = shipment or Shipment(), iter(tasks)
    backend, threads = sturdy_backend(client)
    watched(client, partial(shipment.send, client, shared))
    size = threads
    while wave := deque(shipment.pack(task) for task in islice(tasks, size)):
        try:
            results = watched(client, partial(_run_wave, backend, wave, shipment.futures))
        finally:
            wave.clear()  # after Ctrl-C, the rest would keep the cluster busy
        yield from results
        size = min(2 * size, _MOST_PER_THREAD * threads)


def sturdy_backend(client: Any) -> tuple[Any, int]:
    """One like the user's, and the cluster's threads."""
    from joblib.parallel import get_active_backend

    active = get_active_backend()[0]
    threads = max(1, watched(client, partial(active.effective_n_jobs, -1)))
    backend = type(active)(client=client, **active.submit_kwargs)
    # With one thread left on the cluster, joblib would run the tasks here, far from the arrays.
    backend.effective_n_jobs = lambda n_jobs: max(2, threads)
    name = "submit" if hasattr(backend, "submit") else "apply_async"  # before joblib 1.5
    setattr(backend, name, partial(_submit, getattr(backend, name)))
    return backend, threads


def _submit(submit: Callable[..., Any], batch: Any, callback: Callable[[Any], object]) -> Any:
    """joblib would wait for ever for a task that Dask gives up, or that a worker cannot load."""
    future = submit(batch, callback)
    future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
    return future


def _run_wave(backend: Any, wave: deque[bytes], crates: list[Any]) -> list[Any]:
    from joblib import Parallel, delayed

    def calls() -> Iterator[Any]:
        with suppress(IndexError):
            while True:
                yield delayed(_run)(wave.popleft(), *crates)

    return list(Parallel(-1, backend)(calls()))


def _run(packed: bytes, *crates: Crate) -> Any:
    return unpack(packed, crates)()
