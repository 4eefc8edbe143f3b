"""Run tasks on a cluster through joblib's Dask backend, sending large arrays only once."""

import io
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from plbicl._utils.dask.connection import joblib_client, watched
from plbicl._utils.types import Array

# A smaller array is copied into each task. The search's signal must be, since tasks write to it.
_SMALL_BYTES = 1024

Result = TypeVar("Result")

# Tasks are sent in growing batches, since the caller may stop after the first few results.
_MOST_PER_THREAD = 64


class ArrayBundle:
    """A list of arrays, wrapped so that Dask treats it as one opaque task and result."""

    def __init__(self, arrays: list[Array]) -> None:
        self.arrays = arrays

    def __call__(self) -> "ArrayBundle":
        return self

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in self.arrays)


class _Reference(NamedTuple):
    bundle: int
    place: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    writeable: bool  # Numba compiles anew for an array that differs in this


class SharedArrays:
    """The arrays that one call has sent to the cluster. They must not change while it lives."""

    def __init__(self) -> None:
        self.futures: list[Any] = []
        self._sent: dict[tuple[Any, ...], tuple[int, int, Array]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedArrays, ()

    def send(self, client: Any, shared: Any) -> None:
        """Send the large arrays within ``shared`` that have not been sent yet."""
        new: list[Array] = []

        def take(value: Any) -> Any:
            if (key := _key(value)) and key not in self._sent:
                # Holding the array keeps its address from being used again.
                self._sent[key] = len(self.futures), len(new), value
                new.append(value.reshape(-1).view(np.uint8))
            return key

        _dumps(shared, take)
        if new:
            # Unlike scattered data, the result of a task is made again if its workers die.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.futures.append(client.submit(ArrayBundle(new), pure=False))

    def pack(self, task: Any) -> bytes:
        """Pickle a task, with references in place of the arrays that were sent."""

        def refer(value: Any) -> _Reference | None:
            if (key := _key(value)) not in self._sent:
                return None
            return _Reference(*self._sent[key][:2], value.shape, value.dtype, value.flags.writeable)

        return _dumps(task, refer)


def _run(packed: bytes, *bundles: ArrayBundle) -> Any:
    """Unpickle a task on a worker, and run it."""

    class Unpickler(pickle.Unpickler):
        persistent_load = staticmethod(partial(_fetch, bundles))

    return Unpickler(io.BytesIO(packed)).load()()


def _fetch(bundles: tuple[ArrayBundle, ...], reference: _Reference) -> Array:
    arrays = bundles[reference.bundle].arrays
    array = arrays[reference.place]
    # The bytes may be read as numbers of any type, so they must be aligned for all.
    if array.ctypes.data % 8 or (reference.writeable and not array.flags.writeable):
        arrays[reference.place] = array = array.copy()
    view = array.view(reference.dtype).reshape(reference.shape)
    view.flags.writeable = reference.writeable
    return view


def _key(value: Any) -> Any:
    """A key that is equal for all views of the same memory, or None for what is not shared."""
    if type(value) is not np.ndarray or value.nbytes < _SMALL_BYTES or value.dtype.hasobject:
        return None
    return (value.ctypes.data, value.nbytes) if value.flags.c_contiguous else None


def _dumps(value: Any, refer: Any) -> bytes:
    import cloudpickle  # comes with Dask, and can pickle a user's f

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        persistent_id = staticmethod(refer)

    Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


def run_tasks(
    tasks: Iterable[Callable[[], Result]], shared: Any, sent: SharedArrays | None = None
) -> Iterator[Result]:
    """The results, in order: from the cluster if joblib has one, and else computed here.

    The arrays within ``shared`` go to each worker once, and tasks must not change them.
    """
    if (client := joblib_client()) is None:
        yield from (task() for task in tasks)
        return
    sent, tasks = sent or SharedArrays(), iter(tasks)
    backend, threads = fail_fast_backend(client)
    watched(client, partial(sent.send, client, shared))
    size = threads
    while batch := deque(sent.pack(task) for task in islice(tasks, size)):
        try:
            results = watched(client, partial(_run_batch, backend, batch, sent.futures))
        finally:
            batch.clear()  # after Ctrl-C, the rest would keep the cluster busy
        yield from results
        size = min(2 * size, _MOST_PER_THREAD * threads)


def fail_fast_backend(client: Any) -> tuple[Any, int]:
    """A copy of the user's backend that reports lost tasks, and the cluster's thread count."""
    from joblib.parallel import get_active_backend

    active = get_active_backend()[0]
    threads = max(1, watched(client, partial(active.effective_n_jobs, -1)))
    backend = type(active)(client=client, **active.submit_kwargs)
    # With one thread left on the cluster, joblib would run the tasks here, far from the arrays.
    backend.effective_n_jobs = lambda n_jobs: max(2, threads)
    name = "submit" if hasattr(backend, "submit") else "apply_async"  # before joblib 1.5
    setattr(backend, name, partial(_submit, getattr(backend, name)))
    return backend, threads


def _submit(submit: Callable[..., Any], job: Any, callback: Callable[[Any], object]) -> Any:
    """Submit a job and report its failure. joblib alone would wait for ever for a lost task."""
    future = submit(job, callback)
    future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
    return future


def _run_batch(backend: Any, batch: deque[bytes], bundles: list[Any]) -> list[Any]:
    from joblib import Parallel, delayed

    def calls() -> Iterator[Any]:
        with suppress(IndexError):
            while True:
                yield delayed(_run)(batch.popleft(), *bundles)

    return list(Parallel(-1, backend)(calls()))
