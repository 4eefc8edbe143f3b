"""Pickles that release c873b4f made still load, and the objects in them still work.

Each pickle also holds what that release printed or computed for its object.
"""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import plbicl

PICKLES = Path(__file__).with_name("saved") / "pickles-c873b4f"


def unpickle(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["result", "result-adjusted", "result-additive", "result-custom"])
def test_a_result(name, tmp_path):
    stored = unpickle(name)
    result = stored["result"]
    assert type(result) is plbicl.Biclustering
    assert result.summary() == stored["summary"]
    np.testing.assert_array_equal(result.predict(stored["X"]), stored["predict"])
    np.testing.assert_array_equal(result.fitted(), stored["fitted"])
    result.save(tmp_path / "result.nc")
    assert plbicl.load(tmp_path / "result.nc").summary() == stored["summary"]
    assert pickle.loads(pickle.dumps(result)).summary() == stored["summary"]


def test_a_fitted_estimator():
    stored = unpickle("estimator")
    estimator = stored["estimator"]
    assert type(estimator) is plbicl.ProfileBiclustering
    np.testing.assert_array_equal(estimator.predict(stored["X"]), stored["predict"])
    assert estimator.score(stored["X"]) == pytest.approx(stored["score"], rel=1e-12)


def test_every_other_kind_of_result_prints_as_it_did():
    for kind, (value, as_repr, as_str) in unpickle("other-results").items():
        assert (repr(value), str(value)) == (as_repr, as_str), kind


def test_the_results_of_the_theory_print_every_figure_that_they_did():
    def figures(text):
        return np.array(re.findall(r"\d+\.?\d*", text), dtype=float)

    for kind, (value, _, as_str) in unpickle("theory-results").items():
        # A bound is rounded up, so its third digit can differ by one.
        found = np.isclose(figures(as_str)[:, None], figures(str(value)), rtol=2e-3, atol=0)
        assert found.any(axis=1).all(), kind
