"""The options of the search, and their checks against a matrix."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from plbicl._matrix import AnyMatrix
from plbicl._matrix.names import quote
from plbicl._search.problem import min_cluster_size
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers
from plbicl._utils.validation import (
    generator,
    one_of,
    share_below_one,
    two_whole_numbers,
    whole_number,
)
from plbicl.expfam import Family

Labels: TypeAlias = tuple[Integers, Integers]

SIDES = ("row", "column")
_KL_STARTS = 100


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How to search. The fields are the keywords of `plbicl.fit`, and are checked on creation.

    After that, ``rng`` is a Generator, ``n_jobs`` is a number of threads, and ``n_init`` is None
    only if the search decides for itself when to stop.
    """

    search: str = "auto"
    n_init: int | None = None
    init: tuple[Any, Any] | None = None
    min_proportion: float = 0.0
    max_iter: int = 1000
    rng: Any = None
    n_jobs: Any = None
    progress: bool | None = None
    extra_start: Labels | None = None  # feasible labels to start from, besides the search's own

    def __post_init__(self) -> None:
        one_of("search", self.search, ("auto", "kl", "spectral"))
        vars(self).update(
            n_init=_count_starts(self.n_init, self.init, self.search),
            min_proportion=share_below_one("min_proportion", self.min_proportion),
            max_iter=whole_number("max_iter", self.max_iter),
            rng=generator(self.rng),
            n_jobs=_count_threads(self.n_jobs),
            progress=None if self.progress is None else bool(self.progress),
        )


def check_n_clusters(n_clusters: Any) -> tuple[int | None, int | None]:
    """K and L, with None for one that is to be chosen."""
    if isinstance(n_clusters, str) and n_clusters != "auto":
        raise ValueError(f"n_clusters must be (K, L), one number or 'auto', not {n_clusters!r}")
    pair = (n_clusters, n_clusters) if isinstance(n_clusters, Integral | str) else n_clusters
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        return two_whole_numbers("n_clusters", pair)
    K, L = (
        None if isinstance(count, str) and count == "auto" else whole_number("n_clusters", count)
        for count in pair
    )
    return K, L


def check_counts_by_type(counts: Any, family: Family, matrix: AnyMatrix) -> int | tuple[int, ...]:
    """The L of each type of column, from a dict by the families' names; or of the only type."""
    names = [part.name for part, _ in family._parts(matrix.shape[1])]
    if set(counts) != set(names):
        raise ValueError(
            f"n_clusters needs an L for each of the families {', '.join(dict.fromkeys(names))}, "
            f"not for {', '.join(map(str, counts)) or 'none'}"
        )
    found = tuple(whole_number(f"the L of {name}", counts[name]) for name in names)
    return found if len(found) > 1 else found[0]


def check_feasible(
    matrix: AnyMatrix,
    n_clusters: tuple[int, int],
    min_proportion: float,
    arguments: tuple[str, str] = ("n_clusters", "n_clusters"),
) -> None:
    """Refuse more clusters than the rows or columns can fill, naming the argument at fault."""
    sides = zip(SIDES, matrix.observed_items, n_clusters, arguments, strict=True)
    for side, observed, count, argument in sides:
        some = "" if observed.all() else " with an observed cell"
        check_room(count, int(observed.sum()), side, min_proportion, argument, some)


def check_room(
    count: int, items: int, noun: str, min_proportion: float, argument: str, which: str = ""
) -> None:
    """As `check_feasible`, for one side."""
    has = f"X has only {items} {noun}{'s' * (items != 1)}{which}"
    if count > items:
        raise ValueError(f"{argument} asks for {count} {noun} clusters, but {has}; ask for fewer")
    fewest = min_cluster_size(min_proportion, items)
    if count * fewest > items:
        raise ValueError(
            f"min_proportion={min_proportion} needs {fewest} or more {noun}s in each of "
            f"{count} clusters, but {has}; it must be below {items // count}/{items}"
        )


def check_start(
    matrix: AnyMatrix, init: Any, n_clusters: tuple[int, int], min_proportion: float
) -> Labels:
    """Check starting labels, and return them with −1 for the items without observed cells."""
    try:
        g, h = matrix.names.check_labels(init[0], init[1], n_clusters)
    except (TypeError, ValueError) as error:
        raise type(error)(f"init: {error}") from None
    sides = zip(SIDES, (g, h), matrix.observed_items, matrix.names, n_clusters, strict=True)
    for side, labels, observed, names, count in sides:
        unlabelled = observed & (labels == NO_LABEL)
        if unlabelled.any():
            raise ValueError(
                f"init: {side} {quote(names[unlabelled.argmax()])} has observed cells, so it "
                f"needs a label from 0 to {count - 1}, not -1"
            )
        labels[~observed] = NO_LABEL
        counts = np.bincount(labels[observed], minlength=count)
        fewest = min_cluster_size(min_proportion, int(observed.sum()))
        if counts.min() < fewest:
            raise ValueError(
                f"init: {side} cluster {counts.argmin()} holds {counts.min()} {side}s, but "
                f"min_proportion={min_proportion} needs {fewest} or more"
            )
    return g, h


def _count_starts(n_init: Any, init: Any, search: str) -> int | None:
    if n_init is not None:
        n_init = whole_number("n_init", n_init)
    if init is None:
        if n_init and search == "spectral":
            raise ValueError('search="spectral" makes its own two starts; leave n_init out')
        return n_init or (_KL_STARTS if search == "kl" else None)
    if not isinstance(init, tuple | list) or len(init) != 2:
        raise TypeError("init must be a pair (row_labels, column_labels)")
    if n_init not in (None, 1):
        raise ValueError(f"init makes one run, but n_init is {n_init}; give only one of them")
    return 1


def _count_threads(n_jobs: Any) -> int:
    threads = 1 if n_jobs is None else whole_number("n_jobs", n_jobs, least=None)
    if threads == 0:
        raise ValueError("n_jobs cannot be 0; give a number of threads, or -1 for all")
    if threads > 0:
        return threads
    from joblib import cpu_count  # slow to import; it knows the limits of containers

    return max(1, int(cpu_count()) + 1 + threads)
