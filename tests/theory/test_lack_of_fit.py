"""The test of lack of fit, against sums written out term by term, and against simulation."""

import tracemalloc
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import sparse

import plbicl
import theory
from tests.support import real_data
from tests.support.cases import allow_warnings
from tests.theory.designs import assert_rate_at_most
from tests.theory.lack_of_fit_designs import (
    ALTERNATIVES,
    NULLS,
    continuous,
    counts,
    rank_one,
    run_test,
)
from theory._core.cycles import cycle_score
from theory._core.data import LabelledData
from theory._core.lack_of_fit import lack_of_fit
from theory._core.pairs import _bias_from_block_means, _pair_sums
from theory._core.residuals import Residuals

pytestmark = allow_warnings
STORAGES = None, "zero", "missing"
FITS = [("poisson", None), *product(["gaussian", "poisson"], ["rows", "columns", "both"])]


def stored_as(unstored, X):
    if unstored is None:
        return X
    cells = np.nonzero(X != 0 if unstored == "zero" else ~np.isnan(X))
    return sparse.csr_array((X[cells], cells), shape=X.shape)


def small_fit(family, effects, shape=(8, 9), missing=0.15):
    """Counts with one block that is mostly zeros and one that is full, and their fit."""
    rng = np.random.default_rng(0)
    g, h = (np.arange(size) % 2 for size in shape)
    X = rng.poisson(np.array([[0.6, 9], [12, 3]])[g][:, h]) * 1.0
    X[rng.random(shape) < missing] = np.nan
    return X, plbicl.fit(X, 2, family=family, effects=effects, init=(g, h))


def residuals_in(unstored, X, result):
    labels = result.row_labels, result.column_labels
    data = LabelledData(stored_as(unstored, X), unstored, *labels, result.n_clusters)
    return Residuals(data, result if result.adjustments else None)


def plain_residuals(X, result):
    """The residuals, over the square root of any effects that multiply; and those roots."""
    multiply = result.family.name == "poisson"
    effects = result.row_effects, result.column_effects
    u, w = (
        np.sqrt(own) if multiply and own is not None else np.ones(size)
        for own, size in zip(effects, X.shape, strict=True)
    )
    return np.nan_to_num(X - result.fitted()) / np.outer(u, w), u, w


def lack_of_fit_of(result, X):
    return theory.check_fit(result, X, thorough=False).lack_of_fit


def figures(test):
    return test.statistic, test.pvalue, test.r_squared, test.left, test.effective_cells


def projected(r, labels, scales):
    """Σ ⟨P G_i, P G_i′⟩ over i ≠ i′, with the projection P found by least squares."""
    off = ~np.eye(len(labels), dtype=bool)
    W = (labels[:, None] == np.unique(labels)) * scales[:, None]
    basis = [(np.outer(e, w) + np.outer(w, e))[off] for e in np.eye(len(labels)) for w in W.T]
    P = np.linalg.pinv(basis, rcond=1e-10) @ basis
    return sum(np.outer(a, a)[off] @ P @ np.outer(b, b)[off] for a, b in permutations(r, 2))


@pytest.mark.parametrize(("family", "effects"), FITS)
def test_the_cycle_score_is_that_of_every_cycle_written_out(family, effects):
    X, result = small_fit(family, effects)
    r, u, w = plain_residuals(X, result)
    corners = [np.ix_(i, j) for i in combinations(range(8), 2) for j in combinations(range(9), 2)]
    cycles = np.array([r[cells].prod() for cells in corners if not np.isnan(X[cells]).any()])
    from_labels = projected(r, result.column_labels, w) + projected(r.T, result.row_labels, u)
    z = (cycles.sum() - from_labels / 4) / np.linalg.norm(cycles)  # each is ordered in four ways
    for unstored in STORAGES:
        matrix = residuals_in(unstored, X, result).matrix
        score, mean = cycle_score(matrix, [np.arange(8)], lambda: None)
        assert (score.z, mean * matrix.unit**4) == pytest.approx((z, cycles.mean()), rel=1e-4)


