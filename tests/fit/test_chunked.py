"""Fits of Dask arrays, held to the fit in memory. Threads stand in for workers here."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import plbicl
import theory
from plbicl import confusion, expfam
from plbicl._fit import chunked as _fit_chunked
from plbicl._matrix import chunked as _chunked
from plbicl._matrix.chunks import Chunks
from tests.support import real_data

needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
PATTERN = np.array([[1.0, 0, -1], [-1, 0.5, 1]])
DRAWS = {
    "gaussian": lambda rng, eta: rng.normal(eta),
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
    "bernoulli": lambda rng, eta: rng.random(eta.shape) < 1 / (1 + np.exp(-eta)),
    "gamma": lambda rng, eta: rng.gamma(2, np.exp(eta)),
}


def planted(family, strength=0.4, missing=0.0, levels=0.0, shape=(60, 45), seed=0):
    rng = np.random.default_rng(seed)
    g, h = rng.integers(2, size=shape[0]), rng.integers(3, size=shape[1])
    eta = strength * PATTERN[g][:, h]
    eta += levels * (rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1]))
    X = DRAWS[family](rng, eta)
    return np.where(rng.random(shape) < missing, np.nan, X) if missing else X, g, h


def chunked(X, kind="dense", chunks=(25, 30)):
    """A Dask array, and the keywords that read it as X."""
    array = da.from_array(X, chunks)
    if kind == "masked":
        return da.ma.masked_array(da.nan_to_num(array) + 7 * da.isnan(array), da.isnan(array)), {}
    if kind == "sparse":
        return array.map_blocks(sparse.csr_array), {}
    if kind == "ratings":
        return array.map_blocks(observed_cells, meta=array._meta), {"unstored": "missing"}
    return array, {}


def observed_cells(X):
    i, j = np.nonzero(~np.isnan(X))
    return sparse.coo_array((X[i, j], (i, j)), X.shape)


def assert_an_optimum_in_memory(result, X, **options):
    init = result.row_labels, result.column_labels
    again = plbicl.fit(X, result.n_clusters, init=init, family=result.family, **options)
    assert again.row_labels.tolist() == result.row_labels.tolist()
    assert again.column_labels.tolist() == result.column_labels.tolist()
    assert result.converged
    assert result.loglik == pytest.approx(again.loglik, rel=1e-11)
    assert result.deviance == pytest.approx(again.deviance, rel=1e-8)
    assert result.criterion == pytest.approx(again.criterion, rel=1e-11)
    # Effects that depend on the labels have settled in the likelihood, which is flat in them.
    close = {"rtol": 1e-5, "atol": 1e-5} if "effects" in options else {"rtol": 1e-12}
    for name in ("means", "sums", "sizes"):
        scale = 1 if name == "means" else again.sizes.max()
        np.testing.assert_allclose(
            getattr(result, name) / scale, getattr(again, name) / scale, **close
        )
    np.testing.assert_allclose(result.fitted(), again.fitted(), **close)


def random_start(X, n_clusters=(2, 3)):
    return tuple(map(np.random.default_rng(1).integers, n_clusters, (None, None), X.shape))


@pytest.fixture
def small_subsample(monkeypatch):
    monkeypatch.setattr(_fit_chunked, "_SUBSAMPLE_CELLS", 900)


@pytest.mark.slow
@pytest.mark.parametrize("family", DRAWS)
@pytest.mark.parametrize(
    ("kind", "missing"),
    [
        ("dense", 0),
        ("dense", 0.2),
        ("masked", 0.2),
        ("sparse", 0),
        ("sparse", 0.2),
        ("ratings", 0.6),
    ],
)
def test_from_a_start_it_ends_at_an_optimum_of_the_sweep(family, kind, missing):
    X, *_ = planted(family, missing=missing)
    array, options = chunked(X, kind)
    result = plbicl.fit(array, (2, 3), family=family, init=random_start(X), **options)
    assert_an_optimum_in_memory(result, X)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "gaussian"])
@pytest.mark.parametrize(
    ("effects", "kind", "missing"),
    [
        ("both", "dense", 0),
        ("both", "sparse", 0),
        ("both", "dense", 0.2),
        ("both", "ratings", 0.3),
        ("rows", "sparse", 0.2),
        ("columns", "dense", 0.2),
    ],
)
@pytest.mark.usefixtures("small_subsample")
def test_effects_are_those_of_the_fit_in_memory(family, effects, kind, missing):
    X, *_ = planted(family, 1, missing, levels=0.5)
    array, options = chunked(X, kind)
    result = plbicl.fit(array, (2, 3), effects=effects, rng=0, **options)
    assert_an_optimum_in_memory(result, X, effects=effects)
    for axis in ("rows", "columns"):
        assert (result.predict(array, axis) == result.predict(X, axis)).all()


@pytest.mark.parametrize("family", [expfam.NegativeBinomial(2), expfam.Custom(np.cosh)], ids=str)
def test_other_families(family):
    X, *_ = planted("poisson", 1)
    result = plbicl.fit(chunked(X, "sparse")[0], (2, 3), family=family, n_init=1, rng=0)
    assert_an_optimum_in_memory(result, X)


@pytest.mark.parametrize("chunks", [(400, 300), (37, 300), (400, 41), ((0, 399, 1), (150, 150))])
@pytest.mark.usefixtures("small_subsample")
def test_a_subsample_leads_to_the_planted_classes_whatever_the_chunks(chunks):
    X, g, h = planted("gaussian", 1, shape=(400, 300))
    result = plbicl.fit(da.from_array(X, chunks), (2, 3), rng=0)
    assert confusion.misclassification(g, result.row_labels) == 0
    assert confusion.misclassification(h, result.column_labels) == 0
    assert "a subsample of 30 × 30." in result.summary()


@pytest.mark.usefixtures("small_subsample")
def test_a_small_cluster_that_the_subsample_misses_is_found():
    X, g, _ = planted("gaussian", 1, shape=(3000, 60))
    X[:4], g[:4] = X[:4] + 3, 2
    result = plbicl.fit(da.from_array(X, (1000, 60)), (3, 3), n_init=3, rng=0)
    assert result.modes["count"].sum() == 3
    assert confusion.misclassification(g, result.row_labels) == 0


@pytest.mark.usefixtures("small_subsample")
def test_little_leaves_the_chunks(monkeypatch):
    sizes, scan = [], Chunks.scan

    def counting(*arguments):
        totals = scan(*arguments)
        sizes.append(sum(np.size(x) for t in totals for x in (t if isinstance(t, list) else [t])))
        return totals

    monkeypatch.setattr(Chunks, "scan", counting)
    X, *_ = planted("gaussian", 1, shape=(900, 800))
    plbicl.fit(da.from_array(X, 300), (2, 3), rng=0)
    assert len(sizes) <= 15
    assert max(sizes) <= _fit_chunked._MOST_RUNS * (900 + 800) * (2 + 3)


@pytest.mark.parametrize("effects", [None, "both"])
def test_a_huge_level_does_not_change_the_fit(effects):
    X, *_ = planted("gaussian", 1)
    near, far = (
        plbicl.fit(chunked(X + shift)[0], (2, 3), effects=effects, rng=0) for shift in (0, 1e9)
    )
    assert far.row_labels.tolist() == near.row_labels.tolist()
    assert far.deviance == pytest.approx(near.deviance, rel=1e-6)
    init = far.row_labels, far.column_labels
    expected = plbicl.fit(X + 1e9, (2, 3), effects=effects, init=init)
    assert far.loglik == pytest.approx(expected.loglik, rel=1e-14)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
@pytest.mark.parametrize("options", [{}, {"effects": "both"}, {"min_proportion": 0.3}], ids=str)
@pytest.mark.usefixtures("small_subsample")
def test_empty_lines_and_lines_of_zeros(options):
    X, *_ = planted("poisson", 1, missing=0.1)
    X[30] = X[:, 5] = 0
    X[:26] = X[:, 4] = np.nan
    result = plbicl.fit(chunked(X)[0], (2, 3), rng=0, **options)
    assert (result.row_labels == -1).sum() == 26
    assert_an_optimum_in_memory(result, X, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("K", "share"), [(3, 0.33), (40, 0.0)])
@pytest.mark.parametrize("missing", [0, 0.9])
@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
def test_a_subsample_need_not_have_room_for_the_clusters(K, share, missing, monkeypatch):
    monkeypatch.setattr(_fit_chunked, "_SUBSAMPLE_CELLS", 100 * (1 - missing) + 15)
    X, *_ = planted("gaussian", 1, missing, shape=(60, 90))
    options = {"min_proportion": share}
    result = plbicl.fit(da.from_array(X), (K, 2), n_init=1, rng=0, **options)
    assert np.bincount(result.row_labels, minlength=K).min() > share * 60
    assert_an_optimum_in_memory(result, X, **options)


@pytest.mark.filterwarnings("ignore:.*only zeros")
def test_rows_seen_only_in_columns_of_zeros_count_towards_the_limit():
    X = planted("poisson", 1, shape=(60, 46))[0].astype(float)
    X[:, 0], X[:5, 1:] = 0, np.nan  # the 55 others cannot be parted into shares above 0.495
    options = {"effects": "columns", "min_proportion": 0.495}
    result = plbicl.fit(da.from_array(X), 2, n_init=1, rng=0, **options)
    assert np.bincount(result.row_labels).tolist() == [30, 30]


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
@pytest.mark.usefixtures("small_subsample")
def test_counts_outside_the_subsample_keep_their_effects():
    X = planted("poisson", 1, missing=0.1, shape=(90, 90))[0]
    X[:20] = np.eye(20, 90)
    result = plbicl.fit(da.from_array(X), (2, 3), effects="rows", max_iter=1, n_init=1, rng=0)
    np.testing.assert_allclose(result.fitted()[:20].sum(axis=1), 1, rtol=0.2)


def test_a_half_step_that_runs_out_of_sweeps_has_not_converged():
    X = np.arange(40.0)[:, None] ** 2
    with pytest.warns(plbicl.BiclusteringWarning, match="reached max_iter=1"):
        result = plbicl.fit(da.from_array(X), (2, 1), init=([0] + [1] * 39, [0]), max_iter=1)
    assert plbicl.fit(X, (2, 1), init=(result.row_labels, [0])).loglik > result.loglik


def test_effects_that_run_off_to_infinity_end_the_passes_with_a_warning():
    X = np.array([[1, np.nan, np.nan], [0, 2, 1], [0, 1, 3.0]])  # the zeros want a mean of 0
    with pytest.warns(plbicl.BiclusteringWarning) as caught:
        result = plbicl.fit(da.from_array(X), (2, 1), effects="both", init=([0, 1, 1], [0] * 3))
    assert any("effects were still changing" in str(w.message) for w in caught)
    assert result.n_iter < 5


@pytest.mark.filterwarnings("ignore:.*no observed cell")
@pytest.mark.usefixtures("small_subsample")
def test_empty_lines_do_not_make_the_zeros_of_the_others_travel(monkeypatch):
    X = np.random.default_rng(0).poisson(0.02, (450, 200)).astype(float)
    X[200:] = np.nan
    sent, as_matrix = [], _chunked.as_matrix
    monkeypatch.setattr(_chunked, "as_matrix", lambda X, u: sent.append(X.nnz) or as_matrix(X, u))
    plbicl.fit(da.from_array(X), 1, n_init=1, rng=0)
    assert sent == [np.count_nonzero(X[:200])]


def test_large_effects_do_not_pass_for_rounding_in_the_search():
    X, g, _ = planted("gaussian", 1)
    X += 1e6 * np.random.default_rng(0).normal(size=(60, 1))
    result = plbicl.fit(da.from_array(X), (2, 3), effects="rows", rng=0)  # a warning is an error
    assert confusion.misclassification(g, result.row_labels) == 0


def test_other_holders_of_dask_data_are_not_gathered():
    X, *_ = planted("poisson", 1)
    frame = pd.DataFrame(X).add_prefix("c").add_prefix("r", axis=0)

    class Annotated:
        obs_names, var_names, shape = frame.index, frame.columns, frame.shape

    Annotated.X = chunked(X, "sparse")[0]
    result = plbicl.fit(Annotated(), (2, 3), n_init=1, rng=0)
    assert result.rows.index.equals(frame.index)
    assert_an_optimum_in_memory(result, X)
    with pytest.raises(ValueError, match=r"^select does not take a Dask array"):
        plbicl.select(Annotated())
    with pytest.raises(ValueError, match="only the data of fit"):
        plbicl.fit(X, 2, weights=da.ones(X.shape))
    with pytest.raises(ValueError, match=r"^fit would have to gather a Dask DataFrame"):
        plbicl.fit(dd.from_pandas(frame, 2), 2)


def test_doubts_about_what_is_missing_are_raised_once_and_at_home():
    def twice(X):
        i, j = np.tile(np.nonzero(X), 2)
        return sparse.coo_array((X[i, j], (i, j)), X.shape)

    array = chunked(planted("poisson")[0])[0]
    for data, doubt in (
        (array, "does nothing for a dense X"),
        (array.map_blocks(twice, meta=array._meta), "at row 0, column 0, X repeats cells"),
    ):
        with pytest.warns(plbicl.BiclusteringWarning, match=doubt) as caught:
            plbicl.fit(data, 1, unstored="missing", n_init=1, rng=0)
        assert [w.filename for w in caught] == [__file__]


def test_names_are_kept_and_matched():
    X, *_ = planted("poisson", 1, missing=0.1)
    frame = pd.DataFrame(X).add_prefix("c").add_prefix("r", axis=0)
    array = xr.DataArray(frame).chunk(20)
    result = plbicl.fit(array, (2, 3), rng=0)
    assert result.rows.index.equals(frame.index)
    assert result.predict(array[:9, ::-1]).tolist() == result.predict(frame[:9]).tolist()
    pd.testing.assert_frame_equal(
        result.memberships(array), result.memberships(frame), check_names=False
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dense", "sparse"])
@pytest.mark.parametrize(
    ("family", "effects"), [("poisson", None), ("poisson", "both"), ("gaussian", "rows")]
)
@pytest.mark.filterwarnings("ignore:.*only zeros")
def test_the_heatmap_is_that_of_the_matrix_in_memory(family, effects, kind):
    X, *_ = planted(family, 1, missing=0.1, shape=(2500, 12))
    result = plbicl.fit(X, (2, 3), effects=effects, n_init=1, rng=0)
    array = chunked(X, kind, (1000, 7))[0]
    ours, theirs = (result.plot(data).images[0].get_array().filled(np.nan) for data in (array, X))
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
    with pytest.raises(ValueError, match="would have to sort a Dask array"):
        result.plot(array, style="quartiles")


def test_the_first_bad_cell_is_named():
    X, *_ = planted("poisson")
    for bad, family, cause in ((np.inf, "auto", "infinite value, inf"), (-1, "poisson", "has -1")):
        Y = X.astype(float)
        Y[30, 40] = Y[31, 2] = bad
        with pytest.raises(ValueError, match=f"{cause} at row 30, column 40"):
            plbicl.fit(chunked(Y)[0], 2, family=family)


def test_what_does_not_work_is_refused_by_name():
    X, *_ = planted("poisson", 1)
    array, result = chunked(X)[0], plbicl.fit(X, (2, 3), rng=0)
    for name, use in {
        "select": plbicl.select,
        "infer": lambda X: plbicl.infer(X, 2),
        "residualize": lambda X: plbicl.residualize(X, np.arange(60)),
        "stability": result.stability,
        "impute": result.impute,
        "heaviest": result.heaviest,
        "check_fit": lambda X: theory.check_fit(result, X),
        "criterion": lambda X: expfam.criterion(X, *random_start(X), "poisson"),
    }.items():
        for data in (array, xr.DataArray(array)):
            with pytest.raises(ValueError, match=f"^{name} does not take a Dask array"):
                use(data)
    for options, cause in (
        ({"n_clusters": "auto"}, 'n_clusters="auto" does not work'),
        ({"weights": X}, "weights cannot"),
        ({"n_clusters": 50}, "only 45 columns"),
    ):
        with pytest.raises(ValueError, match=cause):
            plbicl.fit(array, **{"n_clusters": 2} | options)
    with pytest.raises(ValueError, match="chunks of unknown size"):
        plbicl.fit(array[array[:, 0] > 0], 2)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("chunks", [(100, 545), (222, 90)])
@pytest.mark.parametrize("cells", [20_000, 10**6])
def test_the_best_house_optimum_is_found(chunks, cells, monkeypatch):
    monkeypatch.setattr(_fit_chunked, "_SUBSAMPLE_CELLS", cells)
    array = da.from_array(real_data.load("house-113").to_numpy(), chunks)
    assert plbicl.fit(array, (2, 4), rng=0).loglik == pytest.approx(-36246.8395794, abs=1e-6)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("chunks", [(1000, 4303), (2000, 1500)])
def test_the_best_classic3_optimum_is_found(chunks):
    X = sparse.csr_array(real_data.load("classic3"))
    [best] = (r["loglik"] for r in real_data.references("optima") if r["clusters"] == [3, 3])
    array = da.from_array(X, chunks, asarray=False)
    assert plbicl.fit(array, (3, 3), rng=0).loglik >= best


def misaligned(block):
    moved = np.zeros(block.nbytes + 1, np.uint8)[1:].view(block.dtype).reshape(block.shape)
    moved[...] = block
    return moved


@pytest.mark.parametrize("move", [misaligned, np.asfortranarray])
@pytest.mark.parametrize("effects", [None, "both"])
def test_the_last_digit_does_not_depend_on_how_a_chunk_lies_in_memory(move, effects):
    # A chunk that Dask has sent from one worker to another can arrive in either state.
    X = da.from_array(np.random.default_rng(0).normal(size=(60, 60)), 30)
    expected, found = (
        plbicl.fit(array, 2, effects=effects, n_init=1, rng=0)
        for array in (X, X.map_blocks(move, meta=X._meta))
    )
    np.testing.assert_equal(
        (found.means, found.deviance, found.modes.to_numpy()),
        (expected.means, expected.deviance, expected.modes.to_numpy()),
    )
