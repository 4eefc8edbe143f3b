"""`discover` on simulated data of each kind that it knows, and on a few real sets."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from sklearn.metrics import adjusted_rand_score, silhouette_score

import plbicl
from plbicl._analysis.discover.groups import silhouette
from tests.support import fields, models, real_data
from tests.support.fields import CLASSES, cells

needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


KINDS = {
    cells: {"family": "poisson", "transform": "sqrt", "effects": "both"},
    fields.measurements: {"family": "gaussian", "transform": "standardize"},
    fields.log_ratios: {"family": "gaussian", "transform": "center"},
    fields.ratings: {"family": "gaussian", "effects": "both"},
    fields.likert: {"family": "gaussian", "transform": "center"},
    fields.traits: {"family": "gaussian", "transform": "standardize"},
    fields.survey: {"family": "bernoulli", "text": "code"},
}


@pytest.mark.slow
@pytest.mark.parametrize("draw", KINDS)
def test_it_finds_the_classes_and_a_call_that_repeats_it(draw):
    X = draw(np.random.default_rng(0))
    result = plbicl.discover(X, rng=np.random.default_rng(1))
    assert result.row_labels.tolist() == CLASSES.tolist()
    assert KINDS[draw].items() <= result.recipe.keywords.items()
    again = eval(result.recipe.call)
    assert again.loglik == result.loglik
    np.testing.assert_array_equal(again.column_labels, result.column_labels)

    across = plbicl.discover(X.T, axis="columns", rng=result.recipe.keywords["rng"])
    np.testing.assert_array_equal(across.column_labels, result.row_labels)
    np.testing.assert_array_equal(across.row_labels, result.column_labels)


@pytest.mark.parametrize(
    "container", [sparse.csr_array, sparse.coo_matrix, pd.DataFrame, xr.DataArray]
)
def test_the_container_changes_nothing(container):
    X = cells(np.random.default_rng(0))
    result, expected = plbicl.discover(container(X), rng=0), plbicl.discover(X, rng=0)
    assert result.recipe == expected.recipe
    np.testing.assert_array_equal(result.row_order, expected.row_order)
    np.testing.assert_array_equal(result.column_labels, expected.column_labels)


@pytest.mark.slow
def test_a_dask_array_is_fitted_in_chunks():
    X = cells(np.random.default_rng(0))
    chunked, expected = da.from_array(X, (40, 70)), plbicl.discover(X, rng=0)
    result = plbicl.discover(chunked, rng=0)
    assert result.recipe.keywords == expected.recipe.keywords
    assert result.row_labels.tolist() == CLASSES.tolist()
    pd.testing.assert_frame_equal(result.markers(chunked), result.markers(X))
    assert result.coarsen(chunked, (2, 4)).n_clusters == (2, 4)


def test_numbers_of_clusters_can_be_given():
    X = cells(np.random.default_rng(0))
    assert plbicl.discover(X, 4, rng=0).n_clusters == (4, 30)
    assert plbicl.discover(X, (2, 5), rng=0).n_clusters == (2, 5)
    assert plbicl.discover(X.T, 4, axis="columns", rng=0).n_clusters == (30, 4)
    with pytest.raises(ValueError, match="91"):
        plbicl.discover(X, 91)
    with pytest.raises(ValueError, match="axis must be"):
        plbicl.discover(X, axis=0)


@pytest.mark.slow
def test_a_small_table_of_counts_is_not_grouped_by_depth_when_k_is_given():
    # Twelve clusters on each side absorb all the levels of so few rows and columns.
    rng, classes = np.random.default_rng(0), CLASSES[:60]
    for _ in range(5):
        X = rng.poisson(rng.lognormal(0, 0.7, (60, 1)) * rng.lognormal(size=(3, 40))[classes])
        assert adjusted_rand_score(classes, plbicl.discover(X, 3, rng=0).row_labels) > 0.9


def test_a_saved_result_keeps_its_recipe(tmp_path):
    result = plbicl.discover(cells(np.random.default_rng(0)), rng=0)
    result.save(tmp_path / "fit.nc")
    loaded = plbicl.load(tmp_path / "fit.nc")
    assert loaded.recipe == result.recipe
    assert loaded.summary() == result.summary()
    assert result.recipe.call in result.summary()


def test_only_a_plain_fit_far_from_a_block_model_points_to_discover():
    rng = np.random.default_rng(0)
    assert "plbicl.discover(X)" in plbicl.fit(cells(rng), 3, rng=0).summary()
    X = plbicl.BlockModel.from_paper("gaussian", b=2).sample((60, 60), rng).X
    assert "discover" not in plbicl.fit(X, (2, 3), rng=0).summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "b"), [("poisson", 20), ("bernoulli", 20), ("gaussian", 1), ("student-t4", 2)]
)
def test_a_block_model_gets_the_plain_fit(design, b):
    X = plbicl.BlockModel.from_paper(design, b, 200).sample((200, 200), rng=0).X
    assert plbicl.discover(X, rng=0).loglik == plbicl.fit(X, (2, 3), rng=0).loglik


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=(100, 50)),
        lambda rng: rng.lognormal(size=(100, 50)),
        lambda rng: rng.random((100, 50)) < 0.3,
        lambda rng: rng.choice(["yes", "no", "maybe"], (200, 10)),
        lambda rng: rng.negative_binomial(1, 0.2, (100, 50)),
        lambda rng: rng.poisson(rng.lognormal(size=(100, 1)) * rng.lognormal(size=50)),
        lambda rng: rng.normal(size=(100, 8)) * 3.0 ** np.arange(8),
    ],
)
def test_noise_is_one_group(draw):
    assert plbicl.discover(draw(np.random.default_rng(0)), rng=0).n_clusters[0] == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "X", [[[1]], [[1, 2, 3]], [[1], [2], [9]], np.zeros((5, 4)), np.full((6, 6), 2.5), np.eye(2)]
)
def test_tiny_and_constant_matrices_are_fitted(X):
    result = plbicl.discover(X, rng=0)
    assert result.row_labels.shape == (len(X),)
    assert result.loglik == eval(result.recipe.call).loglik


def words(shape, rng):
    sample = models.likert(shape, rng)
    return sample._replace(X=models.WORDS[sample.X.astype(int)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "family"),
    [(models.likert, "categorical"), (words, "categorical"), (models.unequal, "gaussian-unequal")],
)
def test_blocks_that_differ_only_in_spread_get_a_compound_family(draw, family):
    X, rows, columns = draw((100, 50), 0)
    result = plbicl.discover(X, rng=0)
    assert (result.family.name, result.n_clusters) == (family, (2, 2))
    assert adjusted_rand_score(rows, result.row_labels) == 1
    assert eval(result.recipe.call).loglik == result.loglik
    assert adjusted_rand_score(columns, plbicl.discover(X, 2, axis="columns").column_labels) == 1


@pytest.mark.slow
def test_a_table_of_numbers_and_words_gets_the_mixed_family(tmp_path):
    X, classes = models.mixed(120, 0)
    result = plbicl.discover(X, rng=0)
    assert result.recipe.keywords["n_clusters"] == (4, {"gaussian": 1, "categorical": 2})
    assert adjusted_rand_score(classes, result.row_labels) == 1
    assert eval(result.recipe.call).loglik == result.loglik
    result.save(tmp_path / "fit.nc")
    assert plbicl.load(tmp_path / "fit.nc").recipe == result.recipe


@pytest.mark.slow
def test_a_few_mixed_columns_each_keep_a_cluster():
    rng = np.random.default_rng(0)
    numbers, answers = pd.DataFrame(fields.measurements(rng)[:, :4]), fields.survey(rng).iloc[:, :4]
    result = plbicl.discover(numbers.join(answers + answers.columns), rng=0)
    assert (result.family.name, result.n_clusters) == ("mixed", (3, 8))
    assert adjusted_rand_score(CLASSES, result.row_labels) == 1


@pytest.mark.slow
def test_rows_of_ever_more_noise_are_one_group():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 40)) * rng.lognormal(0, 0.4, (150, 1))
    assert plbicl.discover(X, rng=0).n_clusters[0] == 1


def test_the_silhouette_is_that_of_scikit_learn():
    points = np.random.default_rng(0).normal(size=(30, 4))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    labels = np.append(np.arange(29) % 3, 3)
    expected = silhouette_score(points, labels, metric="cosine")
    assert silhouette(points, labels) == pytest.approx(expected)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["house-113", "global-patterns"])
def test_clear_real_classes_are_found(name, seed):
    # A few huge counts hide the pattern of the second set from the test by random signs.
    result = plbicl.discover(real_data.labelled_matrix(name), rng=seed)
    assert adjusted_rand_score(real_data.labelled_classes(name), result.row_labels) > 0.95
