"""How the kernels are compiled and cached, and the notice that says so."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates memory, so reference counting, which is slow in a hot loop, is turned off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any place is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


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
def call(typing_context: Any, address: Any, x: Any) -> Any:
    """Call the C function double f(double) at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return numba.float64(numba.int64, numba.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Have the processor fetch this element of a flattened array. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data

    return numba.void(array, numba.int64), generate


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
