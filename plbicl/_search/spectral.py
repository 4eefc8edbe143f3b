"""Starts from the leading principal components of the rows, cut into groups along two trees."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from plbicl._matrix import Matrix
from plbicl._search.labelling import Labelling
from plbicl._search.problem import SearchProblem
from plbicl._search.split_merge import Splitter, merge_back
from plbicl._search.starts import Seeds, Start
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.trees import cut_tree
from plbicl._utils.types import Booleans, Floats, Integers

_COMPONENTS, _SPARE_COMPONENTS, _POWER_STEPS = 30, 10, 2
# A tree takes time and memory in the square of its leaves. Other rows join the nearest group.
_MOST_LEAVES = 2000
# A branch with less than this share of an average group's rows is taken for outliers.
_LEAST_SHARE = 0.25


class RowTrees:
    """The rows' directions in the leading components, and two trees of them.

    Average linkage finds groups of unequal size that lie apart, and Ward's finds groups that touch.
    """

    def __init__(
        self, scores: Floats, observed: Booleans, K: int, rng: np.random.Generator
    ) -> None:
        """``scores`` has the coordinates of all rows, and K is the most groups that are wanted."""
        from scipy.cluster.hierarchy import linkage  # slow to import
        from scipy.spatial.distance import squareform

        self._observed, self.scores = observed, scores[observed]
        self.directions = unit_rows(self.scores)
        most = max(_MOST_LEAVES, K)
        self.leaves = np.sort(rng.permutation(len(self.scores))[:most])
        cosines = self.directions[self.leaves] @ self.directions[self.leaves].T
        distances = (1 - squareform(cosines, checks=False)).clip(min=0)
        self._trees = [np.empty((0, 4))]
        if len(self.leaves) > 1:
            self._trees = [linkage(distances, "average"), linkage(np.sqrt(distances), "ward")]

    @classmethod
    def of(cls, matrix: Matrix, problem: SearchProblem, rng: np.random.Generator) -> "RowTrees":
        scores = _scores(matrix, problem.inverse_deviation, rng)
        return cls(scores, problem.rows.observed, problem.n_clusters[0], rng)

    def groups(self, K: int) -> list[Integers]:
        """For each tree, the labels of the observed rows in K groups."""
        return [self._groups(tree, K) for tree in self._trees]

    def labels(self, K: int) -> list[Integers]:
        """As `groups`, but for all rows."""
        labels = np.full((len(self._trees), len(self._observed)), NO_LABEL)
        labels[:, self._observed] = self.groups(K)
        return list(labels)

    def _groups(self, tree: Floats, K: int) -> Integers:
        branches = _large_branches(tree, K, _LEAST_SHARE * len(self.leaves) / K)
        members, labels = self.leaves[branches != NO_LABEL], branches[branches != NO_LABEL]
        centres = unit_rows(np.eye(K)[labels].T @ self.directions[members])
        nearest = (self.directions @ centres.T).argmax(axis=1)
        nearest[members] = labels
        return np.asarray(nearest)


def spectral_starts(
    matrix: Matrix, problem: SearchProblem, rng: np.random.Generator
) -> Iterator[Start]:
    """A start from each tree of the rows, with the columns split to suit the rows' groups."""
    seeds, (K, L) = Seeds(rng), problem.n_clusters

    def start(row_labels: Integers, stream: np.random.Generator) -> tuple[Integers, Integers]:
        columns = np.where(problem.columns.observed, 0, NO_LABEL)
        labelling = Labelling(problem, row_labels, columns, relaxed=(K, 1))
        while (count := labelling.n_clusters[1]) < L:
            labelling = Splitter(labelling).split((0, min(count, L - count)), stream)
        labelling = merge_back(labelling)
        return labelling.rows.labels, labelling.columns.labels

    trees = RowTrees.of(matrix, problem, seeds.stream(0))
    return (partial(start, g, seeds.stream(1 + i)) for i, g in enumerate(trees.labels(K)))


def unit_rows(scores: Floats) -> Floats:
    lengths = np.linalg.norm(scores, axis=1, keepdims=True)
    return np.asarray(scores / np.where(lengths > 0, lengths, 1))


def _scores(
    matrix: Matrix, inverse_deviation: Callable[[Floats], Floats], rng: np.random.Generator
) -> Floats:
    """The rows' principal components of the residuals from the column means, by random sketching.

    Under Poisson effects this is correspondence analysis. The residuals are never formed, so a
    sparse matrix stays sparse.
    """
    from scipy.linalg import lu  # slow to import

    cells, (m, n) = matrix.contributions(), matrix.shape
    columns, row_sizes = cells.line_stats(1, np.ones((m, 1))), cells.sizes_times(0, np.ones((n, 1)))
    means = columns.means
    means[np.isnan(means)] = np.nanmean(means) if columns.sizes.any() else 0
    by_row, by_column = (np.where(s > 0, s, np.inf) ** -0.5 for s in (row_sizes, columns.sizes))
    # Dividing by the whole deviation would let the rarest of 0/1 columns decide.
    by_column *= np.sqrt(inverse_deviation(means))

    def times(vectors: Floats) -> Floats:
        vectors = by_column * vectors
        sums = cells.sums_times(0, vectors) - cells.sizes_times(0, means * vectors)
        return np.asarray(by_row * sums)

    def transpose_times(vectors: Floats) -> Floats:
        stats = cells.line_stats(1, by_row * vectors)
        return np.asarray(by_column * (stats.sums - means * stats.sizes))

    sketch = rng.standard_normal((m, min(m, _COMPONENTS + _SPARE_COMPONENTS)))
    for _ in range(_POWER_STEPS + 1):
        sketch = times(transpose_times(lu(sketch, permute_l=True, check_finite=False)[0]))
    basis = np.linalg.qr(sketch)[0]
    projected = transpose_times(basis)
    squares, turns = np.linalg.eigh(projected.T @ projected)
    return np.asarray((basis @ turns * np.sqrt(squares.clip(min=0)))[:, ::-1][:, :_COMPONENTS])


def _large_branches(tree: Floats, K: int, least: float) -> Integers:
    """Label the leaves by the highest cut with K branches of ``least`` leaves; the rest get −1."""
    n_leaves = len(tree) + 1
    sizes = np.append(np.ones(n_leaves), tree[:, 3])
    large = (sizes >= least).astype(np.int64)
    changes = large[n_leaves:] - large[tree[:, :2].astype(np.int64)].sum(axis=1)
    counts = np.cumsum(np.append(large[:n_leaves].sum(), changes))  # after each number of merges
    if K not in counts:
        return _large_branches(tree, K, least / 2)
    branches = cut_tree(tree, n_leaves - int(np.flatnonzero(counts == K)[-1]))
    kept = np.bincount(branches) >= least
    return np.where(kept[branches], kept.cumsum()[branches] - 1, NO_LABEL)
