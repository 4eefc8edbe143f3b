"""The checked matrix, made from every kind of input, and its sufficient statistics.

Where code serves rows and columns alike, it calls either an *item*, and the rows or the columns
together a *side*. A side's ``axis`` is 0 for the rows and 1 for the columns.
"""

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.blocks import Blocks, blocks_of
from plbicl._matrix.chunked import AnyMatrix, ChunkedMatrix
from plbicl._matrix.layouts import Dense, Layout, Sparse
from plbicl._matrix.matrix import Matrix, as_matrix
from plbicl._matrix.names import Names
from plbicl._matrix.statistics import Memberships, Statistics

__all__ = [
    "Adjustment",
    "AnyMatrix",
    "Blocks",
    "ChunkedMatrix",
    "Dense",
    "Layout",
    "Matrix",
    "Memberships",
    "Names",
    "Sparse",
    "Statistics",
    "as_matrix",
    "blocks_of",
]
