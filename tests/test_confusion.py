"""Comparisons of labellings, against brute force."""

from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plbicl import confusion
from tests.support.naive import same_partition

items = st.lists(st.tuples(st.integers(0, 3), st.integers(-1, 3)), min_size=2, max_size=15)
namings = st.sampled_from([[0, 1, 2, 3], [-2, 1, 5, 9], list("abcd"), [0.5, 1.5, 2.5, 3.5]])


def split(items, naming):
    return [naming[c] for c, _ in items], [label for _, label in items]


@given(items, namings)
def test_misclassification_is_the_least_over_all_renamings(items, naming):
    classes, labels = split(items, naming)
    right = max(
        sum(label >= 0 and renaming[label] == c for c, label in items)
        for renaming in permutations(range(4))
    )
    assert confusion.misclassification(classes, labels) == (len(items) - right) / len(items)
    aligned, labelled = confusion.align(classes, labels), np.array(labels) >= 0
    assert (aligned == np.array(classes, dtype=object))[labelled].sum() == right
    assert same_partition(aligned[labelled], np.array(labels)[labelled])
    assert (aligned[~labelled] == -1).all()


@given(items.filter(lambda items: any(label >= 0 for _, label in items)), namings)
def test_the_matrix_counts_the_labelled_items(items, naming):
    counts = np.zeros((4, 4))
    for c, label in items:
        counts[c, label] += label >= 0
    down = sorted({c for c, _ in items})
    expected = counts[down][:, counts.any(axis=0)] / counts.sum()
    np.testing.assert_allclose(confusion.matrix(*split(items, naming)), expected)
    full = confusion.matrix(*split(items, range(4)), shape=(4, 4))
    np.testing.assert_allclose(full, counts / counts.sum())


@given(items, namings)
def test_the_rand_indices_count_pairs(items, naming):
    pairs = np.array([(c == d, g == h >= 0) for (c, g), (d, h) in combinations(items, 2)])
    assert confusion.rand_index(*split(items, naming)) == pytest.approx(
        np.mean(pairs[:, 0] == pairs[:, 1])
    )
    both, (p, q) = pairs.all(axis=1).mean(), pairs.mean(axis=0)
    room = (p + q) / 2 - p * q
    expected = (both - p * q) / room if room else 1
    assert confusion.adjusted_rand_index(*split(items, naming)) == pytest.approx(expected)


def test_cells_are_wrong_where_their_row_or_column_is():
    c, g, d, h = [0, 0, 1, 1, 1], [1, 1, 0, 0, 1], list("xxyy"), [0, 0, 1, -1]
    right = np.outer([1, 1, 1, 1, 0], [1, 1, 1, 0])
    assert confusion.cell_misclassification(c, g, d, h) == pytest.approx(1 - right.mean())


@pytest.mark.parametrize("classes", [[-1, -1, 1, 1], [0.0, 0.0, 1.0, 1.0], list("aabb")])
def test_aligned_labels_can_be_compared_again(classes):
    assert confusion.misclassification(classes, confusion.align(classes, [0, 0, 1, 2])) == 0.25


def test_pandas_types_and_string_labels():
    classes = pd.Series(list("bbaa"), dtype="category")
    assert confusion.align(classes, pd.array([0, 0, 1, 2])).tolist()[:2] == ["b", "b"]
    assert confusion.misclassification(classes, ["u", "u", "v", -1]) == 0.25


@pytest.mark.parametrize(
    ("classes", "labels", "message"),
    [
        ([0, 1], [0], "2 classes but 1 labels"),
        ([], [], "not empty"),
        ([[0, 1]], [0, 1], "1-D"),
        (["a", np.nan], [0, 1], "classes have a missing value at position 1"),
        ([0, 1], [pd.NA, 1], "labels have a missing value at position 0"),
        (["a", 1], [0, 1], "all numbers or all strings"),
        (pd.Series([0, 1], ["a", "b"]), pd.Series([0, 1], ["b", "a"]), "different orders"),
        ([0, 1], [-1, -1], "no item has a label"),
    ],
)
def test_bad_input(classes, labels, message):
    with pytest.raises((ValueError, TypeError), match=message):
        confusion.matrix(classes, labels)
