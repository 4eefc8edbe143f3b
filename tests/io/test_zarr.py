"""Zarr stores, from Python and from the command."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import plbicl
from plbicl.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(Consolidated metadata|Zarr V3 specification)")

X = np.array([[9, 8, 0], [0, 1, 4], [8, np.nan, 1], [1, 0, 5]])
LABELLED = xr.DataArray(X, {"gene": ["007", "b", "c", "d"], "day": [10, 20, 30]}, name="counts")


@pytest.fixture
def store(tmp_path):
    # Whole numbers, with a code for the missing cell.
    encoding = {"counts": {"dtype": "int16", "_FillValue": -99, "chunks": (3, 2)}}
    LABELLED.to_zarr(tmp_path / "x.zarr", encoding=encoding)
    return str(tmp_path / "x.zarr")


def test_a_store_stays_on_disk_with_its_names_and_missing_cells(store):
    found = plbicl.read(store)
    assert found.chunks
    xr.testing.assert_equal(found, LABELLED)
    assert "row names from the coordinate 'gene' ('007', ...)" in found.attrs["read"]


def test_plain_arrays_and_groups(tmp_path):
    zarr.save_array(str(tmp_path / "array"), X)
    np.testing.assert_array_equal(plbicl.read(tmp_path / "array"), X)
    zarr.save_group(str(tmp_path / "group"), a=X, b=2 * X)
    np.testing.assert_array_equal(plbicl.read(tmp_path / "group", variable="b"), 2 * X)
    with pytest.raises(ValueError, match="name one with variable"):
        plbicl.read(tmp_path / "group")
    zarr.save_array(str(tmp_path / "cube"), X[None])
    with pytest.raises(ValueError, match=r"two dimensions.*\(1, 4, 3\)"):
        plbicl.read(tmp_path / "cube")


def test_an_array_within_a_store_is_decoded_and_its_neighbours_do_no_harm(store):
    xr.Dataset({"symbol": ("gene", np.array(list("wxyz"), object))}).to_zarr(store, mode="a")
    for path in (store, f"{store}/counts"):
        xr.testing.assert_equal(plbicl.read(path), LABELLED)


def test_codes_that_may_mislead_are_named(tmp_path):
    pytest.importorskip("zarr", "3", reason="the store is written with zarr 3's keywords")
    group = zarr.open_group(tmp_path / "x", mode="w", zarr_format=2)
    group.create_array("a", data=X, attributes={"_ARRAY_DIMENSIONS": ["i", "j"]})
    group.create_array("b", data=X, attributes={"scale_factor": 0.1})
    with pytest.warns(plbicl.BiclusteringWarning, match="without 'scale_factor'"):
        plbicl.read(tmp_path / "x", variable="b")
    del group["b"]
    with pytest.warns(plbicl.BiclusteringWarning, match="zeros are read as missing"):
        plbicl.read(tmp_path / "x")
    group["a"].attrs["units"] = "days since 2000-01-01"
    with pytest.raises(ValueError, match=r"real numbers.*datetime"):
        plbicl.read(tmp_path / "x")
    group.attrs["encoding-type"] = "anndata"
    group.create_group("X")
    with pytest.raises(ValueError, match="holds a sparse AnnData"):
        plbicl.read(tmp_path / "x")


def test_the_command_fits_a_store(store, tmp_path, capsys):
    options = ["--clusters", "2", "2", "--family", "gaussian", "--effects", "rows", "--json"]
    assert main(["fit", store, *options, "--out", str(tmp_path / "out")]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["observed"], record["total"]) == (11, 37)
    assert record["column_names"] == ["10", "20", "30"]
    rows = pd.read_csv(tmp_path / "out/rows.csv", dtype=str)
    assert rows.to_numpy().tolist() == [["007", "0"], ["b", "1"], ["c", "0"], ["d", "1"]]
    assert "a Zarr store stays on disk" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit"], "give --clusters K L"),
        (["select"], "plbicl select needs the matrix in memory"),
        (["check", "--clusters", "2", "2"], "plbicl check needs the matrix in memory"),
    ],
)
def test_what_would_gather_a_store_is_refused(words, cause, store, capsys):
    assert main([words[0], store, *words[1:]]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_without_dask_the_rest_works_and_the_extra_is_named(store):
    program = f"""
import sys
sys.modules.update(dict.fromkeys(["dask", "distributed", "zarr"]))
from plbicl.cli import main
assert main(["fit", {store!r}]) == main(["fit", "x.csv", "--scheduler", "unused"]) == 2
assert main(["demo"]) == 0
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count('pip install ".[dask]"') == 2
