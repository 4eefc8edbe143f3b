"""The landscape of a network, whose one side is its nodes.

A move changes a row and a column of blocks at once. The diagonal of the matrix is missing, so a
node's statistics do not depend on its own label.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from plbicl._matrix import Adjustment, Matrix, Memberships, Statistics
from plbicl._search.batch.view import Counts, Labels, Landscape, View, spread_over, tiles
from plbicl._search.cells import median
from plbicl._search.spectral import RowTrees, unit_rows
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family

_ROUNDING = 1e-13
_SPARE_COMPONENTS, _POWER_STEPS = 2, 12
# Exact gains take K² logarithms for each node. Beyond so many, only the likeliest movers get them.
_MOST_EXACT, _FEWEST_NODES = 3e5, 500


class NetworkLandscape(Landscape):
    def __init__(
        self, matrix: Matrix, family: Family, undirected: bool, min_proportion: float
    ) -> None:
        """The matrix must be adjusted for any effects."""
        self.family, self.undirected, self.min_proportion = family, undirected, min_proportion
        self._observed = matrix.observed_items[0] | matrix.observed_items[1]
        self._nodes = slice(None) if self._observed.all() else self._observed
        self.lengths = [int(self._observed.sum())]
        idle = np.zeros(len(self._observed), bool)
        idle[np.intersect1d(matrix.unexposed_items(0), matrix.unexposed_items(1))] = True
        self._idle = idle[self._nodes]
        if family._is_location and not matrix.adjustment:
            centred = Adjustment.none(matrix.shape).shifted(median(matrix.cells), 0)
            matrix = replace(matrix, adjustment=centred)
        self._cells, self._stored = matrix.contributions(), matrix.cells.values.size
        if sparse.issparse(self._cells.sizes):  # all its entries but the diagonal may be 0
            self._cells.sizes = sparse.csr_array(self._cells.sizes, copy=True)
            self._cells.sizes.eliminate_zeros()
        self._embedding = np.empty((self.lengths[0], 0))

    def view(self, labels: Labels, counts: Counts, side: int = 0) -> "NetworkView":
        return NetworkView(self, labels, counts)

    def line_stats(self, axis: int, labels: Integers, K: int) -> Statistics:
        """The statistics of each node's edges to each cluster, or for axis 1 from it."""
        shares = Memberships(spread_over(labels, self._observed), K).shares()
        stats = self._cells.line_stats(axis, shares)
        return Statistics(stats.sums[self._nodes], stats.sizes[self._nodes])

    def joined(self, labels: Labels, counts: Counts) -> tuple[Integers, Integers]:
        # Under effects, a node without edges fits all clusters alike. It joins the largest.
        (g,), sizes = labels, np.bincount(labels[0][~self._idle], minlength=counts[0])
        if sizes.min() >= self.fewest(0):
            g = np.where(self._idle, g[~self._idle][sizes[g[~self._idle]].argmax()], g)
        return spread_over(g, self._observed), spread_over(g, self._observed)

    def parted(self, row_labels: Integers, column_labels: Integers) -> Labels:
        return (row_labels[self._observed],)

    def step_cost(self, counts: Counts) -> float:
        (m,), (K,) = self.lengths, counts
        return 3 * min(m * K * K, _MOST_EXACT) + K * (5 * m + self._stored / 5)

    def informed_starts(self, counts: Counts, rng: np.random.Generator) -> list[Labels]:
        (K,) = counts
        if K == 1:
            return []
        trees = RowTrees(self.embedding(K, rng), np.ones(self.lengths[0], bool), K, rng)
        return [(labels,) for labels in trees.groups(K)[::-1]]

    def embedding(self, K: int, rng: np.random.Generator) -> Floats:
        """The directions of the nodes in the leading components, of which K − 1 show K clusters."""
        (m,), count = self.lengths, max(K - 1, 1)
        if self._embedding.shape[1] < min(count, m):
            self._embedding = self._components(min(count + _SPARE_COMPONENTS, m), rng)
        return unit_rows(self._embedding[:, :count].reshape(m, -1))

    def _components(self, count: int, rng: np.random.Generator) -> Floats:
        """The singular vectors of the residuals from one block, as nodes × components × sides.

        Each node is scaled by its degree plus the mean degree, so that neither hubs nor leaves
        take the leading vectors for themselves.
        """
        cells, ones = self._cells, np.ones((len(self._observed), 1))
        totals = cells.line_stats(0, ones)
        mean = totals.sums.sum() / totals.sizes.sum()
        degrees = abs(cells.sums) @ ones, abs(cells.sums).T @ ones
        scales = [(x + (x.mean() or 1)) ** -0.5 for x in degrees]

        def times(axis: int, vectors: Floats) -> Floats:
            stats = cells.line_stats(axis, scales[1 - axis] * vectors)
            return np.asarray(scales[axis] * (stats.sums - mean * stats.sizes))

        right = rng.standard_normal((len(ones), count))
        for _ in range(_POWER_STEPS):
            left = np.linalg.qr(times(0, right))[0]
            right = times(1, left)
        right, values, turns = np.linalg.svd(right, full_matrices=False)
        sides = [left @ turns.T] if self.undirected else [left @ turns.T, right]
        return np.asarray((np.stack(sides, axis=-1) * values[:, None])[self._nodes])


