"""The formats other than plain tables, each written by its own library, and the limits."""

import datetime
import gzip
import io
import json
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy import io as scipy_io
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

import plbicl
from plbicl import BiclusteringWarning
from tests.support.archives import gzipped, saved, zipped
from tests.support.reading import check, read

FILES = Path(__file__).with_name("files")
VALUES = np.array([[9, 8, 0, 1.5], [0, 1, 4, 0], [8, 0, 0, 2]])
ROWS, COLUMNS = ["007", "NA", "é東"], ["u", "1-Mar", "v", "w"]
FRAME = pd.DataFrame(VALUES, ROWS, COLUMNS)
POSITIONS = [0, 1, 2], [0, 1, 2, 3]
MARKET = "%%MatrixMarket matrix coordinate {}\n% a comment\n\n{}\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def hdf5(fill, prefix=b""):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512 * bool(prefix)) as root:
        fill(root)
    return prefix + file.getvalue()[len(prefix) :]


def test_workbooks():
    check(read(saved(FRAME.to_excel, startrow=2, startcol=1)), VALUES, ROWS, COLUMNS)
    day = datetime.datetime(2024, 3, 1)
    table = [["id", 2001, day], ["a", 1 / 3, True], ["b", "2", None]]
    book = workbook(notes=[["About"]], data=table, other=[["id", "u"], ["z", 5]])
    X = read(book)
    check(X, [[1 / 3, 1], [2, np.nan]], "ab", ["2001", "2024-03-01"])
    assert "sheet 'data' of 4" in X.attrs["read"]
    check(read(book, sheet="other"), [[5]], "z", "u")
    with pytest.raises(ValueError, match="no sheet 'x', only 'Sheet', 'notes'"):
        read(book, sheet="x")


def test_cells_of_a_workbook_that_are_not_numbers():
    def table(cell):
        return workbook(data=[["id", "u", "v"], ["a", cell, 1.234], ["b", 3, 4]])

    with pytest.raises(ValueError, match=r"row 2: '#DIV/0!' at row 'a', column 'u'"):
        read(table("#DIV/0!"))
    with pytest.raises(ValueError, match=r"'1,5' .* decimal=','"):
        read(table("1,5"))
    check(read(table("1,5"), decimal=","), [[1.5, 1.234], [3, 4]], "ab", "uv")
    with pytest.warns(BiclusteringWarning, match="a formula in row 2 has no saved value"):
        read(table("=1+1"))


def test_a_workbook_of_the_old_kind():
    with pytest.raises(ValueError, match="row 6: '#DIV/0!'"):
        plbicl.read(FILES / "table.xls.gz")
    X = plbicl.read(FILES / "table.xls.gz", missing="#DIV/0!")
    check(X, np.where(VALUES == 2, np.nan, VALUES), ROWS, COLUMNS)


def test_parquet():
    check(read(FRAME.to_parquet()), VALUES, ROWS, COLUMNS)
    check(read(FRAME.reset_index(names="gene").to_parquet()), VALUES, ROWS, COLUMNS)
    typed = pd.DataFrame(
        {
            "small": np.float32([0.1, 1e-30]),
            "kind": pd.Categorical(["a\tb", "a\tb"]),
            "whole": pd.array([None, 2**40], "Int64"),
            "truth": [True, False],
        }
    )
    expected = [[np.float32(0.1), np.nan, 1], [np.float32(1e-30), 2**40, 0]]
    check(read(typed.to_parquet()), expected, None, ["small", "whole", "truth"])
    long = FRAME.stack().rename("score").to_frame()
    check(read(long.to_parquet()), VALUES, ROWS, COLUMNS)


def test_parquet_keeps_its_types():
    days = pd.date_range("2024-03-01", periods=3, name="day")
    X = read(FRAME.set_axis(days).to_parquet())
    check(X, VALUES, days, COLUMNS)
    X[0, 0] = 1  # the user's own array
    typed = FRAME.assign(zip=["01", "02", "02"], soil=pd.Categorical(["b", "a", "b"], ["b", "a"]))
    pd.testing.assert_frame_equal(read(typed.to_parquet(), text="keep"), typed)


def test_arff():
    top = "% a note\n@RELATION r\n@attribute 'u 1' real\n@attribute v {y,n}\n@attribute w integer\n"
    dated = top + '@attribute day date "yyyy-MM"\n@data\n1.5,y,?,2024-01\n% x\n2,n,3,2024-02\n'
    names = ["u 1", "v", "w"]
    check(read(dated), [[1.5, 1, np.nan], [2, 0, 3]], ["2024-01", "2024-02"], names)
    check(read(top + "@data\n{0 1.5}\n{1 n, 2 3}\n"), [[1.5, 1, 0], [0, 0, 3]], None, names)


