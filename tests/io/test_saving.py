"""Saved results come back whole, and other files are refused."""

import dataclasses
import datetime as dt
import os
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import plbicl
import theory
from plbicl import expfam
from plbicl._matrix import Statistics
from tests.support import models

X = np.array([[9, 8, 1, 1], [1, 2, 5, 4], [8, 9, 1, 2], [1, 1, 4, 6], [7, 9, 2, 1]], float)
WEIGHTS = np.arange(1.0, 21).reshape(X.shape)
SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture
def path(tmp_path):
    plbicl.fit(X, 2, rng=0).save(tmp_path / "result.nc")
    return tmp_path / "result.nc"


def assert_same(a, b):
    """Field by field, so that a field that is added and not saved fails here."""
    assert type(a) is type(b) or np.isscalar(a)
    if isinstance(a, expfam.Family):
        assert a == b
    elif dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, Statistics):
        assert_same((a.totals, a.sizes), (b.totals, b.sizes))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b, check_exact=True)
    elif isinstance(a, pd.Index):
        assert (a.dtype, a.names) == (b.dtype, b.names)
        assert list(map(repr, a)) == list(map(repr, b))
    elif sparse.issparse(a):
        assert_same(a.toarray(), b.toarray())
    else:
        np.testing.assert_array_equal(a, b, strict=isinstance(a, np.ndarray))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (X, {}),
        (X > 4, {"search": "kl", "min_proportion": 0.1}),
        (X, {"n_clusters": "auto"}),
        (X, {"family": expfam.Binomial(9)}),
        (X, {"family": expfam.NegativeBinomial(2.5)}),
        (X, {"family": expfam.Gamma(3)}),
        (X, {"family": "inverse-gaussian"}),
        (X + 1e9, {"family": "gaussian", "effects": "both"}),
        (X, {"weights": WEIGHTS, "exposure": WEIGHTS[:, :1], "effects": "columns"}),
        (sparse.csr_array(X * (X > 1)), {"unstored": "missing"}),
        (X, {"weights": sparse.csr_array(WEIGHTS * (X > 1)), "exposure": WEIGHTS[:1]}),
    ],
)
def test_a_result_comes_back_whole(data, options, path):
    result = plbicl.fit(data, **{"n_clusters": 2, "rng": 0} | options)
    result.save(path)
    loaded = plbicl.load(path)
    assert_same(loaded, result)
    assert loaded.summary() == result.summary()
    assert_same(loaded.residuals(data), result.residuals(data))


@pytest.mark.parametrize("name", models.NAMES)
def test_a_result_of_any_other_model_comes_back_whole(name, path):
    data, keywords = models.case(name)
    result = plbicl.fit(data, 2, n_init=1, rng=0, **keywords)
    result.save(path)
    loaded = plbicl.load(path)
    assert_same(loaded, result)
    assert_same(loaded.memberships(data), result.memberships(data))


