"""The checks on a matrix that was read, `recode`, and advice that works when it is followed."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from tests.support.archives import saved
from tests.support.reading import Reading, check, read
from tests.support.tables import ADVISED

NAN = np.nan
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(20, (12, 7)), [f"g{i}" for i in range(12)], list("abcdefg")
)
WRITERS = {
    "csv": lambda X: X.to_csv().encode(),
    "parquet": lambda X: X.to_parquet(),
    "npz": lambda X: saved(np.savez, X=X.to_numpy(), rows=list(X.index), cols=list(X.columns)),
}


def with_row(X, place, name, values):
    return pd.concat([X.iloc[:place], pd.DataFrame([values], [name], X.columns), X.iloc[place:]])


def with_column(place, name, values):
    return with_row(COUNTS.T, place, name, np.broadcast_to(values, 12)).T


def with_subtotals(X):
    parts = [with_row(X[i : i + 4], 4, f"part {i}", X[i : i + 4].sum().values) for i in (0, 4, 8)]
    return with_row(pd.concat(parts), 0, "all", X.sum().values)


EXTRAS = {
    "a total among the rows": (with_row(COUNTS, 5, "x", COUNTS.sum().values), "summary"),
    "a total among the columns": (with_column(2, "x", COUNTS.sum(axis=1)), "summary"),
    "subtotals and their total": (with_subtotals(COUNTS), "summary"),
    "unassigned reads": (with_row(COUNTS, 0, "N_unmapped", range(900, 907)), "marked names"),
    "a constant column": (with_column(7, "x", 3), "is constant"),
    "ids with repeats": (with_column(0, "x", 510_000 + np.arange(12) * 7 % 9), "looks like ids"),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("extra", EXTRAS)
def test_what_is_not_data_is_named_in_any_format(tmp_path, extra, form):
    table, cause = EXTRAS[extra]
    (path := tmp_path / "in").write_bytes(WRITERS[form](table))
    first = Reading.of(path)
    assert first.X.shape == table.shape
    assert len(first.messages) == 1
    assert cause in first.messages[0]
    second = Reading.of(path, *first.advice()[0])
    assert not second.messages
    np.testing.assert_array_equal(second.values, COUNTS)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_sums_without_names(tmp_path, form):
    (path := tmp_path / "in").write_bytes(saved(mmwrite, form(with_subtotals(COUNTS).to_numpy())))
    assert Reading.of(path).advice() == [["--drop-rows", ":sums"]]
    np.testing.assert_array_equal(Reading.of(path, "--drop-rows", ":sums").values, COUNTS)


@pytest.mark.parametrize("form", WRITERS)
def test_the_keys_of_a_long_table(tmp_path, form):
    i, j = np.divmod(np.arange(84), 7)
    table = pd.DataFrame({"t": np.cos(i * j), "who": i, "what": j, "count": COUNTS.values.ravel()})
    (path := tmp_path / "in").write_bytes(WRITERS[form](table.rename("line {}".format)))
    long, wide = Reading.of(path).advice()
    np.testing.assert_array_equal(Reading.of(path, *long).values, COUNTS)
    assert Reading.of(path, *wide).X.shape == (84, 4)


def test_a_survey_is_not_fitted_on_its_age_column(tmp_path):
    words = np.array(["never", "often", "none", "always"])
    answers = np.random.default_rng(0).integers(4, size=(30, 36))
    table = pd.DataFrame(words[answers]).rename("p{}".format).rename(columns="q{}".format)
    table.assign(age=20 + np.arange(30) * 7 % 11).to_csv(path := tmp_path / "in")
    found = Reading.of(path)
    assert "36 of 37 columns hold text and were set aside" in found.messages[0]
    flag, *codes = found.advice()[0]
    assert sorted(codes) == [f"{word}=N" for word in sorted(words)]
    found = Reading.of(path, flag, *(f"{word}={k}" for k, word in enumerate(words)))
    np.testing.assert_array_equal(found.values[:, :36], answers)


def test_clean_matrices_get_no_warning():
    rng = np.random.default_rng(0)
    for _ in range(25):
        shape = rng.integers(3, 40, 2)
        scales = np.outer(*(rng.lognormal(0, 1, n) for n in shape))
        for X in (
            rng.random(shape) < rng.random(),
            rng.integers(1, 6, shape),
            rng.poisson(scales),
            rng.dirichlet(np.ones(shape[1]), shape[0]).round(3),
            rng.normal(size=shape),
        ):
            np.testing.assert_array_equal(read(saved(np.save, X)), X)


@pytest.mark.parametrize("form", WRITERS)
def test_codes_are_replaced_at_once(form):
    votes = pd.DataFrame([[1, 6, 9], [6, NAN, 0]], list("ab"), list("uvw"))
    X = read(WRITERS[form](votes), recode={1: 6, 6: 1, 9: None, "": 0, 0: -1})
    check(X, [[6, 1, NAN], [1, 0, -1]], "ab")


def test_words_are_recoded_but_names_are_not():
    text = "id,Agree,v\nAgree,Agree, agree\nb,no,\nc,NA,None\n"
    X = read(text, recode={"Agree": 4, "no": -1, "": 0, "None": 2})
    check(X, [[4, 4], [-1, 0], [NAN, 2]], ["Agree", "b", "c"], ["Agree", "v"])
    long = "user,item,rating\na,x,good\na,z,bad\nb,x,bad\n"
    check(read(long, recode={"good": 2, "bad": 1}), [[2, 1], [1, 0]], "ab", "xz")


@pytest.mark.parametrize(
    ("recode", "error", "message"),
    [(["a"], TypeError, "must be a dict"), ({"a": "b"}, ValueError, "give 'a' a number or NA")],
)
def test_faulty_codes(recode, error, message):
    with pytest.raises(error, match=message):
        read("id,u\na,1\n", recode=recode)


def test_values_that_start_with_a_minus_are_not_flags(tmp_path):
    (path := tmp_path / "in").write_text("id,u,v,w\na,-Inf,-9,1\nb,2,-,x=y\n")
    found = Reading.of(path, "--missing", "-Inf", "--recode", "-9=NA", "-=0", "x=y=3")
    np.testing.assert_array_equal(found.values, [[NAN, NAN, 1], [2, 0, 3]])
    assert "takes TEXT=NUMBER" in Reading.of(path, "--recode", "x").messages[0]
    assert "both 1 and 2" in Reading.of(path, "--recode", "x=1", "x=2").messages[0]


@pytest.mark.parametrize("case", ADVISED)
def test_every_way_out_that_a_message_offers_settles_it(tmp_path, case):
    content = ADVISED[case]
    (path := tmp_path / "in").write_bytes(content if case == "an encoding" else content.encode())
    ways = Reading.of(path).advice()
    assert ways
    for way in ways:
        found = Reading.of(path, *(word.replace("=N", "=1") for word in way))
        assert found.X is not None, (way, found.messages)
        assert not any(way[0] in message for message in found.messages)
        assert np.isfinite(found.values).mean() >= 0.5


def test_the_checks_do_not_overflow_on_the_largest_numbers():
    X = read("u,v\n" + "".join(f"{i % 3},{1 + i / 10}e308\n" for i in range(7)))
    assert X.to_numpy()[6].tolist() == [0, 1.6e308]


def test_a_mark_in_a_name_is_kept_wherever_a_block_starts():
    X = read("id,u,v\n\ufeffa,9,8.5\n\ufeffb,1,2\n")
    assert list(X.indexes["row"]) == ["\ufeffa", "\ufeffb"]
