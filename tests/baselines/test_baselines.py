"""k-means, DI-SIM, what all the rivals share, and `compare`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.metrics import rand_score

import plbicl
from plbicl import BlockModel, baselines, confusion
from plbicl.baselines import _kmeans

RIVALS = baselines.kmeans, baselines.disim, baselines.sparse_bc, baselines.convex_bc


def within(X, labels):
    return sum(((X[labels == k] - X[labels == k].mean(axis=0)) ** 2).sum() for k in set(labels))


def same(first, second):
    return all(confusion.misclassification(a, b) == 0 for a, b in zip(first, second, strict=True))


def labels(result):
    return result.row_labels, result.column_labels


@pytest.fixture(params=["products", "sums"])
def route(request, monkeypatch):
    monkeypatch.setattr(
        _kmeans, "_PRODUCTS_PER_CELL", {"products": np.inf, "sums": 0}[request.param]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_kmeans_finds_the_least_sum_of_squares_of_a_tiny_matrix(seed, route):
    X = np.random.default_rng(seed).normal(size=(8, 6))
    result = baselines.kmeans(X, (2, 3), rng=seed)
    for points, found, K in zip((X, X.T), labels(result), (2, 3), strict=True):
        least = min(within(points, np.array(z)) for z in product(range(K), repeat=len(points)))
        assert within(points, found) == pytest.approx(least)


@pytest.mark.parametrize("density", [1, 0.05])
def test_no_single_move_improves_one_start_of_kmeans(density, route):
    X = sparse.random_array((30, 200), density=density, rng=0)
    g = baselines.kmeans(X, (4, 1), n_init=1, rng=0).row_labels
    moved = [np.where(np.arange(30) == i, k, g) for i, k in product(range(30), range(4))]
    assert min(within(X.toarray(), z) for z in moved) == pytest.approx(within(X.toarray(), g))


def test_kmeans_is_a_stronger_rival_than_scikit_learns():
    X = BlockModel.from_paper("poisson", 5, 200).sample((200, 200), rng=0).X
    theirs = KMeans(3, n_init=20, random_state=0).fit(X.T).inertia_
    assert within(X.T, baselines.kmeans(X, (2, 3), rng=0).column_labels) < theirs


@pytest.mark.parametrize("shape", [(30, 40), (130, 90)])  # a full SVD, and a partial one
@pytest.mark.parametrize(
    "means",
    [
        [[0.92, 0.77, 1.66], [0.17, 1.41, 1.45]],
        [[0.47, 0.15, -0.60], [-0.26, 0.82, 0.80]],
        [[5, 0, 0], [0, 3, 0], [0, 0, 1]],
        [[5, 1], [1, 3], [2, 2], [0, 4]],
    ],
)
def test_disim_recovers_noise_free_blocks(means, shape):
    K, L = np.shape(means)
    X, *truth = BlockModel(means, [1 / K] * K, [1 / L] * L, sigma=0).sample(shape, rng=0)
    assert same(labels(baselines.disim(X, (K, L), rng=0)), truth)


@pytest.mark.parametrize(("laplacian", "normalize"), list(product([True, False], repeat=2)))
def test_disim_is_kmeans_on_the_singular_vectors_of_its_formula(laplacian, normalize):
    rng = np.random.default_rng(0)
    X = BlockModel.from_paper("poisson", 8, 100).sample((70, 100), rng).X
    X = X * rng.integers(1, 6, (70, 1))  # so that each option changes the answer
    r, c = X.sum(axis=1, keepdims=True), X.sum(axis=0)
    U, _, Vt = np.linalg.svd(X / np.sqrt((r + r.mean()) * (c + r.mean())) if laplacian else X)
    sides = [
        V / np.linalg.norm(V, axis=1, keepdims=True) if normalize else V
        for V in (U[:, :2], Vt[:2].T)
    ]
    result = baselines.disim(X, (2, 3), laplacian=laplacian, normalize=normalize, rng=0)
    for V, found, K in zip(sides, labels(result), (2, 3), strict=True):
        best = KMeans(K, n_init=30, tol=0, random_state=0).fit(V).inertia_
        assert within(V, found) <= best * (1 + 1e-9)


def test_disim_takes_lines_of_zeros():
    X = np.pad(np.kron(np.eye(2), np.ones((4, 4))), (0, 1))
    g = baselines.disim(X, 2, rng=0).row_labels
    assert g[:8].tolist() == [0] * 4 + [1] * 4


def test_disim_says_when_scaling_has_merged_lines():
    X = np.outer([1, 1, 3, 3], [1, 1, 2, 2])
    with pytest.warns(plbicl.BiclusteringWarning, match="found 1 × 1 clusters, not 2 × 2"):
        baselines.disim(X, 2, rng=0)
    assert baselines.disim(X, 2, normalize=False, rng=0).row_labels.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("rival", RIVALS)
def test_each_recovers_clear_blocks_at_any_scale_and_in_any_container(rival):
    model = BlockModel(np.eye(3) * 9 + 0.01, [1 / 3] * 3, [1 / 3] * 3, "poisson")
    X, *truth = model.sample((36, 30), rng=0)
    named = pd.DataFrame(X).add_prefix("r", axis=0)
    for given in (X * 1e-100, X * 1e100, sparse.coo_array(X), named):
        result = rival(given, 3, rng=0)
        assert same(labels(result), truth)
    assert result.rows.index.equals(named.index)
    assert result.n_clusters == (3, 3)


@pytest.mark.parametrize("rival", RIVALS)
def test_each_is_seeded_and_leaves_its_input_alone(rival):
    X = np.random.default_rng(0).normal(size=(25, 20))
    X.flags.writeable = False
    options = {"penalty": 0} if rival is baselines.sparse_bc else {}
    first, second = (rival(X, 5, rng=1, **options) for _ in range(2))
    assert all(map(np.array_equal, labels(first), labels(second)))


@pytest.mark.parametrize(
    ("rival", "name"), list(zip(RIVALS, ["k-means", "DI-SIM", "sparse", "convex"], strict=True))
)
def test_each_refuses_missing_cells_by_name(rival, name):
    X = pd.DataFrame([[1, 2], [3, None], [None, 5]], index=list("abc"), columns=list("uv"))
    with pytest.raises(ValueError, match=f"{name}.*has 2, the first at row 'b', column 'v'; fill"):
        rival(X, 2)


@pytest.mark.parametrize(
    ("rival", "options", "message"),
    [
        *((rival, {"n_clusters": (5, 2)}, "5 row clusters, but X has only 4") for rival in RIVALS),
        (baselines.kmeans, {"n_clusters": "auto"}, "two whole numbers"),
        (baselines.kmeans, {"n_init": 0}, "n_init must be at least 1"),
        (baselines.disim, {"laplacian": True}, "-1 at row 0, column 0; pass laplacian=False"),
        (baselines.disim, {"X": np.zeros((3, 3))}, "a matrix of zeros"),
        (baselines.sparse_bc, {"penalty": [1, -1]}, "cannot be negative"),
        (baselines.sparse_bc, {"penalty": []}, "penalty is empty"),
        (baselines.sparse_bc, {"n_clusters": ([], 2)}, "no value to try"),
        (baselines.convex_bc, {"X": np.eye(3)}, "too few cells"),
        (baselines.convex_bc, {"phi": -1}, "phi cannot be negative"),
        (baselines.convex_bc, {"X": sparse.eye_array(20_000)}, "over a gigabyte"),
    ],
)
def test_bad_arguments(rival, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rival(**{"X": np.arange(-1, 15).reshape(4, 4), "n_clusters": 2, **options})


def test_compare_measures_a_function_against_the_first_method():
    X = np.kron([[4.0, 0], [0, 2]], np.ones((3, 2)))
    g, h = [1, 1, 0, 0, 0, 0], [0, 0, 1, 1]
    table = baselines.compare(X, 2, methods={"a": "pl", "b": lambda X, n, rng: (g, h)}, rng=0)
    means = np.array([[4, 0], [1, 1.5]])
    poisson = np.sum([[4, 4], [8, 8]] * (means * np.log(np.where(means, means, 1)) - means)) / 24
    expected = [2, 2, 1, 1 / 6, rand_score([0, 0, 0, 1, 1, 1], g), 0, 0, 1, poisson]
    assert table.loc["b"].drop("seconds").tolist() == pytest.approx(expected)
    assert table.loc["a", "row_diff"] == 0
    assert (table["seconds"] > 0).all()


def test_compare_takes_the_truth_of_one_side():
    X = np.kron([[4.0, 0], [0, 2]], np.ones((3, 2)))
    table = baselines.compare(X, 2, truth=(list("xxxxyy"), None), rng=0)
    assert table.index.tolist() == ["pl", "kmeans", "disim", "sparse-bc"]
    assert table[["row_diff", "column_diff"]].values.tolist() == [[1, 0]] * 4


def test_compare_fills_missing_cells_only_for_the_rivals_and_only_when_asked():
    X = np.array([[1, 1, 0], [np.nan, np.nan, 0], [0, 0, 1], [0, 0, 1], [0, 0, 1]])
    with pytest.raises(ValueError, match=r"kmeans cannot use missing cells.*pass fill"):
        baselines.compare(X, 2)
    for fill, differing in ((1, 0), (-9, 1)):
        table = baselines.compare(X, 2, methods=["pl", "kmeans"], fill=fill, rng=0)
        assert table.loc["kmeans", "row_diff"] == differing
        assert table.loc["pl", "criterion"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["k-means"]}, "no method 'k-means'; the names are pl"),
        ({"methods": ["pl-cauchy"]}, "cauchy"),
        ({"methods": []}, "methods is empty"),
        ({"methods": ["pl", "pl"]}, "two methods are called 'pl'"),
        ({"methods": [lambda X, n, rng: 3]}, "must return"),
        ({"methods": [lambda X, n, rng: ([0], [0])]}, "row labels must be 4"),
        ({"truth": ([0, 1], None)}, "but X has 4"),
        ({"truth": [0, 1, 0, 1]}, "truth must be a pair"),
    ],
)
def test_bad_arguments_of_compare(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        baselines.compare(np.eye(4), 2, **options)