DAYS = pd.date_range("2024-03-29 12:00", periods=5, name="day")
INDEXES = [
    pd.Index(["007", "NA", "", " 1-Mar", "007"], name="gène"),
    pd.Index(["名", "😀", "a\0b", "\udcff", "<script>"], dtype=object),
    pd.Index(["a", None, "b", "c", "d"], dtype="string"),
    pd.Index([1, "1", 2.5, None, (1, ("a", b"\xff"))], name=("a", 1)),
    pd.Index([2**70, True, np.nan, pd.NA, pd.NaT], dtype=object),
    pd.Index([dt.date(2024, 1, 2), dt.time(3), dt.timedelta(1), Decimal("1.10"), UUID(int=5)]),
    pd.Index([dt.datetime(1, 1, 1), pd.Timestamp(5), "a", np.inf, -0.0], dtype=object),
    pd.Index([2**63 + 1, 1, 2, 3, 4], dtype="uint64"),
    pd.Index([0.1, np.nan, 2, 3, 4], dtype="float32"),
    pd.Index([1, None, 2, 3, 4], dtype="Int16"),
    pd.Index([True, False, True, True, True]),
    pd.RangeIndex(10, 0, -2, name=0),
    DAYS,
    DAYS.tz_localize("Europe/Paris").as_unit("s"),
    DAYS.tz_localize(dt.timezone(dt.timedelta(hours=2))),
    DAYS - DAYS[2],
    DAYS.to_period("W"),
    pd.interval_range(0.5, 5.5, closed="left"),
    pd.CategoricalIndex(["b", "a", None, "b", "a"], ["b", "z", "a"], ordered=True, name="kind"),
    pd.MultiIndex.from_arrays([list("aabbc"), DAYS, range(5)], names=["x", None, 3]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_names_of_any_kind_are_exact(index, path):
    plbicl.fit(pd.DataFrame(X, index), 2, search="kl", n_init=1, rng=0).save(path)
    assert_same(plbicl.load(path).rows.index, index)


def test_names_that_cannot_be_stored_become_text_with_a_warning(path):
    result = plbicl.fit(pd.DataFrame(X, [frozenset([i]) for i in range(5)]), 2, rng=0)
    with pytest.warns(plbicl.BiclusteringWarning, match="type frozenset cannot be stored"):
        result.save(path)
    assert plbicl.load(path).rows.index[1] == "frozenset({1})"


def test_xarray_reads_the_file_as_it_is(path):
    result = plbicl.fit(pd.DataFrame(X, INDEXES[0], [5, 6, 7, 8]), 2, rng=0)
    result.save(path)
    expected = result.to_xarray()
    xr.testing.assert_equal(xr.load_dataset(path, engine="h5netcdf")[list(expected)], expected)


def test_a_custom_f_is_passed_again_or_refused(path):
    family = expfam.Custom(lambda x: x * x)
    result = plbicl.fit(X, 2, family=family, rng=0)
    result.save(path)
    bare = plbicl.load(path)
    assert bare.summary() == result.summary()
    assert_same(bare.fitted(), result.fitted())
    for use in (bare.predict, bare.stability, bare.dispersion, lambda X: theory.check_fit(bare, X)):
        with pytest.raises(ValueError, match="pass the family again"):
            use(X)
    bare.save(path)
    assert_same(plbicl.load(path, family).predict(X), result.predict(X))
    with pytest.raises(ValueError, match="is not the family"):
        plbicl.load(path, expfam.Custom(lambda x: x**4))
    with pytest.raises(ValueError, match="was fitted with Custom"):
        plbicl.load(path, "gaussian")


def test_a_named_family_must_be_the_fitted_one(path):
    assert plbicl.load(path, "poisson").family == expfam.Poisson()
    with pytest.raises(ValueError, match=r"fitted with Poisson\(\), not Gaussian"):
        plbicl.load(path, "gaussian")


def test_a_newer_version_is_refused(path):
    with h5py.File(path, "a") as stored:
        stored.attrs["plbicl_format_version"] = 4
    with pytest.raises(ValueError, match=r"format version 4.*upgrade plbicl"):
        plbicl.load(path)


def test_a_cut_file_is_refused(path):
    whole = path.read_bytes()
    for length in (3, 8, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            plbicl.load(path)


def test_a_changed_name_or_number_is_refused(path):
    result = plbicl.fit(pd.DataFrame(X, ["first", *"bcde"]), 2, rng=0)
    result.save(path)
    whole = path.read_bytes()
    for old in (b"first", result.means.tobytes()):
        path.write_bytes(whole.replace(old, bytes([old[0] ^ 1]) + old[1:]))
        with pytest.raises(ValueError, match="do not match their checksum"):
            plbicl.load(path)


def test_labels_beyond_the_clusters_are_refused(path):
    result = plbicl.load(path)
    dataclasses.replace(result, row_labels=result.row_labels + 1).save(path)
    with pytest.raises(ValueError, match="a label names no cluster"):
        plbicl.load(path)


def test_foreign_files_are_refused(path):
    xr.Dataset({"x": ("i", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match=r"not a result that plbicl saved.*no format version"):
        plbicl.load(path)
    for content, cause in ((b"", "empty"), (b"name,cluster\n", "not netCDF-4")):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            plbicl.load(path)


def test_a_file_that_claims_more_than_memory_is_refused(path):
    with h5netcdf.File(path, "a") as stored:
        stored.dimensions["vast"] = 10**13
        stored.create_variable("extra", ("vast",), float, chunks=(1000,))
    with pytest.raises(ValueError, match="80,000 GB"):
        plbicl.load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def fail(_):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        plbicl.fit(X, 1).save(path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_a_bad_place_is_named(path):
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        plbicl.load(path).save(path.parent / "absent/result.nc")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        plbicl.load(path).save(path.parent)


def test_files_of_version_1_still_open():
    """They are fits of X. Never rewrite them: add files for a new version."""
    plain = plbicl.load(SAVED / "version-1-plain.nc")
    assert plain.rows.to_dict() == {"007": 0, "NA": 1, "é": 0, "=1": 1, "名": 0}
    assert plain.columns.index.tolist() == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    assert plain.sums.tolist() == [[50, 8], [5, 19]]
    assert plain.predict([[0, 0, 5, 5]]).tolist() == [1]
    assert "poisson (chosen automatically" in plain.summary()

    adjusted = plbicl.load(SAVED / "version-1-adjusted.nc")
    assert adjusted.adjustments == ("weights", "exposure", "effects")
    weights, mu = WEIGHTS * (X > 1), adjusted.fitted()
    np.testing.assert_allclose((weights * mu).sum(axis=1), (weights * X).sum(axis=1))
    assert adjusted.deviance == pytest.approx(2 * (weights * X * np.log(X / mu)).sum())
    assert np.nansum(adjusted.residuals(X, kind="deviance") ** 2) == pytest.approx(
        adjusted.deviance
    )

    custom = plbicl.load(SAVED / "version-1-custom.nc", expfam.Custom(lambda x: x * x))
    assert custom.loglik == pytest.approx((50**2 + 8**2) / 6 + (5**2 + 19**2) / 4)


def test_a_result_of_version_1_has_what_came_later():
    plain = plbicl.load(SAVED / "version-1-plain.nc")
    assert (plain.transform, plain.recipe) == (None, None)
    assert plain.row_order.tolist() == [0, 2, 4, 1, 3]
    assert plain.linkage()[:, 3].tolist() == [2]


def test_files_of_version_3_still_open():
    mixed = plbicl.load(SAVED / "version-3-mixed.nc")
    table = pd.DataFrame({"cm": [150, 152, 190, 196], "pet": ["cat", "cat", "dog", "cat"]})
    assert mixed.levels == ("cat", "dog")
    assert mixed.probabilities[:, 1].tolist() == [[1, 0], [0.5, 0.5]]
    floor = table["cm"].var(ddof=0) / 4**3
    assert mixed.variances[:, 0].tolist() == pytest.approx([floor, 9])
    assert mixed.predict(table[::-1]).tolist() == [1, 1, 0, 0]

    network = plbicl.load(SAVED / "version-3-network.nc")  # two triangles
    assert (network.network, network.row_labels.tolist()) == ("undirected", [0, 0, 0, 1, 1, 1])
    assert network.loglik == pytest.approx(-6)

    soft = plbicl.load(SAVED / "version-3-soft-robust.nc")
    assert soft.memberships(X).round().to_numpy().tolist() == np.eye(2)[[0, 1, 0, 1, 0]].tolist()
    assert soft.evidence_bound == soft.evidence_bounds.max()
    assert "degrees of freedom" in soft.summary()


def test_a_file_of_version_2_still_opens():
    result = plbicl.load(SAVED / "version-2-discovered.nc")
    table = pd.DataFrame({"cm": [150, 152, 190, 194], "pet": ["cat", "cat", "dog", "dog"]})
    assert result.recipe.keywords["text"] == "code"
    assert result.transform == "standardize"
    assert result.predict(table[::-1]).tolist() == [1, 1, 0, 0]
    assert result.original_means.tolist() == [[151, 1, 0], [192, 0, 1]]
    assert result.markers(table, count=1)["name"].tolist() == ["pet=cat", "pet=dog"]
