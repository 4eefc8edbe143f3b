"""``plbicl discover``, and the flags of ``plbicl fit`` that repeat it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plbicl
from tests.support.fields import CLASSES, cells, survey


def test_it_writes_what_the_library_finds(run):
    X = pd.DataFrame(cells(np.random.default_rng(0))).add_prefix("r", axis=0).add_prefix("<b>")
    X.to_csv("in.csv")
    status, out, _ = run("discover", "in.csv", "--out", "out")
    expected = plbicl.discover(X, rng=0)
    assert status == 0
    assert out.startswith(expected.summary())
    pd.testing.assert_frame_equal(pd.read_csv("out/markers.csv"), expected.markers(X).reset_index())
    order = pd.read_csv("out/row_order.csv")
    assert order["name"].tolist() == X.index[expected.row_order].tolist()
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert expected.markers(X)["name"].iloc[0].replace("<b>", "&lt;b&gt;") in report
    assert "<b>1" not in report


@pytest.mark.slow
def test_a_survey_is_coded_and_the_fit_can_be_repeated(run):
    survey(np.random.default_rng(0)).add_prefix("r", axis=0).to_csv("in.csv")
    record = json.loads(run("discover", "in.csv", "--clusters", 3, "--json")[1])
    assert record["row_labels"] == CLASSES.tolist()
    assert "q0=maybe" in record["column_names"]
    keywords = record["recipe"]["keywords"]
    flags = ["--clusters", *keywords.pop("n_clusters"), "--seed", keywords.pop("rng")]
    flags += [f"--{name}={value}" for name, value in keywords.items()]
    assert json.loads(run("fit", "in.csv", *flags, "--json")[1])["loglik"] == record["loglik"]


def test_three_numbers_of_clusters_are_refused(run):
    status, _, err = run("discover", "in.csv", "--clusters", 1, 2, 3)
    assert status == 2
    assert "one number or two" in err
