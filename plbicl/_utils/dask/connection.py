"""Find the user's cluster, connect to one, and notice when it has gone."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from threading import Thread
from typing import Any, TypeVar

Result = TypeVar("Result")

NEEDS_DASK = 'needs Dask: in the folder of plbicl, run pip install ".[dask]"'
_SECONDS_TO_CONNECT = 5


def joblib_client() -> Any:
    """The client of an enclosing ``joblib.parallel_config(backend="dask")``, or None.

    On a worker it is None, so that a task does not submit further tasks.
    """
    if "joblib._dask" not in sys.modules:
        return None
    from joblib.parallel import get_active_backend

    client = getattr(get_active_backend()[0], "client", None)
    return None if client is None or _on_worker() else client


def computed(collections: list[Any]) -> list[Any]:
    """As `dask.compute`, but it fails if the cluster is lost, and cancels its work on Ctrl-C."""
    import dask

    if (client := _default_client()) is None:
        return list(dask.compute(*collections))
    futures = watched(client, partial(client.compute, collections))
    try:
        return list(watched(client, partial(client.gather, futures)))
    finally:
        for future in futures:
            future.release()


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Send fits, and Dask arrays, to the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(f"a scheduler {NEEDS_DASK}") from None
    from joblib import parallel_config

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it would log tracebacks
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); give the address that "
            "`dask scheduler` printed"
        ) from None
    with client, parallel_config(backend="dask", client=client):
        yield


def watched(client: Any, work: Callable[[], Result]) -> Result:
    """Run work that waits for the cluster, and raise instead of hanging if the cluster is lost."""
    if client is None:
        return work()
    _check(client)
    outcome: Future[Result] = Future()
    Thread(None, resolve, "plbicl-cluster", (outcome, work), daemon=True).start()
    while not wait([outcome], 0.1).done:
        _check(client)
    if error := outcome.exception():
        from distributed import KilledWorker

        _check(client)
        if isinstance(error, KilledWorker):
            raise ChildProcessError(
                "several Dask workers died in turn on the same task, most likely for lack of "
                "memory; see their logs, and give them more, or use smaller chunks"
            ) from error
    return outcome.result()


def resolve(future: Future[Result], work: Callable[[], Result]) -> None:
    """Do the work, and store its result or its exception in the future."""
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def _default_client() -> Any:
    """The client that computes Dask arrays, or None if threads do.

    On a worker it is None, since Dask must see which thread waits, to free its place.
    """
    if "distributed" not in sys.modules or _on_worker():
        return None
    from dask.base import get_scheduler

    return getattr(get_scheduler(), "__self__", None)


def _check(client: Any) -> None:
    comm = getattr(client, "scheduler_comm", None)
    if client.status != "running" or comm is None or comm.closed():
        where = f" at {client.scheduler.address}" if client.scheduler else ""
        raise ConnectionError(
            f"the Dask scheduler{where} has gone, or its client was closed; start it again and "
            "make a new client"
        )


def _on_worker() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True
