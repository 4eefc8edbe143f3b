"""``plbicl select``, and ``plbicl fit`` without --clusters."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plbicl


@pytest.fixture
def X(run):
    noise = np.random.default_rng(0).normal(size=(20, 4))
    X = pd.DataFrame(np.kron([[0, 9], [9, 0]], np.ones((10, 2))) + noise)
    X.add_prefix("r", axis=0).add_prefix("c", axis=1).to_csv("in.csv")
    return X


def test_fit_needs_only_a_file(run, X):
    status, out, _ = run("fit", "in.csv")
    assert status == 0
    assert "2 × 2 was chosen by ICL, from K = 1 to 10 and L = 1 to 4." in out
    assert "from K = 2 and L = 1 to 4." in run("fit", "in.csv", "--clusters", 2, "auto")[1]


def test_select_writes_and_prints_what_the_library_finds(run, X):
    options = "--rows", "1-2,4", "--columns", 2, "--method", "cv"
    status, out, _ = run("select", "in.csv", *options, "--out", "out", "--json")
    assert status == 0
    record, expected = json.loads(out), plbicl.select(X, [1, 2, 4], 2, method="cv", rng=0)
    assert record["method"] == "cv"
    assert record["n_clusters"] == record["picks"]["cv"] == list(expected.n_clusters)
    table = expected.table.to_dataframe().reset_index()
    pd.testing.assert_frame_equal(pd.DataFrame(record["table"]), table)
    pd.testing.assert_frame_equal(pd.read_csv("out/grid.csv"), table)
    assert pd.read_csv("out/rows.csv")["cluster"].tolist() == expected.best.row_labels.tolist()
    assert Path("out/scree.png").read_bytes().startswith(b"\x89PNG")
    assert run("select", "in.csv", *options)[1].strip() == expected.summary()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5-2", "the range '5-2' is empty"),
        ("0-3", "the fewest clusters are 1"),
        ("two", "is not like 4, 2-6 or 2,4,8"),
        ("1-21", "21 row clusters, but X has only 20 rows"),
    ],
)
def test_a_bad_range_is_named(run, X, text, cause):
    status, out, err = run("select", "in.csv", "--rows", text)
    assert (status, out) == (2, "")
    assert cause in err


def test_the_grid_never_overwrites_the_input(run, X):
    Path("in.csv").rename("grid.csv")
    assert "would overwrite the input" in run("select", "grid.csv", "--out", ".")[2]
