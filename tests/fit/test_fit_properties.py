"""What holds for every fit."""

import itertools
import math
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import assume, given
from hypothesis import strategies as st

import plbicl
from plbicl import expfam
from tests.support import naive
from tests.support.cases import KINDS, allow_warnings, assert_same_fit, cases, make_case

pytestmark = allow_warnings


def fit(case, **options):
    return plbicl.fit(case.X, case.n_clusters, family=case.kind.family, **options)


def labels(result):
    return result.row_labels, result.column_labels


@given(cases())
def test_the_figures_are_those_of_the_labels(case):
    result = fit(case, init=case.start)
    g, h = labels(result)
    assert result.loglik == pytest.approx(naive.loglik(case.X, g, h, case.kind.f), rel=1e-11)
    assert result.criterion == pytest.approx(expfam.criterion(case.X, g, h, result.family))
    for k, l in np.ndindex(case.n_clusters):
        block = case.X[g == k][:, h == l]
        cells = block[~np.isnan(block)]
        assert block.size > 0
        assert result.sizes[k, l] == len(cells)
        assert result.sums[k, l] == pytest.approx(math.fsum(cells))
        mean = cells.mean() if len(cells) else np.nan
        assert result.means[k, l] == pytest.approx(mean, nan_ok=True)
    saturated = sum(case.kind.f(x) for x in case.X[~np.isnan(case.X)])
    expected = 2 * (saturated - result.loglik)
    assert result.deviance == pytest.approx(expected, abs=1e-11 * (1 + abs(saturated)))


@given(cases())
def test_the_loglik_never_falls_and_no_single_move_gains_at_the_end(case):
    path = [naive.loglik(case.X, *case.start, case.kind.f)]
    for sweeps in itertools.count(1):
        result = fit(case, init=case.start, max_iter=sweeps)
        path.append(result.loglik)
        if result.converged:
            break
    rounding = 1e-12 * (1 + abs(path[-1]))
    assert result.n_iter == sweeps
    assert np.diff(path).min() >= -rounding
    assert naive.best_gain(case.X, labels(result), case.n_clusters, case.kind.f) <= rounding


GLM_FAMILIES = {
    "bernoulli": (sm.families.Binomial(), 1),
    "binomial": (sm.families.Binomial(), 7),
    "poisson": (sm.families.Poisson(), 1),
    "weights": (sm.families.Poisson(), 1),
    "gaussian": (sm.families.Gaussian(), 1),
    "gamma": (sm.families.Gamma(sm.families.links.Log()), 2),
    "negative binomial": (sm.families.NegativeBinomial(alpha=1 / 3), 1),
    "inverse gaussian": (sm.families.InverseGaussian(sm.families.links.Log()), 3),
}


