"""Every file in ../shared/data, against the reading that the README there lists."""

import numpy as np
import pytest
from scipy import sparse

import plbicl
from plbicl._io.command import read_variables
from tests.support import real_data

pytestmark = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


def listed(with_sum):
    """The lines of the README's table, for the matrices or for the tables of labels."""
    text = "" if real_data.ABSENT else (real_data.DATA / "README.md").read_text(encoding="utf-8")
    lines = [[x.strip(" `") for x in line.split("|")[1:9]] for line in text.splitlines()]
    lines = [line for line in lines if len(line) == 8 and "×" in line[1]]
    return [pytest.param(line, id=line[0]) for line in lines if (line[5] != "—") == with_sum]


def shape_of(text):
    return tuple(map(int, text.split("×")))


@pytest.mark.parametrize("line", listed(with_sum=True))
def test_a_matrix(line):
    name, shape, _, missing, _, totals, *first_names = line
    X = plbicl.read(real_data.DATA / name)
    is_sparse = sparse.issparse(X.values)
    values = X.values.data if is_sparse else X.values
    assert X.shape == shape_of(shape)
    assert not is_sparse or X.unstored == "zero"
    assert 100 * np.isnan(values).mean() == pytest.approx(float(missing.rstrip("%")), abs=0.005)
    total, _, absolute = totals.partition("; of absolute values ")
    assert np.nansum(values) == pytest.approx(float(total.split()[0]), rel=1e-11, abs=1e-9)
    assert not absolute or abs(values).sum() == pytest.approx(float(absolute), rel=1e-9)
    sides = (X.row_names, X.column_names) if is_sparse else map(X.get_index, X.dims)
    assert [side[0] for side in sides] == [0 if x == "—" else x for x in first_names]


@pytest.mark.parametrize("line", listed(with_sum=False))
def test_a_table_of_labels(line):
    table = read_variables(real_data.DATA / line[0])
    assert table.shape == shape_of(line[1])
    assert [table.index[0], table.columns[0]] == line[6:]
    assert table.notna().all(axis=None)
