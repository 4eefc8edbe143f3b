"""Newton's method for the effects and block means, where cycling over them is slow.

It is slow if the observed cells link the rows and columns only through long chains, as when each
row sees a window of columns.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from plbicl._matrix import Statistics
from plbicl._matrix.contributions import Contributions
from plbicl._utils.types import Floats, Integers
from plbicl.expfam._effects import TOLERANCE, EffectKind, ratio


class Newton:
    """The observed cells as a generalised linear model, for the effects of the sides ``axes``."""

    def __init__(self, cells: Contributions, kind: EffectKind, axes: tuple[int, ...]) -> None:
        """Each observed cell must have an entry in ``cells.sizes``."""
        entries = sparse.coo_array(cells.sizes)
        used = entries.data > 0
        self._items, self._sizes = [x[used].astype(int) for x in entries.coords], entries.data[used]
        self._sums = np.asarray(cells.sums[*self._items])
        self._kind, self._axes, self._cells = kind, axes, Statistics(self._sums, self._sizes)
        self._rounding = 1e-14 * np.sqrt(kind.magnitude(self._cells))  # of the gradient

    def step(
        self, effects: list[Floats], labels: Sequence[Integers], means: Floats, magnitude: float
    ) -> tuple[list[Floats], float]:
        """The effects after one step from these effects and block means, and its `nonlinearity`.

        The step is precise enough for effects that are to settle against this ``magnitude``.
        """
        kind, blocks = self._kind, self._blocks(labels[0], labels[1], means.shape[1])
        fitted = kind.combine(self._levels(effects), means.ravel()[blocks])

        # The parameters are the effects of each side, and then the block means.
        firsts = np.cumsum([0, *map(len, effects), means.size])
        columns = [firsts[axis] + self._items[axis] for axis in self._axes] + [firsts[2] + blocks]
        places, count = np.column_stack(columns).ravel(), len(columns)
        weights = (self._sizes * kind.variance(fitted)).repeat(count)
        # Scaled to a unit diagonal, the equations need far fewer conjugate gradients.
        diagonal = np.bincount(places, weights, firsts[-1])
        scales = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
        pattern, shape = (places, count * np.arange(len(blocks) + 1)), (firsts[-1], len(blocks))
        transposed = sparse.csc_array((scales[places], *pattern), shape)
        weighted = sparse.csr_array((transposed.data * weights, *pattern), shape[::-1])
        gradient = transposed @ (self._sums - self._sizes * fitted)

        precision = max(
            kind.step_precision * float(np.linalg.norm(gradient)),
            TOLERANCE * np.sqrt(magnitude) / 10,
            self._rounding,
        )
        step = scales * _solve(transposed.tocsr() @ weighted, gradient, precision)
        # A step of nonlinearity 1 or less surely gains.
        nonlinearity = kind.nonlinearity(step[np.array(columns)].sum(axis=0))
        changes = np.split(step / max(1, nonlinearity), firsts[1:3])[:2]
        return list(map(kind.moved, effects, changes)), nonlinearity

    def value(
        self, effects: list[Floats], g: Integers, h: Integers, n_clusters: tuple[int, int]
    ) -> float:
        """Minus half the deviance, with these effects and the block means that suit them."""
        kind, blocks, levels = self._kind, self._blocks(g, h, n_clusters[1]), self._levels(effects)
        cells = kind.corrected(self._cells, self._sizes * levels)
        sums, sizes = (np.bincount(blocks, x).astype(float) for x in (cells.sums, cells.sizes))
        means = ratio(sums, sizes)
        return -kind.deviance(self._cells, kind.combine(levels, means[blocks])) / 2

    def _blocks(self, g: Integers, h: Integers, L: int) -> Integers:
        return np.asarray(g[self._items[0]] * L + h[self._items[1]])

    def _levels(self, effects: list[Floats]) -> Floats:
        """What the two effects make of each cell together."""
        rows, columns = self._items
        return np.asarray(self._kind.combine(effects[0][rows], effects[1][columns]))


def _solve(matrix: sparse.csr_array, target: Floats, precision: float) -> Floats:
    """Conjugate gradients. On a small system, SciPy's spend half of their time in its wrappers."""
    solution, residual, direction = np.zeros(len(target)), target.copy(), target
    squares = residual @ residual
    for _ in range(10 * len(target)):
        image = matrix @ direction
        if squares <= precision**2 or (curvature := direction @ image) <= 0:
            break
        solution += squares / curvature * direction
        residual -= squares / curvature * image
        before, squares = squares, residual @ residual
        direction = residual + squares / before * direction
    return solution