@pytest.mark.parametrize("unstored", STORAGES)
def test_the_pair_sums_are_those_of_every_pair_written_out(unstored):
    X, result = small_fit("poisson", "columns")
    (r, _, w), matrix = plain_residuals(X, result), residuals_in(unstored, X, result).matrix
    sums, squares = _pair_sums(matrix)
    for i, l in product(range(8), range(2)):
        cells = (r[i] * w)[result.column_labels == l] / matrix.unit
        pairs = np.array([a * b for a, b in permutations(cells, 2)])
        assert (sums[i, l], squares[i, l]) == pytest.approx((pairs.sum(), pairs @ pairs), rel=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_pairs_have_the_mean_0_although_row_effects_tie_the_residuals(family):
    rng, h = np.random.default_rng(0), np.repeat([0, 1], [10, 30])
    X = rng.poisson(np.outer(rng.uniform(2, 4, 3000), np.where(h, 1, 4))) * 1.0
    if family == "gaussian":
        X = rng.normal(size=(3000, 1)) + 9 * h + rng.normal(size=X.shape) * np.where(h, 1, 2)
    result = plbicl.fit(X, (1, 2), family=family, effects="rows", init=(np.zeros(3000, int), h))
    matrix = Residuals.of(result, X).matrix
    r = matrix.power(1)
    uncorrected = sum(
        r[:, h == l].sum(axis=1) ** 2 - (r[:, h == l] ** 2).sum(axis=1) for l in (0, 1)
    )
    assert abs(_pair_sums(matrix)[0].sum()) < 0.1 * -uncorrected.sum()


def test_pairs_have_the_mean_0_although_block_means_tie_the_residuals():
    # Each block is a replicate, of 4 rows that differ in their noise.
    rng, g, h = np.random.default_rng(0), np.arange(1200) // 4, np.arange(120) // 6
    X = rng.normal(size=(1200, 120)) * rng.uniform(0.8, 1.2, (1200, 1))
    matrix = Residuals(LabelledData(X, None, g, h, (300, 20))).matrix
    bias = _bias_from_block_means(matrix, matrix.block_totals()[1])
    assert _pair_sums(matrix)[0].sum() == pytest.approx(bias, rel=0.15)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("effects", [None, "both"])
def test_a_noisy_column_that_misleads_the_fit_is_not_held_against_the_model(effects, transpose):
    rng, g, h = np.random.default_rng(0), np.arange(300) % 2, np.arange(12) % 2
    X = np.where(g[:, None] == h, 1, -1) + rng.normal(size=(300, 12)) * np.r_[8, np.ones(11)]
    X = X.T if transpose else X
    result = plbicl.fit(X, 2, effects=effects, rng=0)
    assert np.bincount(result.row_labels if transpose else result.column_labels).min() == 1
    test = lack_of_fit_of(result, X)
    assert (test.rejected, test.refitted) == (False, True)
    assert "weights of 1 / variance" in test.sentence


@pytest.mark.parametrize(("family", "effects"), FITS)
def test_every_storage_gives_the_same_test(family, effects):
    X, result = small_fit(family, effects, shape=(40, 30))
    r = plain_residuals(X, result)[0]
    dense, *others = (lack_of_fit(residuals_in(how, X, result), 0.05, 0) for how in STORAGES)
    assert dense.effective_cells == pytest.approx((r**2).sum() ** 2 / (r**4).sum(), rel=1e-5)
    for other in others:
        assert figures(other) == pytest.approx(figures(dense), rel=1e-6)


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-100), (0, -1e100)])
def test_the_units_do_not_matter(shift, scale):
    X = continuous(np.random.default_rng(0), (60, 40), plus=rank_one(0.3))[0]
    result = plbicl.fit(X, (2, 3), rng=0)
    plain, moved = (
        lack_of_fit(residuals_in(None, Y, result), 0.05, 0) for Y in (X, shift + scale * X)
    )
    assert figures(moved) == pytest.approx(figures(plain), rel=1e-3)


def test_the_effect_size_is_the_share_of_variance_in_a_missed_pattern():
    rng = np.random.default_rng(0)
    pattern = rank_one(0.3)(rng, (600, 300))
    X = continuous(rng, pattern.shape, signal=2, missing=0.2)[0] + pattern
    result = plbicl.fit(X, (2, 3), rng=0)
    test = lack_of_fit_of(result, X)
    assert test.left == pytest.approx(pattern.var() / np.nanvar(X), rel=0.1)
    assert test.r_squared == pytest.approx(1 - np.nanvar(X - result.fitted()) / np.nanvar(X))
    assert (test.rejected, test.part) == (True, "cycles")
    assert f"a missed pattern has about {test.left:.0%}" in test.sentence


def test_a_sample_of_the_rows_gives_the_effect_size_of_a_long_matrix(monkeypatch):
    monkeypatch.setattr("theory._core.cycles._MOST_GROUPS", 1)
    rng = np.random.default_rng(0)
    pattern = np.outer(*rng.choice([-0.6, 0.6], (2, 600)))
    X = pattern + rng.normal(size=pattern.shape)
    test = lack_of_fit(Residuals.of(plbicl.fit(X, 1), X), 0.05, 0)
    assert test.left == pytest.approx(pattern.var() / X.var(), rel=0.05)


