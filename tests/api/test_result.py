"""What a result holds and prints."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import plbicl
from plbicl import confusion, expfam
from plbicl._matrix import as_matrix
from plbicl._search.problem import SearchProblem
from plbicl._search.starts import random_starts
from tests.support.cases import assert_same_fit, make_case

FRAME = pd.DataFrame(
    [[9, 8, 0], [0, 1, 4], [8, 9, np.nan], [1, 0, 5]], index=list("abca"), columns=[10, 20, 30]
)


@pytest.fixture
def result():
    return plbicl.fit(FRAME, 2, rng=0)


def test_names_are_kept(result):
    assert list(result.rows.items()) == [("a", 0), ("b", 1), ("c", 0), ("a", 1)]
    assert result.columns.to_dict() == {10: 0, 20: 0, 30: 1}
    assert plbicl.fit(xr.DataArray(FRAME), 2, rng=0).rows.index.tolist() == list("abca")
    assert plbicl.fit(FRAME.to_numpy(), 2, rng=0).rows.index.tolist() == [0, 1, 2, 3]


def test_the_modes_are_the_ends_of_the_single_starts():
    X = make_case("gaussian", 0, (25, 20), missing="few").X
    starts = plbicl.fit(X, (4, 3), search="kl", n_init=30, rng=0)
    problem = SearchProblem(as_matrix(X), expfam.Gaussian(), (4, 3), 0.0)
    ends = {}
    for start in random_starts(problem, 30, np.random.default_rng(0)):
        end = plbicl.fit(X, (4, 3), init=start())
        ends.setdefault((*end.row_labels, *end.column_labels), []).append(end)
    expected = []
    for end, *more in sorted(ends.values(), key=lambda group: -group[0].loglik):
        rows = confusion.misclassification(starts.row_labels, end.row_labels)
        columns = confusion.misclassification(starts.column_labels, end.column_labels)
        expected.append([end.loglik, 1 + len(more), 25 * rows, rows, 20 * columns, columns])
    assert len(expected) > 3
    assert " ".join(starts.modes) == "loglik count row_diff row_share column_diff column_share"
    np.testing.assert_allclose(starts.modes, expected, rtol=1e-11)


def test_the_summary(result):
    text = result.summary()
    assert "4 rows × 3 columns, 1 cell missing (8.3%)" in text
    assert "poisson (chosen automatically: every value is a count)" in text
    assert f"Log-likelihood  {result.loglik:.2f}" in text
    assert "Warning" not in text
    assert repr(text) == str(text)
    given = plbicl.fit(FRAME, 2, family=expfam.NegativeBinomial(5), rng=0).summary()
    assert "NegativeBinomial(size=5.0)\n" in given


def test_the_summary_warns_of_an_optimum_that_few_starts_reached():
    X = np.random.default_rng(0).normal(size=(60, 60))
    result = plbicl.fit(X, 6, search="kl", n_init=20, rng=0)
    assert "Warning: only 1 of 20 starts reached this optimum" in result.summary()
    assert "and 10 more, from 10 starts" in result.summary()
    again = plbicl.fit(X, 6, init=(result.rows, result.columns))
    assert "only one start was made" in again.summary()


def test_the_summary_tells_means_far_from_zero_apart():
    text = plbicl.fit(np.array([[0.25], [1.75]]) + 1e9, (2, 1), rng=0).summary()
    assert "1000000000.25" in text
    assert "1000000001.75" in text


def test_notebook_output_is_escaped():
    def f(x):
        return x * x

    f.__name__ = "<script>"
    page = plbicl.fit(FRAME, 2, family=expfam.Custom(f), rng=0)._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_to_xarray(result):
    data = result.to_xarray()
    assert data["row_labels"].sel(row="b") == 1
    assert data["column_labels"].sel(column=30) == 1
    assert data["means"].sel(row_cluster=1, column_cluster=1) == 4.5
    assert data["mode_count"].sum() == result.modes["count"].sum()
    assert (data.attrs["family"], data.attrs["loglik"]) == ("poisson", result.loglik)
    data["means"][:] = 0
    assert result.means.any()


def test_to_xarray_with_two_levels_of_names():
    names = pd.MultiIndex.from_product([["x", "y"], [1, 2]])
    data = plbicl.fit(FRAME.set_axis(names), 2, rng=0).to_xarray()
    assert data["row"].values.tolist() == names.tolist()


def test_a_result_can_pass_between_processes(result):
    assert_same_fit(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_the_progress_bar(result, capsys, progress, shown):
    capsys.readouterr()
    plbicl.fit(FRAME, 2, search="kl", n_init=7, rng=0, progress=progress)
    out, err = capsys.readouterr()
    assert out == ""
    assert "7/7" in err if shown else err == ""


def test_the_summary_tells_modes_and_means_apart_whatever_their_size():
    X = make_case("gaussian", 0, (25, 20)).X
    near, far = (plbicl.fit(X + shift, 4, search="kl", n_init=5, rng=0) for shift in (0, 1e9))
    assert f" {near.loglik - near.modes['loglik'][1]:.4g} " in far.summary()
    assert "100001" in plbicl.fit([[1e-5, 1e5], [2e-5, 1e5 + 1]], 2).summary()


def test_to_xarray_keeps_the_parameter_of_the_family():
    result = plbicl.fit(FRAME, 2, family=expfam.NegativeBinomial(3), rng=0)
    assert result.to_xarray().attrs["family_size"] == 3
