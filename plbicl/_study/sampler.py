"""A user's own sampler: how it is recognised, called and checked."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from plbicl._blockmodel.model import Sample
from plbicl._utils.labels import encode
from plbicl._utils.types import Floats, Integers

# The fingerprint of a matrix that the seed does not determine.
UNSEEDED = ""
_EXPECTED = "(X, row_classes, column_classes)"


class Sampler(NamedTuple):
    """A function of a shape and a generator, or an object whose ``sample`` method is one."""

    name: str  # of its design, for messages
    given: Any

    @classmethod
    def checked(cls, name: str, given: Any) -> "Sampler":
        if not is_sampler(given):
            raise TypeError(
                f"the sampler of {name!r} must be a function sampler(shape, rng), or an object "
                f"with a method sample(shape, rng), not {given!r}"
            )
        return cls(name, given)

    def sample(self, shape: tuple[int, int], rng: np.random.Generator, sparse: bool) -> Sample:
        """Draw a matrix, check it, and number its classes from 0."""
        function = getattr(self.given, "sample", self.given)
        where = f"the sampler of {self.name!r}, at the shape {shape}"
        try:
            if "rng" in _parameters(function) and _accepts(function, shape, rng=rng):
                drawn = function(shape, rng=rng)
            else:
                drawn = function(shape, rng)
        except Exception as error:
            raise ValueError(f"{where}, raised {type(error).__name__}: {error}") from error
        try:
            return _checked_sample(drawn, shape, sparse)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{where}, gave a bad sample: {error}") from None


def is_function_of_n(design: Any) -> bool:
    """Whether this takes n alone, and is not a sampler by its names, as ``f(shape, rng=0)`` is."""
    if not callable(design) or not _accepts(design, 1):
        return False
    return not (_accepts(design, 1, rng=1) and _parameters(design)[:1] == ["shape"])


def is_sampler(design: Any) -> bool:
    function = getattr(design, "sample", design)
    return callable(function) and (_accepts(function, 1, 1) or _accepts(function, 1, rng=1))


def fingerprint(sample: Sample) -> str:
    """A short text that tells one draw from another, but ignores rounding in the last digits."""
    classes = sample.row_classes.tolist(), sample.column_classes.tolist()
    return hashlib.sha256(repr((classes, _summary(sample.X))).encode()).hexdigest()[:16]


def _summary(X: Any) -> Any:
    """Two sums with uneven weights, over the cells and over the gaps; or cells that are text."""
    if issparse(X):
        X = csr_array(X, dtype=float)
        parts = [csr_array((part, X.indices, X.indptr), X.shape) for part in _split(X.data)]
    else:
        try:
            parts = _split(np.asarray(X, float))
        except (TypeError, ValueError):
            return np.asarray(X).tolist()
    u, v = 2 + np.sin(np.arange(X.shape[0])), 2 + np.cos(np.arange(X.shape[1]))
    return [f"{u @ (part @ v):.7e}" for part in parts]


def _split(cells: Floats) -> list[Any]:
    finite = np.isfinite(cells)
    return [np.where(finite, cells, 0), 1.0 - finite]


def _checked_sample(drawn: Any, shape: tuple[int, int], sparse: bool) -> Sample:
    if all(hasattr(drawn, name) for name in Sample._fields):
        drawn = [getattr(drawn, name) for name in Sample._fields]
    if not isinstance(drawn, tuple | list):
        raise TypeError(f"it must return {_EXPECTED}, not {type(drawn).__name__}")
    if len(drawn) != 3:
        raise TypeError(f"it must return the three values {_EXPECTED}, not {len(drawn)}")
    X, rows, columns = drawn
    X = X if hasattr(X, "shape") and hasattr(X, "copy") else np.asarray(X)
    if X.shape != shape:
        raise ValueError(f"X has the shape {X.shape}; it must have the one that was asked for")
    if sparse:
        X = csr_array(np.ma.filled(X.astype(float), np.nan) if np.ma.isMA(X) else X)
    return Sample(X, _classes("row", rows, shape[0]), _classes("column", columns, shape[1]))


def _classes(side: str, given: Any, length: int) -> Integers:
    codes = encode(f"{side}_classes", given, keep_no_label=False)[1]
    if len(codes) != length:
        raise ValueError(f"there are {len(codes)} {side}_classes for {length} {side}s")
    return codes


def _accepts(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature
        return not keywords
    return True


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return []
