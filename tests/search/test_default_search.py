"""What search="auto" promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plbicl
from plbicl import confusion, expfam
from plbicl._search.optima import Optima, Optimum, Partition
from tests.support import naive
from tests.support.cases import allow_warnings, assert_same_fit, cases, make_case

pytestmark = allow_warnings


@given(cases(), st.integers(0, 100))
def test_it_ends_where_no_single_move_gains(case, seed):
    result = plbicl.fit(case.X, case.n_clusters, family=case.kind.family, n_init=3, rng=seed)
    labels = result.row_labels, result.column_labels
    for found, start, count in zip(labels, case.start, case.n_clusters, strict=True):
        assert set(found[start >= 0]) == set(range(count))
        assert (found[start < 0] == -1).all()
    assert result.converged
    assert result.loglik == pytest.approx(naive.loglik(case.X, *labels, case.kind.f), rel=1e-11)
    gain = naive.best_gain(case.X, labels, case.n_clusters, case.kind.f)
    assert gain <= 1e-12 * (1 + abs(result.loglik))
    assert result.modes["count"].sum() == 3
    assert result.modes["loglik"].is_monotonic_decreasing


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "gaussian"])
def test_the_papers_sweep_gains_nothing_after_sweeps_that_passed_over_lines(name):
    X = make_case(name, 2, (900, 300), missing="most").X
    result = plbicl.fit(X, (5, 4), family=name, n_init=1, rng=0)
    labels = result.row_labels, result.column_labels
    again = plbicl.fit(X, (5, 4), family=name, search="kl", init=labels)
    assert again.n_iter == 1
    assert again.loglik == result.loglik


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(60, 50), (12, 10)])
def test_where_it_stops_does_not_depend_on_the_threads(shape):
    X = np.random.default_rng(0).normal(size=shape)
    alone = plbicl.fit(X, (3, 2), rng=1)
    for n_jobs in (2, 7):
        assert_same_fit(plbicl.fit(X, (3, 2), rng=1, n_jobs=n_jobs), alone)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_many_unequal_classes_that_random_starts_miss(seed):
    rng = np.random.default_rng(seed)
    shares = 0.75 ** np.arange(12) / (0.75 ** np.arange(12)).sum()
    X, g, h = plbicl.BlockModel(rng.normal(size=(12, 12)), shares, shares).sample((400, 400), rng)
    n_clusters = len(set(g)), len(set(h))
    truth = expfam.criterion(X, g, h, "gaussian")
    result = plbicl.fit(X, n_clusters, rng=rng)
    assert result.criterion >= truth - 1e-12
    assert confusion.misclassification(g, result.row_labels) < 0.01
    assert plbicl.fit(X, n_clusters, search="kl", n_init=20, rng=rng).criterion < truth - 1e-6


@settings(max_examples=12)
@given(st.sampled_from(["poisson", "bernoulli", "gaussian", "student-t4"]), st.integers(0, 999))
def test_it_does_as_well_as_the_true_classes_in_the_papers_weakest_designs(design, seed):
    b, n = (5, 200) if design in ("poisson", "bernoulli") else (0.5, 50)
    model = plbicl.BlockModel.from_paper(design, b, n)
    X, g, h = model.sample((n // 2, n), seed)
    result = plbicl.fit(X, (2, 3), family=model.family, n_init=2, rng=seed)
    assert result.criterion >= expfam.criterion(X, g, h, model.family) - 1e-12


def test_it_stops_soon_on_clear_classes_and_later_on_noise():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(60, 50))
    clear = noise + 5 * np.outer(np.arange(60) % 2, np.arange(50) % 2)
    assert plbicl.fit(clear, 2, rng=0).modes["count"].tolist() == [4]
    assert plbicl.fit(noise, 2, rng=0).modes["count"].sum() > 8
    assert plbicl.fit(clear, 2, n_init=9, rng=0).modes["count"].tolist() == [9]


def test_the_summary_tells_recombination_from_agreement():
    X = np.random.default_rng(0).normal(size=(150, 120))
    summaries = [plbicl.fit(X, 4, n_init=3, rng=seed).summary() for seed in range(4)]
    recombined = [" ".join(text.split()) for text in summaries if "recombining" in text]
    assert recombined
    for text in recombined:
        assert "3 independent starts; only recombining them reached this log-likelihood" in text
        assert "none of 3 starts reached this optimum alone" in text


def test_an_improved_optimum_counts_once_and_replaces_one_run():
    def end(value):
        rows = Partition.of(np.eye(9, dtype=int)[value], 2)
        return Optimum(rows, rows, float(value), 1e-9, 1, True)

    optima = Optima()
    for value in (3, 5, 5, 3, 2, 5):
        optima.add(end(value))
    assert optima.lead == 3 - 3 / 3
    optima.improve_best(end(6))
    optima.improve_best(end(7))
    found = [(optimum.value, optimum.count, optimum.recombined) for optimum in optima.ranked()]
    assert found == [(7, 1, True), (5, 2, False), (3, 2, False), (2, 1, False)]
