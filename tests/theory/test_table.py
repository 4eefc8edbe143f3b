"""One entry in the table is all that a new theorem needs."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import theory
from plbicl import BlockModel
from tests.theory.designs import HALVES, plus_minus
from theory._theorems.base import Theorem
from theory._theorems.table import THEOREMS

GAMMA = BlockModel(
    [[1, 2], [2, 1]], HALVES, HALVES, "gamma"
)  # which real bounds cover only in an interval


class Toy(Theorem):
    """A false result for gamma data, whose shares are 10/n and 20/m."""

    name, method, is_guarantee = "Theorem Z", "toy-bound", True
    assumptions = ("a kind world",)

    def check(self, model):
        if model.family.name != "gamma":
            raise theory.AssumptionError("Theorem Z is for gamma data")

    def error(self, model, shape, alpha):
        return [10 / shape[1], 20 / shape[0]]


@pytest.fixture(autouse=True)
def entry(monkeypatch):
    monkeypatch.setitem(THEOREMS, Toy.method, Toy)


def test_sizes_use_a_new_entry():
    found = theory.required_size(GAMMA, error=0.05, method="toy-bound")
    assert (found.shape, found.theorem, found.from_paper) == ((400, 400), "Theorem Z", False)
    assert "a kind world" in str(found)
    with pytest.raises(theory.AssumptionError, match="for gamma data"):
        theory.required_size(plus_minus(), error=0.05, method="toy-bound")


def test_curves_and_their_legend_use_a_new_entry():
    curves = theory.error_curves(GAMMA, [100, 200])
    assert curves["toy_bound"].to_numpy().tolist() == [[0.1, 0.2], [0.05, 0.1]]
    legend = theory.plot_error_curves(curves, ax=Figure().add_subplot()).get_legend()
    assert "95% bound, Theorem Z†" in [text.get_text() for text in legend.get_texts()]
    refused = theory.error_curves(plus_minus(), [100])["toy_bound"]
    assert np.isnan(refused).all()
    assert refused.attrs["refused"] == "Theorem Z is for gamma data"


def test_bounds_and_reports_use_a_new_entry():
    bound = theory.misclassification_bound(GAMMA, (100, 200))
    assert (bound.rows, bound.columns, bound.theorem) == (0.05, 0.2, "Theorem Z")
    assert "Theorem Z" in " ".join(str(theory.check_conditions(GAMMA, (100, 200))).split())
    assert theory.misclassification_bound(plus_minus(), (100, 200)).theorem.startswith("Theorem E")
