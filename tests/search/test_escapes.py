"""The parts of the default search: splits, merges and recombination."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plbicl import expfam
from plbicl._matrix import as_matrix
from plbicl._search import escapes
from plbicl._search.labelling import Labelling
from plbicl._search.problem import SearchProblem
from plbicl._search.split_merge import Splitter, merge_back
from tests.support import naive
from tests.support.cases import cases, make_case


def problem_of(X, n_clusters, family="gaussian", min_proportion=0.0):
    return SearchProblem(as_matrix(X), expfam.family(family), n_clusters, min_proportion)


def labels_of(labelling):
    return [side.labels for side in labelling.sides]


@given(cases(), st.tuples(st.integers(1, 5), st.integers(1, 5)), st.integers(0, 99))
def test_sums_taken_over_from_another_labelling_equal_fresh_ones(case, n_clusters, seed):
    problem, rng = (
        problem_of(case.X, case.n_clusters, case.kind.family),
        np.random.default_rng(seed),
    )
    labels = [
        np.where(old < 0, -1, rng.integers(count, size=len(old)))
        for old, count in zip(case.start, n_clusters, strict=True)
    ]
    taken = Labelling(problem, *labels, relaxed=n_clusters, like=Labelling(problem, *case.start))
    fresh = Labelling(problem, *labels, relaxed=n_clusters)
    for a, b in zip(taken.sides, fresh.sides, strict=True):
        for field in ("counts", "sums", "extra_sizes", "blocks"):
            np.testing.assert_array_equal(getattr(a, field), getattr(b, field))


@pytest.mark.parametrize("name", ["gaussian", "weights", "shares", "gamma", "custom"])
@pytest.mark.parametrize("seed", range(3))
def test_merging_takes_the_cheapest_pair_each_time(name, seed):
    case = make_case(name, seed, (40, 30), missing="few")
    case.X[:] += np.random.default_rng(seed).random(case.X.shape) * 1e-3 * (case.X < 0.9)  # no ties
    labels = [np.arange(40) % 8, np.arange(30) % 6]
    relaxed = Labelling(problem_of(case.X, (3, 2), case.kind.family), *labels, relaxed=(8, 6))
    for axis, count in enumerate((3, 2)):
        while len(set(labels[axis])) > count:
            options = []
            for a, b in combinations(set(labels[axis]), 2):
                options.append(labels.copy())
                options[-1][axis] = np.where(labels[axis] == b, a, labels[axis])
            labels = max(options, key=lambda pair: naive.loglik(case.X, *pair, case.kind.f))
    assert all(map(naive.same_partition, labels_of(merge_back(relaxed)), labels))


def test_a_small_cluster_is_topped_up_with_the_nearest_lines_that_can_be_spared():
    X = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 20, 21, 22, 23, 30.5])[:, None]
    problem = problem_of(X, (3, 1), min_proportion=0.2)  # three rows each
    relaxed = Labelling(problem, np.repeat([0, 1, 2], [9, 4, 1]), np.zeros(1), relaxed=(3, 1))
    assert X[merge_back(relaxed).rows.labels == 2, 0].tolist() == [8, 23, 30.5]


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
@pytest.mark.parametrize("seed", range(4))
def test_a_split_parts_the_cluster_that_holds_two_classes(family, seed):
    classes = np.arange(30) % 3
    X = np.array([[9.0, 1], [1, 9], [40, 40]])[classes][:, np.arange(8) % 2]
    mixed = Labelling(problem_of(X, (2, 2), family), classes // 2, np.arange(8) % 2)
    relaxed = Splitter(mixed).split((1, 0), np.random.default_rng(seed))
    assert relaxed.n_clusters == (3, 2)
    assert naive.same_partition(relaxed.rows.labels, classes)


def test_recombining_two_optima_that_are_each_half_right_gives_the_classes():
    classes, rng = np.repeat(np.arange(4), 10), np.random.default_rng(0)
    X = np.array([0, 3, 100, 103])[classes, None] + rng.normal(0, 0.1, (40, 1))
    halves = np.arange(40) % 2 * 3
    first = np.where(classes < 2, 0, np.where(classes == 2, 1, 2 + halves // 3))
    second = np.where(classes < 2, classes, 2 + halves // 3)
    old = Labelling(problem_of(X, (4, 1)), first, np.zeros(1))
    child = escapes.recombine(old, (second, np.zeros(1, int)), rng)
    assert naive.same_partition(child.rows.labels, classes)


@pytest.mark.slow
@given(cases(), st.integers(0, 99))
def test_shuffles_keep_the_size_of_every_cluster(case, seed):
    problem, rng = (
        problem_of(case.X, case.n_clusters, case.kind.family),
        np.random.default_rng(seed),
    )
    old = Labelling(problem, *case.start)
    shuffled = [escapes.shuffle_items(old, escapes.borderline_items(old, rng), rng)]
    if problem.open_axes:
        shuffled.append(escapes.shuffle_clusters(old, rng))
    for new in shuffled:
        for labels, start in zip(labels_of(new), case.start, strict=True):
            assert sorted(labels) == sorted(start)
            assert (labels[start < 0] == -1).all()
