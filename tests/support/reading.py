"""Reading a file from memory, and checking the matrix that comes back."""

import io

import numpy as np

import plbicl

VALUES = [[9, 8.5, 0], [0, 1, 4], [8, 9, np.nan], [1, 0, 5]]


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return plbicl.read(io.BytesIO(data), **options)


def parts(X):
    """The values and the names, with None for absent names."""
    if isinstance(X, plbicl.LabelledSparse):
        return X.values.toarray(), list(X.row_names), list(X.column_names)
    return X.to_numpy(), *(list(X.indexes[d]) if d in X.indexes else None for d in X.dims)


def check(X, values=VALUES, rows="abcd", columns="uvw"):
    found, *names = parts(X)
    np.testing.assert_array_equal(found, np.array(values, float), strict=True)
    assert names == [side and list(side) for side in (rows, columns)]