@given(st.sampled_from(list(GLM_FAMILIES)), st.data())
def test_the_deviance_is_that_of_a_glm_on_the_blocks(name, data):
    case, (family, weight) = data.draw(cases([name])), GLM_FAMILIES[name]
    result = fit(case, init=case.start)
    i, j = np.nonzero(~np.isnan(case.X))
    block = result.row_labels[i] * case.n_clusters[1] + result.column_labels[j]
    indicators = (block[:, None] == np.unique(block)).astype(float)
    y = case.X[i, j] / (weight if name == "binomial" else 1)
    assume(len(y) > indicators.shape[1] and result.deviance > 0)  # statsmodels needs a scale
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # blocks of zeros send a coefficient to infinity
        model = sm.GLM(y, indicators, family, var_weights=np.full(len(y), weight))
        glm = model.fit(tol=1e-12, maxiter=500)
    assert result.deviance == pytest.approx(glm.deviance, rel=1e-8, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("missing", ["none", "few", "most"])
@pytest.mark.parametrize(("search", "n_init"), [("kl", 10), ("auto", 4)])
def test_gaussian_fits_ignore_the_unit_and_the_origin(seed, missing, search, n_init):
    X = make_case("gaussian", seed, (80, 60), missing=missing).X
    plain = plbicl.fit(X, (3, 4), search=search, n_init=n_init, rng=0)
    for scale, shift in [(1e-9, 0), (1e9, 0), (1, 1e9), (1e-100, 0)]:
        moved = plbicl.fit(X * scale + shift, (3, 4), search=search, n_init=n_init, rng=0)
        np.testing.assert_array_equal(moved.row_labels, plain.row_labels)
        np.testing.assert_array_equal(moved.column_labels, plain.column_labels)
        # At 1e9 the data themselves keep only seven decimals.
        deviance = pytest.approx(plain.deviance, rel=1e-7 if shift else 1e-12)
        assert moved.deviance / scale**2 == deviance
        # Splits make tiny blocks, in which missing cells cause exact ties for rounding to break.
        if search == "kl" or missing == "none":
            assert moved.modes["count"].tolist() == plain.modes["count"].tolist()


def test_whole_numbers_far_from_zero_fit_as_those_near_it():
    X = make_case("ratings", 0, (60, 40)).X
    near, far, farther = (
        plbicl.fit(X + shift, 3, family="gaussian", n_init=5, rng=0) for shift in (0, 3e4, 1e15)
    )
    assert near.rows.equals(far.rows)
    assert near.rows.equals(farther.rows)
    assert far.deviance == pytest.approx(near.deviance, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_the_number_of_threads_changes_nothing(name):
    case = make_case(name, 3, (40, 30), (4, 3), "few")
    alone = fit(case, n_init=12, rng=5)
    for n_jobs in (2, 5, -1):
        assert_same_fit(fit(case, n_init=12, rng=5, n_jobs=n_jobs), alone)


def test_more_starts_never_do_worse():
    case = make_case("gaussian", 0, (30, 30), (5, 5))
    logliks = [fit(case, search="kl", n_init=n, rng=1).loglik for n in range(1, 25)]
    assert logliks == sorted(logliks)
    assert logliks[0] < logliks[-1]


def test_rng_takes_what_numpy_takes():
    case = make_case("gaussian", 0, (30, 30), (5, 5))
    by_seed = fit(case, n_init=3, rng=7)
    assert_same_fit(fit(case, n_init=3, rng=np.random.default_rng(7)), by_seed)
    assert_same_fit(fit(case, n_init=3, rng=np.random.SeedSequence(7)), by_seed)
    assert not fit(case, n_init=3, rng=8).modes.equals(by_seed.modes)


@pytest.mark.parametrize("family", ["gamma", "inverse-gaussian"])
@pytest.mark.parametrize("seed", range(15))
def test_values_over_many_orders_of_magnitude_end_at_a_local_optimum(family, seed):
    X = np.random.default_rng(seed).gamma(0.05, size=(9, 7)) ** 2 + 1e-100
    f = {"gamma": lambda x: -1 - np.log(x), "inverse-gaussian": lambda x: 1 / (2 * x)}[family]
    result = plbicl.fit(X, (4, 3), family=family, n_init=1, rng=seed)
    assert result.converged
    assert result.loglik == pytest.approx(naive.loglik(X, *labels(result), f), rel=1e-12)
    assert naive.best_gain(X, labels(result), (4, 3), f) <= 1e-12 * abs(result.loglik)


@given(cases(), st.sampled_from([0.1, 0.2, 0.24]), st.integers(0, 100))
def test_min_proportion_holds_and_no_allowed_move_gains(case, share, seed):
    lines = [int((side >= 0).sum()) for side in case.start]
    fewest = [int(100 * share) * count // 100 + 1 for count in lines]
    assume(all(k * few <= m for k, few, m in zip(case.n_clusters, fewest, lines, strict=True)))
    result = fit(case, min_proportion=share, n_init=2, rng=seed)
    for side, few in zip(labels(result), fewest, strict=True):
        assert np.bincount(side[side >= 0]).min() >= few
    gain = naive.best_gain(case.X, labels(result), case.n_clusters, case.kind.f, fewest)
    assert gain <= 1e-12 * (1 + abs(result.loglik))


def test_min_proportion_is_strict_and_decimal():
    X = np.repeat([[0.0], [5.0]], [10, 90], axis=0)
    result = plbicl.fit(X, (2, 1), family="gaussian", min_proportion=0.29, n_init=5, rng=0)
    assert np.bincount(result.row_labels).tolist() == [30, 70]


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_the_search_works_where_no_single_move_is_allowed(family):
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(100) % 2, rng.permutation(60) % 2
    X = np.array([[1, 5], [4, 2]])[rows][:, columns] + rng.random((100, 60))
    result = plbicl.fit(X, 2, family=family, min_proportion=0.49, n_init=3, rng=0)
    assert naive.same_partition(result.row_labels, rows)
    assert naive.same_partition(result.column_labels, columns)
