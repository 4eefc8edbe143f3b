"""The compiled sweep against the plain one, in every storage."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plbicl._matrix import Dense, as_matrix
from plbicl._matrix.packing import pack_dense, pack_sparse
from plbicl._search.kernels import sorting
from plbicl._search.kernels.state import SIZE, SUM, Moves, Scratch
from plbicl._search.labelling import Labelling
from plbicl._search.optima import Partition
from plbicl._search.problem import SearchProblem
from tests.support import naive
from tests.support.cases import KINDS, cases, make_case
from tests.support.gains import best_gains

STORAGES = [(layout, wide) for layout in ("dense", "zero", "missing") for wide in (False, True)]


def labelling_of(case, storage=("dense", False), min_proportion=0.0):
    """The start of a case, in a storage that its values might not have chosen."""
    layout, wide = storage
    matrix, source = as_matrix(case.X), Dense(case.X)
    dtype = np.dtype(float) if wide else matrix.cells.values.dtype
    missing_code = np.iinfo(dtype).min if dtype.kind == "i" else None
    if layout == "dense":
        cells = pack_dense(source, dtype, missing_code)
    else:
        stored = np.count_nonzero(case.X if layout == "zero" else ~np.isnan(case.X))
        cells = pack_sparse(source, dtype, missing_code, layout, stored)
    matrix = replace(matrix, cells=cells)
    problem = SearchProblem(matrix, case.kind.family, case.n_clusters, min_proportion)
    return Labelling(problem, *case.start)


def statistics(labelling):
    items = (table for axis in (0, 1) for table in labelling.item_sums(axis))
    kept = (table for side in labelling.sides for table in (side.counts, side.blocks))
    return [np.array(table) for table in (*items, *kept)]


@numba.njit(_nrt=False)
def sort(moves, count, scratch):
    sorting.sort_moves(moves, count, scratch)  # only a kernel can call it


def compare_sweeps(case, storage, min_proportion=0.0):
    """For each sweep up to the end: whether both versions agree, and whether a tie arose."""
    labelling = labelling_of(case, storage, min_proportion)
    sides, settled = (labelling.rows, labelling.columns), False
    while not settled:
        before = [side.labels.copy() for side in sides]
        fewest = [side.fewest for side in sides]
        expected, tie = naive.sweep(case.X, before, case.n_clusters, case.kind.f, fewest)
        _, settled = labelling.sweep(1)
        yield all((s.labels == e).all() for s, e in zip(sides, expected, strict=True)), tie


@given(cases(), st.sampled_from(STORAGES), st.sampled_from([0.0, 0.2]))
def test_each_sweep_is_the_plain_one_unless_it_meets_a_tie(case, storage, min_proportion):
    for agree, tie in compare_sweeps(case, storage, min_proportion):
        assert agree or tie


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_every_family_meets_every_storage_without_ties(name):
    for seed, storage in enumerate(STORAGES):
        untied = 0
        for missing in ("none", "few", "lines"):
            case = make_case(name, seed, (8, 10), (2, 2), missing)
            for agree, tie in compare_sweeps(case, storage):
                assert agree or tie
                untied += not tie
        assert untied > 0


@given(cases(), st.sampled_from(STORAGES))
def test_running_sums_equal_fresh_ones(case, storage):
    labelling = labelling_of(case, storage)
    labelling.sweep(100)
    running = statistics(labelling)
    labelling.tally()
    for kept, fresh in zip(running, statistics(labelling), strict=True):
        np.testing.assert_allclose(
            kept, fresh, rtol=0, atol=0 if labelling.objective.exact else 1e-9
        )


@given(cases([name for name in KINDS if name not in ("gaussian", "ratings")]))
def test_the_kernels_f_is_the_familys(case):
    labelling = labelling_of(case)
    sums, sizes = labelling.rows.blocks[..., SUM], labelling.rows.blocks[..., SIZE]
    used = sizes > 0
    expected = sizes[used] * case.kind.family.conjugate(sums[used] / sizes[used])
    np.testing.assert_allclose(labelling.terms[used], expected, rtol=1e-12, atol=1e-12)
    assert not labelling.terms[~used].any()


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "negative binomial", "gaussian"])
@pytest.mark.parametrize("missing", ["none", "most"])
def test_the_bound_rules_out_no_gain_on_a_matrix_of_several_tiles(name, missing):
    case = make_case(name, 1, (700, 300), (5, 4), missing)
    labelling = labelling_of(case)
    assert labelling.sweep(1000)[1]
    assert max(best_gains(labelling, axis).max() for axis in (0, 1)) < 1e-8


BOUNDED = [name for name in KINDS if name not in ("gamma", "inverse gaussian", "custom")]


@given(cases(BOUNDED), st.sampled_from(STORAGES), st.integers(0, 3))
def test_each_lines_hope_is_at_least_its_best_gain(case, storage, sweeps):
    labelling = labelling_of(case, storage)
    labelling.sweep(sweeps)  # later sweeps meet blocks at the edge of the family
    best = [best_gains(labelling, axis) for axis in (0, 1)]
    labelling.sweep(1)
    for side, gains in zip(labelling.sides, best, strict=True):
        if side.counts.max() > 1:  # a side of single items is not examined
            assert (side.gain_bounds >= gains - 10 * labelling.rounding - 1e-12).all()


@pytest.mark.parametrize(
    ("low", "high", "length"),
    [
        (0, 1, 32767),
        (0, 1, 32768),
        (0, 127, 258),
        (0, 127, 259),
        (-127, 127, 129),
        (-127, 127, 130),
    ],
)
def test_narrow_sums_do_not_overflow_on_either_side_of_their_limit(low, high, length):
    X = np.repeat([[low], [low], [high], [np.nan]], length, axis=1)
    X[3, 0] = low
    start = np.arange(4), np.zeros(length, int)
    case = make_case("gaussian", 0)._replace(X=X, n_clusters=(4, 1), start=start)
    rows = labelling_of(case).rows
    assert rows.blocks[:, 0, SIZE].tolist() == [length] * 3 + [1]
    assert rows.blocks[2, 0, SUM] - rows.blocks[0, 0, SUM] == (high - low) * length


def test_equal_gains_go_to_the_lower_index_and_the_lower_cluster():
    X = np.array([[0.0], [0], [0], [1], [1]])
    start = np.zeros(5, int), np.zeros(1, int)
    labelling = labelling_of(make_case("gaussian", 0)._replace(X=X, n_clusters=(3, 1), start=start))
    labelling.sweep(1, best_move_only=True)
    assert labelling.rows.labels.tolist() == [0, 0, 0, 1, 0]


@given(
    st.lists(st.floats(1e-300, 1e300) | st.sampled_from([1.0, 1 + 2**-52, 1 + 2**-36])),
    st.sampled_from([1, 70]),  # few moves are sorted in another way
)
def test_the_sort_is_stable_and_falling_in_the_first_37_bits(gains, copies):
    gains = gains * copies
    moves = Moves.allocate(len(gains))
    moves.gains[:] = gains
    sort(moves, len(gains), Scratch.allocate(1, 1))
    keys = [(-exponent, -int(digits * 2**37)) for digits, exponent in map(math.frexp, gains)]
    assert moves.order.tolist() == sorted(range(len(gains)), key=keys.__getitem__)


@given(st.lists(st.integers(-1, 299), min_size=1), st.permutations(range(300)))
def test_a_partition_numbers_clusters_by_first_appearance(labels, renaming):
    order = list(dict.fromkeys(label for label in labels if label >= 0))
    expected = [order.index(label) if label >= 0 else -1 for label in labels]
    renamed = [renaming[label] if label >= 0 else -1 for label in labels]
    assert Partition.of(np.array(labels), 300).labels().tolist() == expected
    assert Partition.of(np.array(labels), 300) == Partition.of(np.array(renamed), 300)
