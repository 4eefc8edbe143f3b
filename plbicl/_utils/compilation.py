"""How the kernels are compiled and cached, and the notice that says so."""

import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """The code of a helper, which is optimised and assembled only as part of a kernel.

    Numba would do both again at each level of calls, which more than doubles the time to compile.
    """

    attributes: tuple[str, ...] = ()  # LLVM's, for the helper itself

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in self.attributes * (not function.is_declaration):
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage


class _KernelCompiler(Compiler):  # type: ignore[misc]
    """Pauses the garbage collector, which would scan the compiler's objects over and over."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        resume = gc.enable if gc.isenabled() else gc.disable
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            resume()


# No kernel allocates memory, so reference counting, which is slow in a hot loop, is turned off.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
}
_INTERPRETED = bool(numba.config.DISABLE_JIT)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any place is writable."""
    if _INTERPRETED:  # compiled code is silent about infinities, too
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_OPTIONS, pipeline_class=_KernelCompiler)(function)
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Its loops are left as they are written."""
    return _linked_only(function, "noinline", "optsize")


def vectorised(function: Function) -> Function:
    """Compile a helper whose loops are long and simple enough for vector instructions."""
    return _linked_only(function, "noinline")


def approximate(function: Function) -> Function:
    """Vectorise a helper whose last bit does not matter, so it may fuse a product with a sum."""
    return _linked_only(function, "noinline", fastmath={"contract"})


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, where a call would cost too much."""
    return _linked_only(function, forceinline=True)


def _linked_only(function: Function, *attributes: str, **options: Any) -> Function:
    class HelperCompiler(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Function) -> Any:
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__name__)
            self.state.library.attributes = attributes
            return super().compile_extra(function)

    # An option that is not given would be inherited from the first caller.
    options = {"forceinline": False, "fastmath": False, **_OPTIONS, **options}
    options |= {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
    return cast(Function, numba.njit(**options)(function))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a broken file or a full disk costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba would notice a change only in the kernel's own file, and not in its helpers' files.
        self._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename).parent)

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
def _fingerprint(folder: Path) -> bytes:
    files = [*sorted(folder.glob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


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
            f"plbicl: compiling the search, which takes some seconds; {outlook}",
            file=sys.stderr,
            flush=True,
        )

    def on_end(self, ended: Any) -> None:
        pass
