"""One replicate: draw a matrix, and give it to each method."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from plbicl import confusion, expfam
from plbicl._blockmodel.model import BlockModel, Sample
from plbicl._study.design import BEST_SPARSE
from plbicl._study.sampler import UNSEEDED, Sampler, fingerprint
from plbicl._utils.types import Integers
from plbicl._utils.warnings import collecting
from plbicl.baselines import sparse_bc
from plbicl.baselines._methods import VARIANTS, Method, function_of, labels_of


class Outcome(NamedTuple):
    """The errors, time and messages of one method on one matrix."""

    row_error: float = math.nan
    column_error: float = math.nan
    cell_error: float = math.nan
    seconds: float = math.nan
    failure: str = ""
    warning: str = ""


class Replicate(NamedTuple):
    """The task that a worker runs: one matrix to draw, and the methods to apply to it."""

    seed: list[int]
    name: str
    shape: tuple[int, int]
    number: int
    model: BlockModel | Sampler
    n_clusters: tuple[int, int] | None  # None for the true K and L
    sparse: bool
    methods: dict[str, Method]
    fit_options: dict[str, Any]

    def run(self) -> tuple[dict[str, Outcome], str | None]:
        """Each method's outcome, and the fingerprint of the matrix if it is a sampler's first."""
        rng, mark = self._generator("data"), None
        with one_thread():
            sample = self.model.sample(self.shape, rng, self.sparse)
            if isinstance(self.model, Sampler) and self.number == 0:
                is_unused = _state(rng) == _state(self._generator("data"))
                mark = UNSEEDED if is_unused else fingerprint(sample)
            return {label: self._run_method(label, sample) for label in self.methods}, mark

    @property
    def least_bytes(self) -> float:
        """The memory for the matrix and a method's copy of it. That of a sampler is unknown."""
        if isinstance(self.model, Sampler):
            return 0.0
        return self.model._sample_bytes(self.shape, self.sparse) * (1 if self.sparse else 2)

    def _generator(self, *purpose: str) -> np.random.Generator:
        """A generator seeded by names and sizes, so that the rest of the grid has no effect."""
        key = json.dumps([self.seed, self.name, self.shape, self.number, *purpose])
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))

    def _run_method(self, label: str, sample: Sample) -> Outcome:
        method, rng = self._function(label, sample), self._generator("method", label)
        X = sample.X.copy()  # a user's function may write to it
        n_clusters = self.n_clusters or self._true_clusters(sample)
        with collecting() as warnings:
            started = time.perf_counter()
            try:
                result = method(X, n_clusters, rng=rng)
                seconds = time.perf_counter() - started
                outcome = Outcome(*_errors(sample, *labels_of(result, self.shape)), seconds)
            except Exception as error:
                outcome = Outcome(failure=_storable(f"{type(error).__name__}: {error}"))
        return outcome._replace(warning=_storable(warnings[0]) if warnings else "")

    def _true_clusters(self, sample: Sample) -> tuple[int, int]:
        if isinstance(self.model, BlockModel):
            return len(self.model.row_proportions), len(self.model.column_proportions)
        return int(sample.row_classes.max()) + 1, int(sample.column_classes.max()) + 1

    def _function(self, label: str, sample: Sample) -> Callable[..., Any]:
        def best_on_path(X: Any, n_clusters: tuple[int, int], rng: Any) -> Any:
            path: Any = sparse_bc(X, n_clusters, rng=rng).path
            pairs = zip(path["row_labels"].values, path["column_labels"].values, strict=True)
            return min(pairs, key=lambda pair: _errors(sample, *pair)[2])

        method, options = self.methods[label], self.fit_options
        if method == BEST_SPARSE:
            return best_on_path
        if isinstance(self.model, Sampler):
            return function_of(method, "auto", **options)
        if self.model._effects and _can_fit_effects(method):
            options = {"effects": self.model._effects} | options
        return function_of(method, self.model.family, **options)


def one_thread() -> Any:
    """Limit BLAS to one thread, so that its rounding does not depend on the number of workers."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # looking for the libraries takes longer than a small fit


def _can_fit_effects(method: Method) -> bool:
    """Whether this is profile likelihood, in the model's family or another that has effects."""
    if isinstance(method, str) and method.startswith("pl-") and method not in VARIANTS:
        return expfam.family(method.removeprefix("pl-"))._effect_kind is not None
    return method == "pl"


def _state(rng: Any) -> tuple[Any, int]:
    """What changes when a generator is drawn from, or spawns others."""
    return rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned


def _errors(sample: Sample, g: Integers, h: Integers) -> tuple[float, float, float]:
    rows = confusion.misclassification(sample.row_classes, g)
    columns = confusion.misclassification(sample.column_classes, h)
    return rows, columns, rows + columns - rows * columns


def _storable(message: str) -> str:
    """Shorten a message, and remove what netCDF refuses: NUL and lone surrogates."""
    return message[:300].replace("\0", " ").encode(errors="backslashreplace").decode()
