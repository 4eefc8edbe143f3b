"""Results on real data against those of the authors' implementation."""

import numpy as np
import pandas as pd
import pytest

import plbicl
from tests.support import naive, real_data
from tests.support.real_data import digits, load, references

pytestmark = [
    pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT),
    # One member of the 1984 House cast no recorded vote.
    pytest.mark.filterwarnings("ignore:row 248 has no observed cell"),
]


def check_run(record, start, end):
    result = plbicl.fit(
        load(record["data"]),
        tuple(record["clusters"]),
        family=record["family"],
        search="kl",
        init=tuple(digits(record[key]) for key in start),
    )
    assert result.loglik == pytest.approx(record["loglik"], rel=1e-12)
    for labels, key in zip((result.row_labels, result.column_labels), end, strict=True):
        assert naive.same_partition(labels[labels >= 0], digits(record[key])[labels >= 0])
    return result


@pytest.mark.parametrize("record", references("starts"), ids=lambda record: record["data"])
def test_each_start_ends_where_the_authors_does(record):
    check_run(record, ("start_rows", "start_columns"), ("end_rows", "end_columns"))


@pytest.mark.parametrize("record", references("optima"), ids=lambda record: record["data"])
def test_the_authors_optima_are_ours(record):
    assert check_run(record, ("rows", "columns"), ("rows", "columns")).n_iter == 1


def test_the_house_splits_into_the_two_parties():
    result = plbicl.fit(load("house-113"), (2, 4), search="kl", rng=0)
    party = pd.read_csv(real_data.DATA / "house-113/members.csv", index_col=0)["party"]
    assert naive.same_partition(result.rows, party)
    assert result.loglik == pytest.approx(-36246.8395794, abs=1e-6)
    assert sorted(np.bincount(result.column_labels)) == [61, 74, 203, 207]
    commonest = result.modes.loc[result.modes["count"].idxmax()]
    assert commonest["loglik"] == pytest.approx(-36430.5247095, abs=1e-6)
    assert (commonest["row_diff"], commonest["column_diff"]) == (0, 6)


QUICK = [("house-113", [2, 2]), ("house-113", [10, 10]), ("lung", [4, 5]), ("cstr", [4, 4])]


@pytest.mark.slow
@pytest.mark.parametrize(
    "record",
    [record for record in references("optima") if (record["data"], record["clusters"]) in QUICK],
    ids=lambda record: record["data"],
)
def test_the_default_fit_does_as_well_as_a_thousand_starts(record):
    X, family = load(record["data"]), record["family"]
    assert plbicl.fit(X, record["clusters"], family=family, rng=0).loglik > record["loglik"] - 1e-6
