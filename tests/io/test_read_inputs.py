"""Files in the layouts that people publish, against the readings in inputs/expected.json."""

import json
import re
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import plbicl
from plbicl._io.command import read_variables
from plbicl._matrix.containers import names_of
from tests.support.archives import gzipped, saved
from tests.support.reading import Reading

INPUTS = Path(__file__).with_name("inputs")
EXPECTED = json.loads((INPUTS / "expected.json").read_text(encoding="utf-8"))
# The numbers that a user would put in place of each N.
CODES = {"Strongly disagree": 1, "Disagree": 2, "Neutral": 3, "Agree": 4, "Strongly agree": 5}
CODES |= {"+": 1, "r": 1}
# The edits that the messages ask for where no flag helps.
EDITS = {
    "first-line-lost-a.txt": lambda text: text.replace("  ", "\t"),
    "flagged-numbers-a.tsv": lambda text: re.sub(r"(\d) [a-z]+", r"\1", text),
    "r_escaped_quote.txt": lambda text: text.replace('\\"', '""'),
}
# These hold no matrix, or must be converted or calculated by another program.
REFUSED = {
    *("fixed-width-votes-a.ord", "geo-empty-table.txt", "index-value-pairs-b.mat"),
    *("netcdf_bounds_only.nc", "netcdf_cdf5.nc", "pandas_long_merged.xlsx"),
    "xlsxwriter_formulas.xlsx",
}


def is_right(found, case):
    return (
        found.X is not None
        and list(found.X.shape) == case["shape"]
        and np.nansum(found.values) == pytest.approx(case["total"], rel=1e-9)
        and case.get("observed") in (None, np.isfinite(found.values).sum())
    )


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_is_read_rightly_or_its_advice_leads_there(name, tmp_path):
    case, path = {"shape": [8, 6], "total": 141} | EXPECTED[name], INPUTS / name
    flags = [] if "variables" in case else case.get("flags", [])
    found = Reading.of(path, *flags)
    if not is_right(found, case):
        assert re.search(case["or_says"], " ".join(found.messages))
        if name in REFUSED:
            assert found.X is None
            assert not found.advice()
            return
        if name in EDITS:
            (path := tmp_path / name).write_text(EDITS[name]((INPUTS / name).read_text()))
            found = Reading.of(path, *flags)
        if name == "cover-codes-a.csv":  # whose total counts presences
            flags = ["--recode", "2=1"]
    for _ in range(3):
        if advice := found.advice():
            assert advice[0] == case.get("settled_by", advice[0])
            flags = flags + [
                re.sub("(.*)=N", lambda x: f"{x[1]}={CODES[x[1]]}", x) for x in advice[0]
            ]
            found = Reading.of(path, *flags)
    assert is_right(found, case)
    assert not found.messages
    rows = list(names_of(found.X).rows)
    assert rows[0] == case.get("first_row", rows[0])
    assert rows == case.get("row_names", rows)


def test_a_missing_name_is_not_the_last_category():
    names = plbicl.read(INPUTS / "h5ad_categorical_gap.h5ad")["column"].values
    assert names[1] == ""


def test_a_layer_of_a_zarr_store():
    assert plbicl.read(INPUTS / "anndata_dense.zarr", variable="counts").sum() == 282


def test_annotations_below_a_line_of_types():
    table = read_variables(INPUTS / "typed-annotations-a.meta.tsv")
    assert list(table) == EXPECTED["typed-annotations-a.tsv"]["variables"]
    assert table["depth"].iloc[:3].tolist() == [0, 2.5, 5]


def test_a_long_table_whose_merged_cells_were_filled_in(tmp_path):
    book = openpyxl.load_workbook(INPUTS / "pandas_long_merged.xlsx")
    for merged in list(book.active.merged_cells.ranges):
        book.active.unmerge_cells(str(merged))
        for place in merged.cells:
            book.active.cell(*place, merged.start_cell.value)
    book.save(tmp_path / "long.xlsx")
    assert is_right(Reading.of(tmp_path / "long.xlsx"), EXPECTED["pandas_long_merged.xlsx"])


def test_packed_files_where_temporary_files_are_wrapped_as_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("plbicl._io.read.sources.TemporaryFile", tempfile.NamedTemporaryFile)
    matrix = np.arange(1.0, 13).reshape(3, 4)
    (tmp_path / "x.mat.gz").write_bytes(gzipped(saved(savemat, {"X": matrix})))
    np.testing.assert_array_equal(plbicl.read(tmp_path / "x.mat.gz"), matrix)
    assert plbicl.read(INPUTS / "windows_packed.mat.gz").sum() == 141
