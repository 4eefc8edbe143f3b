"""The paper's House table, a corner of its simulations, and the scripts of its applications."""

import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plbicl
from plbicl import BlockModel, confusion
from tests.support import real_data

needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Run a script in an empty folder, and give its variables."""
    monkeypatch.chdir(tmp_path)

    def script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--out", "out"])
        return runpy.run_path(str(Path(__file__).parents[2] / "notebooks" / name))

    return script


@needs_data
@pytest.mark.slow
def test_the_house_has_the_papers_elbow_parties_and_modes(script):
    folder = real_data.DATA / "house-113"
    found = script("house.py", folder / "votes.csv", folder / "members.csv", "--most", 5)
    result, modes = found["result"], found["result"].modes[:3]
    assert result.n_clusters == (2, 4)
    assert confusion.misclassification(found["party"], result.rows) == 0
    assert modes["loglik"].astype(int).tolist() == [-36246, -36248, -36430]
    assert modes[["row_diff", "column_diff"]].values.tolist() == [[0, 0], [0, 2], [0, 6]]
    # Both counts are samples of 1,000 starts.
    assert stats.chi2_contingency([modes["count"], [368, 27, 604]]).pvalue > 0.01
    assert modes["count"].sum() > 990
    # The three of the paper's six disagreements that come back exactly.
    table = found["table"]
    assert table.loc[["disim", "sparse-bc"], "row_diff"].tolist() == [0, 3]
    assert table.loc["kmeans", "column_diff"] == 45
    assert sorted(os.listdir("out")) == ["heatmap.png", "modes.png", "scree.png"]


@pytest.mark.slow
def test_a_cell_of_the_papers_gaussian_table():
    options = {"methods": "pl", "fit_options": {"search": "kl", "n_init": 10}, "rng": 0}
    study = plbicl.simulate(BlockModel.from_paper("gaussian", 1), n=50, aspect=2, **options)
    assert 1 / 1.5 < study["cell_error_sd"].item() / 0.0235 < 1.5


@pytest.mark.slow
def test_the_expression_script_finds_what_a_covariate_hides(script):
    X, g, h = BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5]).sample((40, 30), rng=0)
    rng = np.random.default_rng(0)
    age = pd.Series(rng.normal(size=40), name="age").add_prefix("mouse")
    age -= age.groupby(g).transform("mean")  # or removing it would remove some of the classes too
    pd.DataFrame(X + np.outer(age, rng.normal(0, 9, 30)), age.index).T.to_csv("X.csv")
    age[::-1].to_csv("mice.csv")
    script("expression.py", "X.csv", "mice.csv", "--formula=age", "--transpose", "--most=3")
    result = plbicl.load("out/result.nc")
    assert confusion.cell_misclassification(g, result.row_labels, h, result.column_labels) == 0
    assert sorted(os.listdir("out")) == ["heatmap.png", "result.nc", "scree.png"]


@pytest.mark.slow
def test_the_movielens_script_on_files_of_that_layout(script, capsys):
    model = BlockModel([[0.9, 0.1], [0.2, 0.7]], [0.5, 0.5], [0.5, 0.5], "bernoulli")
    X, g, h = model.sample((30, 40), rng=0)
    Path("u.data").write_text("".join(f"{i + 1}\t{j + 1}\t3\t8812\n" for i, j in np.argwhere(X)))
    Path("u.user").write_text(
        "".join(f"{i + 1}|{20 + 30 * k}|M|cook|T8H\n" for i, k in enumerate(g))
    )
    dates = ["", *["01-Jan-1995"] * 39]
    films = "".join(
        f"{j + 1}|Misérables {j + 1}|{date}||link|0|1\n" for j, date in enumerate(dates)
    )
    Path("u.item").write_text(films, encoding="latin-1")
    found = script("movielens.py", "u.data", "--clusters", 2, 2, "--starts", 5)
    result = found["result"]
    assert np.array_equal(found["rated"], X)
    assert confusion.cell_misclassification(g, result.row_labels, h, result.column_labels) == 0
    assert sorted(result.profile(found["users"])["age", "median"]) == [20, 50]
    assert f"Misérables {X.sum(axis=0).argmax() + 1} " in capsys.readouterr().out
    assert sorted(os.listdir("out")) == ["heatmap.png", "years.png"]

    Path("ratings.csv").write_text("user,film,rating,time\n1,1,3,8812\n")
    with pytest.raises(SystemExit):
        script("movielens.py", "ratings.csv")
    assert "four numbers on each line" in capsys.readouterr().err
