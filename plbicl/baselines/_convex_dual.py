"""Minimise ½‖X − U‖² + γ (Σ w‖U_i· − U_i'·‖ + Σ v‖U_·j − U_·j'‖), through the dual.

Each edge has a multiplier in a ball of radius γw, U is X minus a linear map of the multipliers, and
the dual problem is to minimise ‖U‖. The solver steps one edge at a time, with Nesterov's momentum
from sweep to sweep. That has the same solution as the authors' Dykstra-like loop and no inner loop.
It stops on the duality gap, which certifies the solution.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from plbicl._utils.compilation import kernel
from plbicl._utils.labels import renumbered
from plbicl._utils.types import Booleans, Floats, Integers

_STEP = 0.4  # ½ is exact for one edge, but then the momentum overshoots
_SWEEPS_PER_CHECK, _MOST_CHECKS = 10, 2000


class Graph(NamedTuple):
    """Weighted edges between the rows, or between the columns."""

    size: int
    first: Integers
    second: Integers
    weights: Floats

    def components(self, chosen: Booleans | slice = slice(None)) -> Integers:
        ends = self.first[chosen], self.second[chosen]
        links = coo_array((np.ones(len(ends[0])), ends), (self.size, self.size))
        return renumbered(connected_components(links, directed=False)[1])

    def variation(self, items: Floats, labels: Integers) -> float:
        """Σ w‖U_i − U_i'‖, where U is ``items[labels]``."""
        steps = items[labels[self.first]]
        steps -= items[labels[self.second]]
        return float(self.weights @ np.sqrt(np.einsum("ej,ej->e", steps, steps)))


class DualSolution(NamedTuple):
    """U is ``means[g][:, h]``. Its objective is within ``gap`` of the least."""

    g: Integers
    h: Integers
    means: Floats
    objective: float
    gap: float

    def is_within(self, tolerance: float) -> bool:
        return self.gap <= tolerance * self.objective + 1e-14  # rounding, where ‖X‖ = 1


class _Multipliers:
    """The dual variables of one side, at this sweep and the previous one."""

    def __init__(self, graph: Graph, length: int) -> None:
        self.graph, self.fused = graph, np.zeros(len(graph.weights), bool)
        self._now, self._before = np.zeros((2, len(graph.weights), length))

    def sweep(self, U: Floats, penalty: float, momentum: float) -> None:
        _, first, second, weights = self.graph
        radii, scratch = penalty * weights, np.empty(U.shape[1])
        _sweep(U, first, second, radii, self._now, self._before, momentum, self.fused, scratch)
        self._now, self._before = self._before, self._now


class Solver:
    """Keeps the multipliers, so that each solution starts from the one before."""

    def __init__(self, rows: Graph, columns: Graph) -> None:
        self._sides = _Multipliers(rows, columns.size), _Multipliers(columns, rows.size)
        self._shift = np.zeros((rows.size, columns.size))

    def solve(self, X: Floats, penalty: float, tolerance: float) -> DualSolution:
        """Sweep until the duality gap is at most ``tolerance`` times the objective."""
        U = before = np.ascontiguousarray(X - self._shift)
        streak, squares = 0, np.inf
        for _ in range(_MOST_CHECKS):
            for _ in range(_SWEEPS_PER_CHECK):
                momentum = streak / (streak + 3)
                U, before = U + momentum * (U - before), U
                for side in self._sides:
                    side.sweep(U, penalty, momentum)
                    U = U.T.copy()
                squares, earlier = float(np.vdot(U, U)), squares
                streak = streak + 1 if squares <= earlier else 0
            solution = self._primal_solution(X, U, penalty)
            if solution.is_within(tolerance):
                break
        self._shift = X - U
        return solution

    def _primal_solution(self, X: Floats, U: Floats, penalty: float) -> DualSolution:
        """Average U over the fused clusters, so that the duality gap also certifies the fusions."""
        rows, columns = self._sides
        g, h = (side.graph.components(side.fused) for side in self._sides)
        means = block_means(U, g, h)
        objective = np.sum((X - means[g][:, h]) ** 2) / 2 + penalty * (
            rows.graph.variation(means * np.sqrt(np.bincount(h)), g)
            + columns.graph.variation(means.T * np.sqrt(np.bincount(g)), h)
        )
        dual = np.vdot(X - U, X + U) / 2
        return DualSolution(g, h, means, float(objective), float(objective - dual))


@kernel
def _sweep(
    U: Floats,
    first: Integers,
    second: Integers,
    radii: Floats,
    now: Floats,
    before: Floats,
    momentum: float,
    fused: Booleans,
    step: Floats,
) -> None:
    """Step each multiplier and project it, into ``before``. U has had its momentum already.

    An edge that needs no projection is fused.
    """
    for e in range(len(radii)):
        a, b, old, new = U[first[e]], U[second[e]], now[e], before[e]
        for j in range(len(new)):
            new[j] = old[j] + momentum * (old[j] - new[j])
        for j in range(len(new)):
            step[j] = new[j] + _STEP * (a[j] - b[j])
        length = np.sqrt(np.dot(step, step))
        fused[e] = length <= radii[e]
        scale = 1.0 if fused[e] else radii[e] / length
        for j in range(len(new)):
            step[j], new[j] = scale * step[j] - new[j], scale * step[j]
        for j in range(len(new)):
            a[j] -= step[j]
        for j in range(len(new)):
            b[j] += step[j]


def block_sums(X: Floats, g: Integers, h: Integers) -> Floats:
    """The block sums, by sparse products since there may be as many clusters as items."""
    G, H = (csr_array((np.ones(len(z)), (z, np.arange(len(z))))) for z in (g, h))
    return np.asarray(H @ (G @ X).T).T


def block_means(X: Floats, g: Integers, h: Integers) -> Floats:
    return block_sums(X, g, h) / np.outer(np.bincount(g), np.bincount(h))
