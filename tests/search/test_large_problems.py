"""What the search does only where sweeps are costly, checked by brute force on small matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import plbicl
from plbicl import expfam
from plbicl._fit.problem import FitProblem
from plbicl._fit.spec import read_and_specify
from plbicl._search import grid
from plbicl._search import problem as search_problem
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import local_search
from tests.support import naive
from tests.support.cases import allow_warnings, assert_same_fit, cases
from tests.support.gains import best_gains


def problem_of(X, n_clusters, family="auto", min_proportion=0.0, **model):
    """The problem, with greedy sweeps whatever its size."""
    search = FitProblem(*read_and_specify(X, family, **model), min_proportion).search
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search_problem, "_GREEDY_COST", 0)
        return search.with_clusters(n_clusters)


@allow_warnings
@given(cases())
def test_greedy_sweeps_never_lose_and_end_where_no_move_gains(case):
    problem, f = problem_of(case.X, case.n_clusters, case.kind.family), case.kind.f
    labelling = Labelling(problem, *case.start)
    assert problem.objective.greedy == problem.objective.exact
    labels = labelling.rows.labels, labelling.columns.labels
    before = naive.loglik(case.X, *labels, f)
    rounding = 1e-9 * (1 + abs(before))
    labelling.sweep(1)
    assert naive.loglik(case.X, *labels, f) >= before - rounding
    assert local_search(labelling, 1000).converged
    assert naive.best_gain(case.X, labels, case.n_clusters, f) < rounding


@allow_warnings
@pytest.mark.parametrize("effects", [None, "both"])
@pytest.mark.parametrize("largest", [1, 30, 10**5])  # the last is beyond the table of x log x
def test_the_bounds_of_sparse_counts_hold_and_are_tight(effects, largest):
    rng = np.random.default_rng(largest)
    X = (rng.random((300, 200)) < 0.03) * rng.integers(1, largest + 1, (300, 200))
    problem = problem_of(X, (9, 12), expfam.Poisson(), effects=effects)
    assert len(problem.objective.xlogx)
    start = rng.integers(8, size=300), rng.integers(12, size=200)  # one cluster is empty
    labelling = Labelling(problem, *start)
    exact = [best_gains(labelling, axis) for axis in (0, 1)]
    problem.objective = problem.objective._replace(greedy=False)  # so that all bounds precede moves
    labelling.sweep(1)
    for side, gains in zip(labelling.sides, exact, strict=True):
        assert (side.gain_bounds >= gains - 10 * labelling.rounding).all()
    excess = labelling.columns.gain_bounds - exact[1]
    assert np.median(excess) < 0.01 * np.median(abs(exact[1]))


@allow_warnings
@pytest.mark.parametrize("largest", [1, 1000, 0.5])
@pytest.mark.parametrize("kind", ["zero", "missing", "holes", "weights"])
def test_a_long_sparse_side_is_counted_afresh_rightly(largest, kind):
    rng, (m, n) = np.random.default_rng(0), (31_000, 40)
    stored = rng.random((m, n)) < 0.04
    X = np.where(
        stored, largest * rng.integers(1, 4, (m, n)), 0 if kind in ("zero", "holes") else np.nan
    )
    X = X.astype(float)
    X[(rng.random((m, n)) < 0.01) & (kind == "holes")] = np.nan
    weights = rng.integers(1, 4, (m, n)) if kind == "weights" else None
    problem = problem_of(X, (3, 4), "poisson", weights=weights)
    assert problem.rows.cells.sparse
    g = np.where(problem.rows.observed, rng.integers(3, size=m), -1)
    labelling = Labelling(problem, g, rng.integers(4, size=n))
    labelling.sweep(2)
    sizes = ~np.isnan(X) * (1 if weights is None else weights)
    members = np.eye(4)[labelling.columns.labels]
    for found, cells in zip(labelling.item_sums(0), (np.nan_to_num(X) * sizes, sizes), strict=True):
        np.testing.assert_array_equal(np.broadcast_to(found, (4, m)).T, cells @ members)


@allow_warnings
@given(cases(), st.sampled_from([0.0, 0.1]), st.sampled_from([1, 1000]))
def test_starts_in_a_batch_end_as_they_do_alone(case, min_proportion, max_iter):
    options = {"family": case.kind.family, "search": "kl", "n_init": 5, "rng": 0}
    options |= {"min_proportion": min_proportion, "max_iter": max_iter}
    together = plbicl.fit(case.X, case.n_clusters, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plbicl._search.multistart._MOST_BATCHED", 1)
        assert_same_fit(together, plbicl.fit(case.X, case.n_clusters, **options))


def planted(seed, shape=(150, 120)):
    """Clear blocks. Where noise is most of what a grid explains, no search pins the elbow down."""
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(0, 0.7, (4, 5)))
    return plbicl.BlockModel(means, [0.1, 0.2, 0.3, 0.4], [0.2] * 5, "poisson").sample(shape, rng).X


@pytest.mark.parametrize("method", ["icl", "elbow"])
@pytest.mark.parametrize("seed", range(2))
def test_a_rough_grid_picks_as_a_careful_one_does(monkeypatch, method, seed):
    X, counts = planted(seed), range(1, 8)
    careful = plbicl.select(X, counts, counts, method=method, rng=0)
    monkeypatch.setattr(grid, "_ROUGH_COST", 0)
    rough = plbicl.select(X, counts, counts, method=method, rng=0)
    assert rough.n_clusters == careful.n_clusters
    assert rough.best.converged
    assert rough.best.loglik >= careful.best.loglik - 1e-6
    deviances = rough.table["deviance"].values
    assert (np.diff(deviances, axis=0) <= 0).all()
    assert (np.diff(deviances, axis=1) <= 0).all()


@allow_warnings
@pytest.mark.parametrize("model", [{}, {"effects": "both"}, {"min_proportion": 0.15}])
def test_threads_and_containers_do_not_change_a_rough_greedy_grid(monkeypatch, model):
    monkeypatch.setattr(grid, "_ROUGH_COST", 0)
    monkeypatch.setattr(search_problem, "_GREEDY_COST", 0)
    X = planted(0, (60, 50)).astype(float)
    X[::7, ::3] = np.nan
    first = plbicl.select(X, [1, 2, 4, 5], range(2, 5), rng=0, **model)
    other = plbicl.select(sparse.coo_array(X), [1, 2, 4, 5], range(2, 5), rng=0, n_jobs=2, **model)
    assert first.table.identical(other.table)
    assert_same_fit(first.best, other.best)
    assert first.table["deviance"].notnull().all()


@pytest.mark.parametrize("search", ["auto", "kl"])
def test_a_cluster_for_each_item_needs_one_sweep(search):
    X = np.random.default_rng(0).normal(size=(40, 30))
    result = plbicl.fit(X, X.shape, search=search, rng=0)
    np.testing.assert_array_equal(result.means, X)
    assert (result.n_iter, len(result.modes), result.deviance) == (1, 1, 0)