class NetworkView(View):
    def __init__(self, landscape: NetworkLandscape, labels: Labels, counts: Counts) -> None:
        super().__init__(landscape, labels, counts, 0)
        self._landscape, self._terms = landscape, landscape.family._block_terms
        self._share = 0.5 if landscape.undirected else 1.0  # each pair is there twice
        self._out = landscape.line_stats(0, self.own, self.n_clusters)
        self._blocks = self._out.pooled(Memberships(self.own, self.n_clusters))
        terms = self._terms(self._blocks.sums, self._blocks.sizes)
        self.value = self._share * float(terms.sum())
        self.rounding = _ROUNDING * float(abs(terms).sum())

    @cached_property
    def _in(self) -> Statistics:
        if self._landscape.undirected:
            return self._out
        return self._landscape.line_stats(1, self.own, self.n_clusters)

    def gains(self) -> Floats:
        m, K = len(self.own), self.n_clusters
        most = max(int(_MOST_EXACT / K**2), _FEWEST_NODES)
        if m <= most:
            return self.exact_gains(np.arange(m))
        gains = self._first_order_gains()
        best = np.where(np.arange(K) == self.own[:, None], -np.inf, gains).max(axis=1)
        likeliest = np.argpartition(-best, most)[:most]
        gains[likeliest] = self.exact_gains(likeliest)
        return gains

    def exact_gains(self, nodes: Integers) -> Floats:
        parts = [self._joins(nodes[tile]) for tile in tiles(len(nodes), self.n_clusters**2)]
        return self._less_staying(np.concatenate(parts), nodes)

    def merged_values(self) -> Floats:
        K, (S, N) = self.n_clusters, (self._blocks.sums, self._blocks.sizes)
        terms, values = self._terms(S, N), np.empty((K, K))
        for a in range(K):
            apart = 1 - np.maximum(np.eye(K), np.arange(K) == a)  # the clusters besides a and b
            down = self._terms(S[a] + S, N[a] + N) - terms[a] - terms
            across = self._terms(S.T[a] + S.T, N.T[a] + N.T) - terms.T[a] - terms.T
            corner_sum, corner_size, corner = (
                x[a, a] + x[a] + x[:, a] + x.diagonal() for x in (S, N, terms)
            )
            values[a] = ((down + across) * apart).sum(axis=1)
            values[a] += self._terms(corner_sum, corner_size) - corner
        return self.value + self._share * values

    def profiles(self, rng: np.random.Generator) -> Floats:
        # Two communities within one cluster may have the same edges to every cluster.
        if rng.random() < 0.7:
            return self._landscape.embedding(self.n_clusters + 1, rng)
        profiles = []
        for nodes, blocks in ((self._out, self._blocks), (self._in, self._blocks.transposed())):
            residuals = nodes.sums - nodes.sizes * np.nan_to_num(blocks.means)[self.own]
            profiles.append(residuals / np.sqrt(np.where(nodes.sizes > 0, nodes.sizes, np.inf)))
        stacked = np.hstack(profiles)
        return np.asarray(stacked / (abs(stacked).max() or 1))

    def _joins(self, nodes: Integers) -> Floats:
        """What each node adds by joining each cluster, once it has left its own."""
        places, own, K = np.arange(len(nodes)), self.own[nodes], self.n_clusters
        clusters, without, rows, columns = np.arange(K), [], [], []
        for name in ("sums", "sizes"):
            out, into = (getattr(stats, name)[nodes] for stats in (self._out, self._in))
            table = np.tile(getattr(self._blocks, name), (len(nodes), 1, 1))
            table[places, own] -= out
            table[places, :, own] -= into
            without.append(table)
            rows.append(table + out[:, None])
            rows[-1][:, clusters, clusters] += into
            columns.append(table + into[:, :, None])
        before = self._terms(*without)
        down = self._terms(*rows) - before
        across = (
            down.swapaxes(1, 2) if self._landscape.undirected else self._terms(*columns) - before
        )
        return np.asarray(down.sum(axis=2) + across.sum(axis=1) - across[:, clusters, clusters])

    def _first_order_gains(self) -> Floats:
        """The gains with the block means held fixed, nearly exact if the blocks are large."""
        family, sums, sizes = self._landscape.family, self._blocks.sums, self._blocks.sizes
        cell = sizes.sum() / len(self.own) ** 2  # adding one keeps each mean off the boundary
        means = (sums + cell * sums.sum() / sizes.sum()) / (sizes + cell)
        slopes = np.nan_to_num(family.conjugate(means, 1), posinf=0, neginf=0)
        offsets = means * slopes - np.nan_to_num(family.conjugate(means), posinf=0)
        joins = self._out.sums @ slopes.T - self._out.sizes @ offsets.T
        joins += self._in.sums @ slopes - self._in.sizes @ offsets
        return self._less_staying(joins, np.arange(len(joins)))

    def _less_staying(self, joins: Floats, nodes: Integers) -> Floats:
        staying = joins[np.arange(len(nodes)), self.own[nodes], None]
        return np.asarray(self._share * (joins - staying))
