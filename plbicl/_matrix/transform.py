"""The transforms that a fit can apply to its matrix first."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias, TypeVar, get_args

import numpy as np

from plbicl._matrix.chunked import AnyMatrix, summarise_chunks
from plbicl._matrix.layouts import Dense, Layout, Sparse, omits
from plbicl._matrix.matrix import Matrix, check_values
from plbicl._matrix.moments import means_and_deviations
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import memory_bytes

TransformName: TypeAlias = Literal[
    "sqrt", "log1p", "center", "standardize", "center-rows", "standardize-rows"
]
TRANSFORMS: tuple[str, ...] = get_args(TransformName)
SomeMatrix = TypeVar("SomeMatrix", bound=AnyMatrix)

DESCRIPTIONS = {
    "sqrt": "square root",
    "log1p": "log(1 + x)",
    "center": "each column centred",
    "standardize": "each column standardized",
    "center-rows": "each row centred",
    "standardize-rows": "each row standardized",
}
# A fit holds about this many arrays of the size of a dense matrix.
_COPIES = 4


@dataclass(frozen=True)
class Transform:
    """A function of each cell, or a centre and a scale for each column or for each row."""

    name: TransformName
    centres: Floats | None = None
    scales: Floats | None = None

    @classmethod
    def fitted(cls, name: TransformName, matrix: AnyMatrix) -> Self:
        """The transform of this name, with the weighted means and deviations of this matrix."""
        if (axis := cls(name).axis) is None:
            return cls(name)
        if axis == 0 and isinstance(matrix, Matrix):  # so that a transpose is rounded alike
            matrix, axis = matrix.transposed(), 1
        means, deviations = means_and_deviations(matrix, axis)
        scaled = (deviations > 0) & name.startswith("standardize")
        return cls(name, means, np.where(scaled, deviations, 1.0))

    @property
    def axis(self) -> int | None:
        """The side whose items each have a centre and a scale, if either has."""
        if self.name in ("sqrt", "log1p"):
            return None
        return 0 if self.name.endswith("-rows") else 1

    def sparing(self, groups: list[Integers]) -> Self:
        """The transform that leaves these groups of items as they are."""
        assert self.centres is not None
        assert self.scales is not None
        centres, scales = self.centres.copy(), self.scales.copy()
        for items in groups:
            centres[items], scales[items] = 0.0, 1.0
        return replace(self, centres=centres, scales=scales)

    def take(self, items: Integers) -> Self:
        """The transform of a matrix that has these items of ``axis``."""
        assert self.centres is not None
        assert self.scales is not None
        return replace(self, centres=self.centres[items], scales=self.scales[items])

    def apply(self, matrix: SomeMatrix) -> SomeMatrix:
        """The transformed matrix, without any adjustment."""
        self._check_domain(matrix)
        transformed: AnyMatrix
        if isinstance(matrix, Matrix):
            transformed = matrix.with_cells(self.of_cells(matrix.cells))
        else:
            chunks = replace(matrix.chunks, transform=self.of_cells)
            transformed, _ = summarise_chunks(chunks, matrix.names)
        check_values(transformed.summary, transformed.describe_first)
        return replace(transformed, unstored=matrix.unstored)  # type: ignore[return-value]

    def of_cells(self, cells: Layout, corner: tuple[int, int] = (0, 0)) -> Layout:
        """The transform of a part of the matrix, whose first cell is at ``corner``."""
        sparse = isinstance(cells, Sparse) and not (omits(cells, "zero") and self.axis is not None)
        if isinstance(cells, Sparse) and not sparse:
            self._check_room(cells.shape)
        values, start = np.empty(cells.values.size if sparse else np.prod(cells.shape)), 0
        for i, j, x in cells.bands() if sparse else cells.full_bands():
            values[start : start + x.size] = self.at(x, i + corner[0], j + corner[1]).ravel()
            start += x.size
        if isinstance(cells, Sparse) and sparse:
            return Sparse(cells.csr_with(values), cells.unstored)
        return Dense(values.reshape(cells.shape))

    def at(self, x: Floats, i: Integers, j: Integers) -> Floats:
        """The transforms of the values x, which lie in the rows i and the columns j."""
        if self.centres is None or self.scales is None:
            return np.sqrt(x) if self.name == "sqrt" else np.log1p(x)
        items = j if self.axis else i
        return (x - self.centres[items]) / self.scales[items]

    def inverse_at(self, y: Floats, i: Integers, j: Integers) -> Floats:
        if self.centres is None or self.scales is None:
            return y.clip(min=0) ** 2 if self.name == "sqrt" else np.expm1(y)
        items = j if self.axis else i
        return y * self.scales[items] + self.centres[items]

    def _check_domain(self, matrix: AnyMatrix) -> None:
        if self.name == "sqrt" and matrix.summary.low < 0:
            needs, found = "of 0 or more", matrix.describe_first(lambda x: x < 0)
        elif self.name == "log1p" and matrix.summary.low <= -1:
            needs, found = "above -1", matrix.describe_first(lambda x: x <= -1)
        else:
            return
        raise ValueError(
            f'transform="{self.name}" needs values {needs}, but X has {found}; if that marks a '
            'missing cell, make it NaN, and otherwise use "center" or "standardize"'
        )

    def _check_room(self, shape: tuple[int, int]) -> None:
        if _COPIES * (size := 8 * shape[0] * shape[1]) > memory_bytes():
            raise ValueError(
                f'transform="{self.name}" would fill in the zeros of this sparse X, which takes '
                f"{size / 1e9:,.1f} GB and is too much for this machine's memory; "
                f'effects="{"columns" if self.axis else "rows"}" also removes their levels, and '
                'like "sqrt" and "log1p" it keeps X sparse'
            )