def test_a_few_cells_that_dominate_make_the_test_uninformative():
    rng = np.random.default_rng(0)
    X = np.exp(2.5 * rng.normal(size=(80, 60)) + rank_one(1.5)(rng, (80, 60)))
    test = lack_of_fit(Residuals.of(plbicl.fit(X, 1), X), 0.05, 0)
    assert (test.informative, test.on_log_scale.rejected) == (False, True)
    assert "uninformative" in test.sentence
    assert "log(1 + x)" in test.sentence


def test_a_cluster_for_each_column_makes_a_pass_uninformative():
    rng = np.random.default_rng(0)
    X = rank_one(1)(rng, (200, 12)) + rng.normal(5 * np.arange(12), size=(200, 12))
    few, each = (lack_of_fit_of(plbicl.fit(X, (2, L), rng=0), X) for L in (2, 12))
    assert (few.rejected, each.rejected, each.informative) == (True, False, False)
    assert "as many clusters as columns" in each.sentence


@pytest.mark.parametrize("transform", ["log1p", "standardize"])
def test_a_transformed_fit_is_tested_on_its_own_scale(transform):
    X = counts(np.random.default_rng(0), (60, 40), level=5)[0]
    Y = np.log1p(X) if transform == "log1p" else (X - X.mean(axis=0)) / X.std(axis=0)
    result = plbicl.fit(X, (2, 3), family="gaussian", transform=transform, rng=0)
    by_hand = plbicl.fit(Y, (2, 3), init=(result.row_labels, result.column_labels))
    assert figures(lack_of_fit_of(result, X)) == pytest.approx(figures(lack_of_fit_of(by_hand, Y)))


@pytest.mark.parametrize("effects", [None, "both"])
def test_data_without_noise_pass(effects):
    X = np.kron([[0.1, 0.7], [0.9, 0.3]], np.ones((9, 8)))
    X += np.arange(18)[:, None] / 7 + np.arange(16) / 3 if effects else 0
    result = plbicl.fit(X, 2, effects=effects, rng=0)
    test = lack_of_fit_of(result, X)
    assert (test.pvalue, test.r_squared, test.left, test.informative) == (1, 1, 0, True)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (3, 50)])
def test_a_matrix_with_few_cycles_or_none_gets_a_p_value(shape):
    X = np.random.default_rng(0).normal(size=shape)
    result = plbicl.fit(X, [min(2, size) for size in shape], rng=0)
    assert 0.05 < lack_of_fit_of(result, X).pvalue <= 1


def test_items_without_a_label_or_without_counts_are_left_out():
    X = counts(np.random.default_rng(0), (40, 30), level=5, effects="both")[0]
    padded = np.vstack([X, np.zeros(30), np.full(30, np.nan)])
    fits = (plbicl.fit(Y, (2, 3), family="poisson", effects="both", rng=0) for Y in (X, padded))
    plain, found = (Residuals.of(*pair) for pair in zip(fits, (X, padded), strict=True))
    assert (found.cells, found.sum_of_squares) == pytest.approx((plain.cells, plain.sum_of_squares))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_fit_with_effects_refuses_another_matrix(family):
    X, result = small_fit(family, "both", missing=0)
    with pytest.raises(ValueError, match="not the matrix that was fitted"):
        theory.check_fit(result, X[::-1])


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"family": "gaussian", "effects": "both"}])
def test_sparse_data_are_not_made_dense(keywords):
    shape, rng = (30_000, 10_000), np.random.default_rng(0)
    X = sparse.random_array(shape, density=5e-4, rng=rng, format="csr").ceil()
    result = plbicl.fit(X, 2, search="kl", n_init=1, rng=0, **keywords)
    tracemalloc.start()
    lack_of_fit(Residuals.of(result, X), 0.05, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < shape[0] * shape[1]  # an eighth of the dense matrix


@pytest.mark.slow
def test_true_block_models_are_seldom_rejected():
    rejected = [[run_test(null, seed).rejected for seed in range(12)] for null in NULLS.values()]
    for events in [*rejected, np.ravel(rejected)]:
        assert_rate_at_most(events, 0.05)


@pytest.mark.slow
def test_small_departures_are_often_found():
    for name, design in ALTERNATIVES.items():
        if "unequal" not in name:  # the manual shows how little power is left there
            assert sum(run_test(design, seed).rejected for seed in range(16)) >= 5, name


@pytest.mark.slow
@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_house_votes_have_the_specification_s_figures():
    X = real_data.load("house-113")
    test = lack_of_fit_of(plbicl.fit(X, (2, 4), rng=0), X)
    assert (test.rejected, round(100 * test.r_squared), round(100 * test.left)) == (True, 78, 5)