def test_libsvm():
    X = read(saved(lambda file: dump_svmlight_file(VALUES, [1, -1, 1], file, zero_based=False)))
    check(X, VALUES, *POSITIONS)


@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_biom_1(layout):
    cells = [[int(i), int(j), VALUES[i, j]] for i, j in np.argwhere(VALUES)]
    table = {
        "rows": [{"id": name} for name in ROWS],
        "columns": [{"id": name} for name in COLUMNS],
        "matrix_type": layout,
        "data": VALUES.tolist() if layout == "dense" else cells,
    }
    check(read(json.dumps(table)), VALUES, ROWS, COLUMNS)
    with pytest.raises(ValueError, match="only BIOM tables are read"):
        read(FRAME.to_json())


def test_soft_files():
    samples = FRAME.set_axis([f"GSM{j}" for j in range(4)], axis=1).rename_axis("ID_REF")
    table = samples.reset_index().assign(IDENTIFIER=[7, 8, 8]).to_csv(sep="\t", index=False)
    dataset = f"^DATASET = GDS1\n#GSM0 = a mouse\n!dataset_table_begin\n{table}!dataset_table_end\n"
    check(read(dataset), VALUES, ROWS, samples.columns)
    family = "^SERIES = GSE1\n!platform_table_begin\nID\tX\n007\t1\n!platform_table_end\n"
    for k, (name, column) in enumerate(samples.items()):
        table = column.rename("VALUE")[:: -1 if k else 1].to_csv(sep="\t")
        family += f"^SAMPLE = {name}\n!sample_table_begin\n{table}!sample_table_end\n"
    check(read(family), VALUES, ROWS, samples.columns)


def test_gctx_is_named():
    with pytest.raises(ValueError, match="GCTX is not read"):
        read(hdf5(lambda root: root.create_dataset("0/DATA/0/matrix", data=VALUES)))


def test_gct():
    rows = "".join(
        f"{r}\t17\t" + "\t".join(map(str, x)) + "\n" for r, x in zip(ROWS, VALUES, strict=True)
    )
    header = "Name\tDescription\t" + "\t".join(COLUMNS) + "\n"
    check(read(f"#1.2\t\t\n3\t4\t\n{header}{rows}"), VALUES, ROWS, COLUMNS)
    check(read(f"#1.3\n3\t4\t1\t1\n{header}dose\tna\t1\t2\t3\t4\n{rows}"), VALUES, ROWS, COLUMNS)
    for shape, message in (("4\t4", "promises 4 rows, but there are 3"), ("3\t5", "5 samples")):
        with pytest.raises(ValueError, match=message):
            read(f"#1.2\n{shape}\n{header}{rows}")


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("container", [np.array, sparse.coo_array])
def test_matrix_market(symmetry, container):
    A = np.random.default_rng(0).normal(size=(4, 4)) * (np.arange(4) != 1)
    A = {"general": A[:3], "symmetric": A + A.T, "skew-symmetric": A - A.T}[symmetry]
    X = read(gzipped(saved(scipy_io.mmwrite, container(A), symmetry=symmetry)))
    assert isinstance(X, plbicl.LabelledSparse) == (container is sparse.coo_array)
    np.testing.assert_array_equal(sparse.csr_array(X.values).toarray(), A)


def test_matrix_market_entries_that_scipy_would_cut_short():
    X = read(MARKET.format("integer general", "2 2 2\n1 1 1e+05\n2 2 0"), unstored="missing")
    assert (X.values.data.tolist(), X.unstored) == ([1e5, 0], "missing")
    twice = MARKET.format("real general", "1 1 2\n1 1 3\n1 1 4")
    assert read(twice, repeats="mean").values.data.tolist() == [3.5]


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("real general", "2 2 2\n1 1 1\n2 2 1,5", "line 6: '2 2 1,5' is not a row, a column and"),
        ("real general", "2 2 2\n1 1 1\n2 2", "line 6: '2 2' is not"),
        ("real general", "2 2 1\n1 1.5 3", "line 5"),
        ("pattern general", "2 2 1\n1 1 7", "line 5: '1 1 7' is not a row and a column"),
        ("real general", "2 2 2\n1 1 1", "promises 2 entries, but there are 1"),
        ("real general", "2 2 1\n1 1 1\n2 2 1", "promises 1 entries, but there are more"),
        ("real general", "2 2 1\n0 1 1", "entry 1 is at row 0"),
        ("real symmetric", "2 2 2\n1 2 1\n2 1 1", "listed more than once"),
        ("complex general", "1 1 1\n1 1 1 1", "line 1: .* real numbers"),
        ("real general", "2 2", "line 4: this must give the numbers of rows, columns and entries"),
    ],
)
def test_a_faulty_matrix_market_file(kind, body, message):
    with pytest.raises(ValueError, match=message):
        read(MARKET.format(kind, body))


