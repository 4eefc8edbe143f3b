"""The memory that a search takes beyond the cells, and how many threads that leaves room for."""

from plbicl._search.problem import SearchProblem
from plbicl._utils.dask.connection import joblib_client
from plbicl._utils.validation import BYTES_PER_ITEM, check_memory, spare_bytes

# The labellings that one thread holds at once, or a few less. The memory benchmark checks them.
HELD_BY_SWEEP, HELD_BY_REFINEMENT, HELD_BY_GRID = 1, 6, 12
_BYTES_PER_MOVE, _BYTES_PER_BLOCK = 24, 104


def search_bytes(problem: SearchProblem, n_clusters: tuple[int, int], labellings: int) -> int:
    """The approximate size of this many labellings, and of what they share."""
    (K, L), items, each = n_clusters, 0, 0
    for axis, clusters in zip(problem.axes, (L, K), strict=True):
        cells, length = axis.cells, len(axis.observed)
        per_cluster = cells.sum_type.itemsize * (1 + cells.uneven)
        items += length
        each += length * (_BYTES_PER_MOVE + clusters * per_cluster)
    return int(BYTES_PER_ITEM * items + labellings * (each + _BYTES_PER_BLOCK * K * L))


def affordable_threads(
    problem: SearchProblem, n_clusters: tuple[int, int], labellings: int, n_threads: int
) -> int:
    """As many of the threads as memory has room for. It is an error if there is none for one."""
    if joblib_client():  # the memory is that of other machines
        return n_threads
    m, n = (len(axis.observed) for axis in problem.axes)
    check_fit_memory(least := search_bytes(problem, n_clusters, labellings), (m, n), n_clusters)
    if n_threads == 1:
        return 1
    per_thread = least - search_bytes(problem, n_clusters, 0)
    return max(1, min(n_threads, 1 + (spare_bytes() - least) // per_thread))


def check_fit_memory(size: int, shape: tuple[int, int], n_clusters: tuple[int, int]) -> None:
    """Refuse a fit of which one stage takes more bytes than are left."""
    check_memory(
        size,
        "a fit of {:,} × {:,} clusters to {:,} rows and {:,} columns".format(*n_clusters, *shape),
        "leave out any empty rows and columns, take a part, or ask for fewer clusters",
    )
