"""Send large arrays to a cluster once, and pickle tasks with references in their place."""

import io
import pickle
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.types import Array

# A smaller array travels with each task. The search's signal must, since tasks write to it.
_SMALL_BYTES = 1024


class Crate:
    """Arrays that Dask does not look into."""

    def __init__(self, arrays: list[Array]) -> None:
        self.arrays = arrays

    def __call__(self) -> "Crate":
        return self

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in self.arrays)


class _Reference(NamedTuple):
    crate: int
    place: int
    shape: tuple[int, ...]
    writeable: bool  # Numba compiles anew for an array that differs in this


class Shipment:
    """The arrays that one call has sent. They must not change, and are freed with it."""

    def __init__(self) -> None:
        self.futures: list[Any] = []
        self._sent: dict[tuple[Any, ...], tuple[int, int, Array]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Shipment, ()

    def send(self, client: Any, shared: Any) -> None:
        """Send those large arrays within ``shared`` that have not gone yet."""
        new: list[Array] = []

        def take(value: Any) -> Any:
            if (key := _key(value)) and key not in self._sent:
                # Holding the array keeps its address from being used again.
                self._sent[key] = len(self.futures), len(new), value
                new.append(value.reshape(-1))
            return key

        _dumps(shared, take)
        if new:
            # Unlike scattered data, the result of a task is made again if its workers die.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.futures.append(client.submit(Crate(new), pure=False))

    def pack(self, task: Any) -> bytes:
        def refer(value: Any) -> _Reference | None:
            if (key := _key(value)) not in self._sent:
                return None
            return _Reference(*self._sent[key][:2], value.shape, value.flags.writeable)

        return _dumps(task, refer)


def unpack(packed: bytes, crates: tuple[Crate, ...]) -> Any:
    class Unpickler(pickle.Unpickler):
        persistent_load = staticmethod(partial(_fetch, crates))

    return Unpickler(io.BytesIO(packed)).load()


def _fetch(crates: tuple[Crate, ...], reference: _Reference) -> Array:
    arrays = crates[reference.crate].arrays
    needs: Any = ("ALIGNED", "WRITEABLE") if reference.writeable else ("ALIGNED",)
    arrays[reference.place] = array = np.require(arrays[reference.place], requirements=needs)
    view = array.reshape(reference.shape)
    view.flags.writeable = reference.writeable
    return view


def _key(value: Any) -> Any:
    """The same for all views of the same memory; None for what is not worth sharing."""
    if type(value) is not np.ndarray or value.nbytes < _SMALL_BYTES or value.dtype.hasobject:
        return None
    return (value.ctypes.data, value.size, value.dtype.str) if value.flags.c_contiguous else None


def _dumps(value: Any, refer: Any) -> bytes:
    import cloudpickle  # comes with Dask, and can pickle a user's f

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        persistent_id = staticmethod(refer)

    Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()