def test_10x(tmp_path):
    def put(name, data):
        (tmp_path / f"GSM1_{name}.gz").write_bytes(gzipped(data))

    with pytest.raises(ValueError, match=r"has no matrix\.mtx"):
        plbicl.read(tmp_path)
    features = "".join(f"ENS{i}\t{name}\tGene Expression\n" for i, name in enumerate(ROWS))
    put("matrix.mtx", saved(scipy_io.mmwrite, sparse.coo_array(VALUES)))
    put("features.tsv", features.encode())
    put("barcodes.tsv", "\r\n".join(COLUMNS).encode())
    check(plbicl.read(tmp_path), VALUES, ROWS, COLUMNS)
    put("features.tsv", features.replace("Gene Expression", "Antibody Capture", 1).encode())
    with pytest.warns(BiclusteringWarning, match="1 of 'Antibody Capture'"):
        plbicl.read(tmp_path)
    put("barcodes.tsv", b"A\nC\n")
    with pytest.raises(ValueError, match=r"barcodes\.tsv\.gz: there are 2 names, but .* 4 columns"):
        plbicl.read(tmp_path)


def test_10x_hdf5():
    def fill(root):
        csc = sparse.csc_array(VALUES)
        for part in ("data", "indices", "indptr", "shape"):
            root[f"matrix/{part}"] = getattr(csc, part)
        root["matrix/barcodes"] = np.array(COLUMNS, "S")
        root["matrix/features/name"] = np.char.encode(ROWS)

    check(read(hdf5(fill)), VALUES, ROWS, COLUMNS)


def test_h5ad():
    path = FILES / "cells.h5ad.gz"
    check(plbicl.read(path), VALUES, ROWS, COLUMNS)
    check(plbicl.read(path, variable="layers/csc"), VALUES, ROWS, COLUMNS)
    check(plbicl.read(path, variable="dense"), 2 * VALUES, ROWS, COLUMNS)
    check(plbicl.read(path, variable="raw"), np.c_[VALUES, [1, 1, 1]], ROWS, [*COLUMNS, "x"])
    with pytest.raises(ValueError, match="no matrix 'counts': the file holds 'X', 'raw/X'"):
        plbicl.read(path, variable="counts")


def test_numpy_files():
    check(read(saved(np.save, np.asfortranarray(VALUES, ">f8"))), VALUES, None, None)
    check(read(saved(np.savez, X=VALUES, a=ROWS, b=COLUMNS, y=[1, 2, 3])), VALUES, ROWS, COLUMNS)
    square = saved(np.savez_compressed, X=VALUES[:, :3], cols=COLUMNS[:3], rows=ROWS)
    check(read(square), VALUES[:, :3], ROWS, COLUMNS[:3])
    check(read(saved(np.savez, X=VALUES, a=ROWS, b=ROWS[::-1])), VALUES, None, None)
    check(read(saved(sparse.save_npz, sparse.csc_array(VALUES))), VALUES, *POSITIONS)
    two = saved(np.savez, A=VALUES, B=VALUES.T)
    with pytest.raises(ValueError, match=r"'A' \(3 × 4\), 'B' \(4 × 3\); name one with variable="):
        read(two)
    check(read(two, variable="B"), VALUES.T, None, None)


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.ones((2, 2), object), "type is object"), (np.ones((2, 2, 2)), "two dimensions")],
)
def test_an_array_that_is_no_matrix(array, message):
    with pytest.raises(ValueError, match=message):
        read(saved(np.save, array))


def test_matlab():
    names = {"genes": np.array(ROWS, object), "cells": np.array(COLUMNS)}
    for matrix in (VALUES, sparse.csc_array(VALUES)):
        check(read(saved(scipy_io.savemat, {"A": matrix, "k": 3, **names})), VALUES, ROWS, COLUMNS)


