"""The true maximiser, against every labelling scored one by one."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse

import plbicl
import theory
from tests.support import naive
from tests.support.cases import KINDS, allow_warnings, make_case

tiny = st.builds(
    make_case,
    st.sampled_from(list(KINDS)),
    st.integers(0, 2**32),
    st.tuples(st.integers(1, 4), st.integers(1, 3)),
    st.tuples(st.integers(1, 2), st.integers(1, 3)),
    st.sampled_from(["none", "few", "lines"]),
)


@given(tiny, st.sampled_from([0, 0.25]))
def test_it_is_the_best_of_all_labellings(case, share):
    X = case.X[case.start[0] >= 0][:, case.start[1] >= 0]
    labellings = [
        (np.array(g), np.array(h))
        for g in product(range(case.n_clusters[0]), repeat=len(X))
        for h in product(range(case.n_clusters[1]), repeat=X.shape[1])
        if not share or theory.is_balanced(g, h, case.n_clusters, share)
    ]
    assume(labellings)
    found = theory.exact_fit(case.X, case.n_clusters, family=case.kind.family, min_proportion=share)
    best = max(naive.loglik(X, g, h, case.kind.f) for g, h in labellings)
    assert found.loglik == pytest.approx(best, rel=1e-11)
    assert naive.loglik(
        case.X, found.row_labels, found.column_labels, case.kind.f
    ) == pytest.approx(best)
    assert theory.is_balanced(found.row_labels, found.column_labels, case.n_clusters, share)
    assert ((found.row_labels < 0) == (case.start[0] < 0)).all()


@allow_warnings
def test_ten_by_ten_in_any_container_and_at_any_origin():
    X = make_case("gaussian", 0, (10, 10)).X
    found = theory.exact_fit(sparse.csr_array(X), (2, 3), family="gaussian")
    assert found.n_labellings == 511 * 9330
    searched = plbicl.fit(X, (2, 3), search="kl", n_init=500, rng=0)
    assert found.loglik == pytest.approx(searched.loglik)
    far = theory.exact_fit(X + 1e9, (2, 3), family="gaussian")
    assert (
        far.column_labels.tolist()
        == found.column_labels.tolist()
        == searched.column_labels.tolist()
    )


def test_a_tall_matrix_takes_little_memory_and_many_clusters_are_refused():
    X = np.random.default_rng(0).normal(size=(1000, 16))
    tracemalloc.start()
    found = theory.exact_fit(X, (1, 2), family="gaussian")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8  # a sum for each row and each set of columns would take 5e8
    ordered = np.sort(X.mean(axis=0))  # in one dimension, the best split is a threshold
    splits = (np.split(ordered, [k]) for k in range(1, 16))
    best = max(sum(500 * part.sum() ** 2 / len(part) for part in parts) for parts in splits)
    assert found.loglik == pytest.approx(best)
    with pytest.raises(ValueError, match="20 clusters"):
        theory.exact_fit(X, (999, 1), family="gaussian")


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.ones((15, 15)), {}, "too many labellings"),
        (np.ones((900, 900)), {}, "too many labellings"),
        (sparse.eye_array(10**6), {}, "at most 1000 lines"),
        (np.ones((1, 3)), {}, "cannot fill 2 clusters"),
        (np.ones((4, 4)), {"min_proportion": 0.5}, "needs 3 or more lines"),
        (-np.ones((4, 4)), {}, "-1 at row 0, column 0"),
    ],
)
def test_refusals(X, options, message):
    with pytest.raises(ValueError, match=message):
        theory.exact_fit(X, 2, family="poisson", **options)


def test_the_frame_lists_the_labels():
    frame = theory.exact_fit([[9, 0], [0, 9], [9, 1]], 2, family="gaussian").to_frame()
    assert frame.loc["rows", "label"].tolist() == [0, 1, 0]
    assert frame.loc["columns", "label"].tolist() == [0, 1]
