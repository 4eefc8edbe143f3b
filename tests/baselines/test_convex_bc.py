"""Convex biclustering, against a general conic solver and its formulas."""

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import plbicl
from plbicl import BlockModel, baselines, confusion
from plbicl.baselines import _convex, _convex_dual


def naive_weights(Z, neighbours, phi):
    distances = cdist(Z, Z)
    near = distances.argsort(axis=1).argsort(axis=1) <= neighbours
    weights = np.triu((near | near.T) * np.exp(-phi * distances**2 / Z.shape[1]), 1)
    return weights / weights.sum() / np.sqrt(Z.shape[1])


def conic_solution(Z, penalty, neighbours, phi):
    """U and the objective. Each edge has a variable that bounds its length."""
    cells, edges = np.arange(Z.size).reshape(Z.shape), []
    for lines, places in ((Z, cells), (Z.T, cells.T)):
        weights = naive_weights(lines, neighbours, phi)
        edges += [(weights[a, b], places[a], places[b]) for a, b in np.argwhere(weights)]
    unit = np.eye(Z.size + len(edges))
    cones = [np.vstack([unit[Z.size + e], unit[a] - unit[b]]) for e, (_, a, b) in enumerate(edges)]
    A = -sparse.csc_matrix(np.vstack(cones))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(unit[: Z.size].T @ unit[: Z.size]),
        np.r_[-Z.ravel(), [penalty * weight for weight, _, _ in edges]],
        A,
        np.zeros(A.shape[0]),
        [clarabel.SecondOrderConeT(len(cone)) for cone in cones],
        settings,
    ).solve()
    return np.reshape(solution.x[: Z.size], Z.shape), solution.obj_val + (Z**2).sum() / 2


@pytest.mark.parametrize(("neighbours", "phi"), [(5, 0.5), (2, 30)])
@pytest.mark.parametrize("penalty", [0, 1, 3, 4, 6, 50])
def test_it_agrees_with_a_general_convex_solver(penalty, neighbours, phi):
    X = BlockModel.from_paper("gaussian", 3).sample((12, 9), rng=0).X + 7
    scale = np.linalg.norm(X - X.mean())
    U, objective = conic_solution((X - X.mean()) / scale, penalty, neighbours, phi)
    result = baselines.convex_bc(X, penalty=penalty, n_neighbors=neighbours, phi=phi, tol=1e-10)
    g, h = result.row_labels, result.column_labels
    assert result.path["objective"].item() == pytest.approx(objective, abs=1e-7)
    # An objective within 1e-8 puts the other solver's U within √(2e-8) of the solution.
    assert np.linalg.norm((result.means[g][:, h] - X.mean()) / scale - U) < 2e-4
    for lines, labels in ((U, g), (U.T, h)):
        assert np.array_equal(cdist(lines, lines) < 2e-4, labels[:, None] == labels)


def test_the_path_runs_from_no_fusion_to_all_and_warm_starts_change_nothing():
    X = np.random.default_rng(0).normal(size=(15, 12))
    path = baselines.convex_bc(X, rng=0).path
    assert path["row_clusters"].values[[0, -1]].tolist() == [15, 1]
    assert path["column_clusters"].values[[0, -1]].tolist() == [12, 1]
    assert (path["gap"] <= 1e-6 * path["objective"]).all()
    for penalty in path["penalty"].values[::3]:
        cold = baselines.convex_bc(X, penalty=penalty).path["objective"].item()
        assert path["objective"].sel(penalty=penalty) == pytest.approx(cold, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_held_out_cells_choose_the_true_clusters(seed):
    X, g, h = BlockModel.from_paper("gaussian", 4).sample((50, 60), rng=seed)
    result = baselines.convex_bc(X, rng=seed)
    assert confusion.cell_misclassification(g, result.row_labels, h, result.column_labels) == 0
    # The noise has variance 1, and 300 cells measure it to within 0.08.
    assert result.path["error"].sel(penalty=result.penalty) == pytest.approx(1, abs=0.3)


def test_nothing_that_is_solved_for_the_choice_sees_a_held_out_cell():
    Z, first = np.random.default_rng(0).normal(size=(10, 10)) / 10, []

    def weighting(filled):
        first.append(filled.copy())
        return _convex.neighbour_graphs(filled, 5, 0.5)

    errors = _convex._held_out_errors(Z, weighting, [1e4], 1e-6, np.random.default_rng(0), int)
    held = first[0] != Z
    assert held.sum() == 10
    assert first[0][held] == pytest.approx(Z[~held].mean())
    assert errors == pytest.approx([np.mean((Z[held] - Z[~held].mean()) ** 2)])


def test_given_numbers_of_clusters_are_met_where_no_penalty_gives_them():
    X = BlockModel.from_paper("gaussian", 1).sample((40, 40), rng=0).X
    result = baselines.convex_bc(X, (4, 2), rng=0)
    assert result.n_clusters == result.means.shape == (4, 2)
    assert not ((result.path["row_clusters"] == 4) & (result.path["column_clusters"] == 2)).any()


def test_a_constant_matrix_and_a_single_row():
    assert baselines.convex_bc(np.full((4, 5), 3.0), rng=0).means.tolist() == [[3]]
    assert baselines.convex_bc([[0] * 8 + [9] * 8], penalty=1).n_clusters == (1, 2)


def test_a_solver_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(_convex_dual, "_MOST_CHECKS", 1)
    X = np.random.default_rng(0).normal(size=(15, 12))
    with pytest.warns(plbicl.BiclusteringWarning, match="stopped at γ = 5 with a duality gap"):
        baselines.convex_bc(X, penalty=5, tol=1e-12)
