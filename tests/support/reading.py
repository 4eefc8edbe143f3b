"""Reading a file from memory, and checking the matrix that comes back."""

import argparse
import io
import re
import shlex
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import plbicl
from plbicl._io.command import read_matrix
from plbicl.cli import _options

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
    assert names == [None if side is None else list(side) for side in (rows, columns)]


@dataclass
class Reading:
    """What the command's reader makes of a file: a matrix or None, and all that it says."""

    X: Any
    messages: list[str]

    @classmethod
    def of(cls, path, *flags):
        parser = argparse.ArgumentParser()
        _options.add_reading_options(parser)
        options = vars(parser.parse_args(_options.shield_codes(flags)))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", plbicl.BiclusteringWarning)
            try:
                return cls(read_matrix(Path(path), options), [str(w.message) for w in caught])
            except ValueError as error:
                return cls(None, [str(error)])

    @property
    def values(self):
        values = self.X.values
        return values.toarray() if sparse.issparse(values) else np.asarray(values)

    def advice(self):
        """Each group of flags that the messages offer, split as a shell would."""
        word = r"(?!(?:if|with|for) )(?:'[^']*'|[^\s,;'])+"
        found = re.findall(
            rf"(?:say|or|else|as in) (--{word}(?: {word})*)", "; ".join(self.messages)
        )
        return list(map(shlex.split, found))
