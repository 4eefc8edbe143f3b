"""Every labelling of a tiny matrix, with its gap and its criterion found directly."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from plbicl import confusion


def partitions(size, count):
    """The labellings that use all the labels, once for each partition."""
    found = [
        g for g in product(range(count), repeat=size) if [*dict.fromkeys(g)] == [*range(count)]
    ]
    return np.array(found)


class AllLabellings:
    """Arrays over row partitions by column partitions, for classes of these sizes.

    Each item stands for a bundle of rows or columns, which all get its label.
    """

    def __init__(self, heights, widths, bundle=1):
        self.classes = [np.repeat(np.arange(len(sizes)), sizes) for sizes in (heights, widths)]
        self.shape = bundle * sum(heights), bundle * sum(widths)
        self.shares = [np.divide(sizes, sum(sizes)) for sizes in (heights, widths)]
        self.labels = [partitions(len(c), c.max() + 1) for c in self.classes]
        self._members = [np.eye(g.max() + 1)[g.repeat(bundle, axis=1)] for g in self.labels]
        self._bundle = bundle
        self.wrong = [
            np.array([round(confusion.misclassification(c, g) * len(c)) for g in labels])
            for c, labels in zip(self.classes, self.labels, strict=True)
        ]
        self.truth = tuple(int(wrong.argmin()) for wrong in self.wrong)

    def cells(self, by_block):
        return np.asarray(by_block)[np.ix_(*(c.repeat(self._bundle) for c in self.classes))]

    def totals(self, X):
        rows, columns = self._members
        return np.einsum("gik,...ij,hjl->...ghkl", rows, X, columns, optimize=True)

    def gaps(self, M):
        theta = self.cells(M)
        fitted = (self.totals(theta) ** 2 / self.totals(np.ones(self.shape))).sum(axis=(-2, -1))
        return ((theta**2).sum() - fitted).clip(min=0)

    def freedom(self):
        groups = [
            [connected_components((C := confusion.matrix(c, g)) @ C.T)[0] for g in labels]
            for c, labels in zip(self.classes, self.labels, strict=True)
        ]
        return len(self.shares[0]) * len(self.shares[1]) - np.outer(*groups)

    def competitive(self, X, f, interval=(-np.inf, np.inf)):
        """For each matrix: the labellings as good as the truth, with means in the interval."""
        sizes = self.totals(1.0 - np.isnan(X))
        means = self.totals(np.nan_to_num(X)) / sizes.clip(min=1)
        scores = np.where(sizes > 0, sizes * f(np.where(sizes > 0, means, np.nanmean(X))), 0).sum(
            axis=(-2, -1)
        )
        inside = ((sizes == 0) | ((interval[0] <= means) & (means <= interval[1]))).all(
            axis=(-2, -1)
        )
        return inside & (scores >= scores[:, *self.truth, None, None] - 1e-9)
