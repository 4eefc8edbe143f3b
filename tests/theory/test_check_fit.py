"""What the check of a fit leads with, and what it leaves out."""

import json

import numpy as np
import pandas as pd
import pytest

import plbicl
import theory
from tests.support import real_data
from tests.support.cases import allow_warnings
from theory._conditions import model_free

MODEL = plbicl.BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5], sigma=1.2)


@pytest.fixture(scope="module")
def fitted():
    X = MODEL.sample((40, 30), rng=0).X
    return plbicl.fit(X, 2, rng=0), X


def test_the_opening_lines_give_the_figures_of_the_separate_checks(fitted):
    report, best = theory.check_fit(*fitted, alpha=0.1, rng=3), theory.optimality(*fitted)
    rows, columns = (
        theory.label_confidence(*fitted, axis, alpha=0.1, rng=3).certain
        for axis in ("rows", "columns")
    )
    assert report.row_confidence.certain.equals(rows)
    assert report.answer[1:5] == (
        f"The fit has at least {int(100 * best.share_of_best)}% of the best possible gain over a "
        "single block.",
        f"Any fit that is as good moves at most {best.row_details.in_doubt} of 40 rows and "
        f"{best.column_details.in_doubt} of 30 columns.",
        f"The label is certain for {100 * rows.sum() // 40}% of the rows and "
        f"{100 * columns.sum() // 30}% of the columns.",
        "Correlated cells make that optimistic, and it does not show that clusters exist.",
    )


@pytest.mark.parametrize(
    ("limit", "field"), [("_MOST_ITEMS", "optimality"), ("_SEARCH_BUDGET", "row_confidence")]
)
def test_a_check_beyond_the_budget_is_named_and_can_be_asked_for(fitted, monkeypatch, limit, field):
    monkeypatch.setattr(model_free, limit, 10)
    report = theory.check_fit(*fitted)
    assert getattr(report, field) is None
    assert sum("thorough=True" in note for note in report.notes) == 1
    assert getattr(theory.check_fit(*fitted, thorough=True), field) is not None


def test_the_test_alone_can_be_asked_for(fitted):
    report = theory.check_fit(*fitted, thorough=False)
    assert (report.optimality, report.row_confidence, len(report.answer)) == (None, None, 2)
    with pytest.raises(TypeError, match="thorough must be"):
        theory.check_fit(*fitted, thorough="no")


@allow_warnings
def test_a_side_that_cannot_be_cross_fitted_leaves_the_other():
    X = MODEL.sample((40, 4), rng=0).X
    report = theory.check_fit(plbicl.fit(X, (2, 4), rng=0), X)
    assert (report.row_confidence.axis, report.column_confidence) == ("rows", None)


def test_names_of_any_kind_go_into_json(fitted):
    X = pd.DataFrame(fitted[1], index=pd.date_range("2020-01-01", periods=40, name="day"))
    X.columns = pd.MultiIndex.from_product([list("abc"), range(10)])
    record = json.loads(json.dumps(theory.check_fit(plbicl.fit(X, 2, rng=0), X).to_dict()))
    assert record["row_confidence"]["pvalues"][0]["day"].startswith("2020-01-01")


def test_each_long_part_shows_progress(fitted, capsys):
    theory.check_fit(*fitted, progress=True)
    shown = capsys.readouterr().err
    assert all(doing in shown for doing in ("Testing lack of fit", "Bounding", "Cross-fitting"))


@pytest.mark.slow
@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_house_votes_get_claims_although_the_model_is_rejected():
    X = real_data.load("house-113")
    report = theory.check_fit(plbicl.fit(X, (2, 4), rng=0), X)
    figures = report.optimality.share_of_best, report.row_confidence.share
    assert report.lack_of_fit.rejected
    assert np.all(np.array(figures) >= (0.86, 0.98))
    assert report.optimality.row_details.in_doubt <= 55
