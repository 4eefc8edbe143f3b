"""How the kernels are compiled and cached, and the notice that says so."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates memory, so reference counting, which is slow in a hot loop, is turned off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}
_INTERPRETED = bool(numba.config.DISABLE_JIT)

C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any place is writable."""
    if _INTERPRETED:  # compiled code is silent about infinities, too
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, where passing its arguments would cost too much."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def approximate(function: Function) -> Function:
    """Inline a helper whose last bit does not matter, so it may fuse a product with a sum."""
    options = {**_HELPER_OPTIONS, "forceinline": True, "fastmath": {"contract"}}
    return cast(Function, numba.njit(**options)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing_context: Any, address: Any, x: Any) -> Any:
    """Call the C function double f(double) at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return numba.float64(numba.int64, numba.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Have the processor fetch this element of a flattened array. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data

    return numba.void(array, numba.int64), generate


call: Any = (lambda address, x: C_FUNCTION(address)(x)) if _INTERPRETED else _call
prefetch: Any = (lambda array, index: None) if _INTERPRETED else _prefetch


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a broken file or a full disk costs only a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle raises errors of any kind
            return self._drop_index()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now name the code of an earlier version.
            self._drop_index()
            _say_unsaved(self.cache_path)

    def _drop_index(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


@cache
def _say_unsaved(folder: str) -> None:
    print(
        f"plbicl: the compiled code could not be saved in {folder}, so the next run will compile "
        "it again; make room there, or set NUMBA_CACHE_DIR to another folder",
        file=sys.stderr,
    )


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once on standard error if a kernel has to be compiled within this block."""
    with event.install_listener("numba:compile", _Notice()):
        yield


class _Notice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self.given or not dispatcher.py_func.__module__.startswith("plbicl._search."):
            return
        self.given = True
        if dispatcher.stats.cache_path:
            outlook = "later runs will reuse it"
        else:
            outlook = "to keep it for later runs, set NUMBA_CACHE_DIR to a writable folder"
        print(
            f"plbicl: compiling the search for this kind of data, which takes some seconds; "
            f"{outlook}",
            file=sys.stderr,
            flush=True,
        )

    def on_end(self, ended: Any) -> None:
        pass