def test_matlab_7_3():
    def fill(root):
        def put(name, data, kind):
            root[name] = data
            root[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return root[name].ref

        put("dense", VALUES.T, "double")
        csc = sparse.csc_array(VALUES)
        root["S/data"], root["S/ir"], root["S/jc"] = (
            csc.data,
            *map(np.uint64, (csc.indices, csc.indptr)),
        )
        root["S"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        cells = [put(f"#refs#/{x}", np.uint16([[ord(c)] for c in x]), "char") for x in ROWS]
        put("genes", np.array([cells], h5py.ref_dtype), "cell")

    file = hdf5(fill, b"MATLAB 7.3 MAT-file")
    check(read(file, variable="dense"), VALUES, ROWS, None)
    check(read(file, variable="S"), VALUES, ROWS, POSITIONS[1])


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf(tmp_path, engine):
    values = np.where(VALUES == 4, np.nan, VALUES)
    data = xr.Dataset({"x": (("day", "site", "year"), values[None]), "height": ("site", [1, 2, 3])})
    data = data.assign_coords(site=ROWS, year=[1, 2, 3, 5])
    data.to_netcdf(tmp_path / "x.nc", engine=engine, encoding={"x": {"_FillValue": -9}})
    check(plbicl.read(tmp_path / "x.nc"), values, ROWS, [1, 2, 3, 5])


@pytest.mark.parametrize(
    "whole",
    [
        lambda: saved(FRAME.to_excel),
        FRAME.to_parquet,
        lambda: saved(np.save, VALUES),
        lambda: saved(np.savez, VALUES),
        lambda: saved(scipy_io.savemat, {"A": VALUES}),
        lambda: gzip.decompress((FILES / "cells.h5ad.gz").read_bytes()),
        lambda: gzip.decompress((FILES / "table.xls.gz").read_bytes()),
    ],
)
def test_a_file_that_was_cut_short(whole):
    data = whole()
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(data[: len(data) * 2 // 3])


def test_sparse_indices_outside_the_matrix():
    parts = {"data": [1.0], "indices": [7], "indptr": [0, 1, 1], "shape": [2, 2], "format": b"csr"}
    with pytest.raises(ValueError, match="damaged"):
        read(saved(np.savez, **parts))


@pytest.mark.parametrize(
    ("module", "content"),
    [("openpyxl", lambda: saved(FRAME.to_excel)), ("pyarrow.parquet", FRAME.to_parquet)],
)
def test_a_missing_extra_says_what_to_install(monkeypatch, module, content):
    data = content()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'pip install "\.\[io\]"'):
        read(data)


def huge_h5ad(root):
    root.create_dataset("X", (10**7, 10**7), float, chunks=(8, 8))
    for side in ("obs", "var"):
        root.create_group(side).attrs["_index"] = "_index"


def huge_npy(file):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(file, header)


TOO_LARGE = {
    "rows": lambda: MARKET.format("real general", f"{10**12} 5 1\n1 1 1"),
    "entries": lambda: MARKET.format("real general", f"5 5 {10**12}\n1 1 1"),
    "array": lambda: "%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
    "gct": lambda: f"#1.2\n{10**12}\t1\nName\tDescription\tu\n",
    "npy": lambda: saved(huge_npy),
    "npz": lambda: zipped({"X.npy": saved(huge_npy)}),
    "sparse npz": lambda: saved(sparse.save_npz, sparse.coo_array((10**12, 2))),
    "h5ad": lambda: hdf5(huge_h5ad),
    "netcdf": lambda: hdf5(
        lambda root: root.create_dataset("x", (10**7, 10**7), "f", chunks=(8, 8))
    ),
    "zip": lambda: zipped({"table.csv": b"0,1\n" * 10**7}),
    "gzip": lambda: gzipped(b"0,1\n" * 2**20) * 5000,
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_a_file_beyond_memory_is_refused_before_memory_is_spent(monkeypatch, case):
    content = TOO_LARGE[case]()
    content = content if isinstance(content, bytes) else content.encode()
    monkeypatch.setattr("plbicl._io.read.limits.memory_bytes", lambda: 2**26)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"would take .* half of this machine's memory"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_table_is_refused_once_its_first_rows_show_its_size(monkeypatch):
    monkeypatch.setattr("plbicl._io.read.limits.memory_bytes", lambda: 2**27)
    with pytest.raises(ValueError, match="at the rate of its first rows"):
        read((b"0," * 99 + b"1\n") * 150_000)
