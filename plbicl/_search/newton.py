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
from plbicl.expfam._effects import TOLERANCE, EffectKind


class Newton:
    """The observed cells as a generalised linear model, for the effects of the sides ``axes``."""

    def __init__(self, cells: Contributions, kind: EffectKind, axes: tuple[int, ...]) -> None:
        """Each observed cell must have an entry in ``cells.sizes``."""
        entries = sparse.coo_array(cells.sizes)
        used = entries.data > 0
        self._items, self._sizes = (entries.row[used], entries.col[used]), entries.data[used]
        self._sums = np.asarray(cells.sums[self._items])
        self._kind, self._axes = kind, axes

    def step(
        self, effects: list[Floats], labels: Sequence[Integers], means: Floats
    ) -> list[Floats]:
        """The effects after one step from these effects and block means."""
        from scipy.sparse.linalg import cg  # slow to import

        kind, (i, j) = self._kind, self._items
        blocks = labels[0][i] * means.shape[1] + labels[1][j]
        fitted = kind.combine(kind.combine(effects[0][i], effects[1][j]), means.ravel()[blocks])
        weights = self._sizes * kind.variance(fitted)

        # The parameters are the effects of each side, and then the block means.
        firsts = np.cumsum([0, *map(len, effects), means.size])
        columns = [firsts[axis] + self._items[axis] for axis in self._axes] + [firsts[2] + blocks]
        places, count = np.column_stack(columns).ravel(), len(columns)
        # Scaled to a unit diagonal, the equations need far fewer conjugate gradients.
        diagonal = np.bincount(places, weights.repeat(count), firsts[-1])
        scales, starts = (
            np.where(diagonal > 0, diagonal, np.inf) ** -0.5,
            count * np.arange(len(i) + 1),
        )
        shape = len(i), firsts[-1]
        design = sparse.csr_array((scales[places], places, starts), shape)
        weighted = sparse.csr_array((design.data * weights.repeat(count), places, starts), shape)
        gradient = design.T @ (self._sums - self._sizes * fitted)

        precision = TOLERANCE * np.sqrt(kind.magnitude(Statistics(self._sums, self._sizes))) / 10
        solution, _ = cg(design.T @ weighted, gradient, rtol=kind.step_precision, atol=precision)
        changes = np.split(scales * solution * kind.safe_share(design @ solution), firsts[1:3])
        return [kind.moved(old, change) for old, change in zip(effects, changes[:2], strict=True)]
