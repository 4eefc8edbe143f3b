"""`residualize` against statsmodels, column by column."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import plbicl
from plbicl._analysis import residualize as module


def mice(missing=0.0, m=30, n=6):
    rng = np.random.default_rng(0)
    names = [f"mouse {i}" for i in range(m)]
    table = pd.DataFrame(
        {
            "age": rng.integers(1, 25, m),
            "sex": rng.choice(["f", "m"], m),
            "batch": np.arange(m) % 3,
        },
        index=names,
    )
    X = rng.normal(size=(m, n)) + table[["age"]].to_numpy() * rng.normal(size=n)
    X[:, 2:][rng.random((m, n - 2)) < missing] = np.nan
    return pd.DataFrame(X, names, [f"gene {j}" for j in range(n)]), table


def by_statsmodels(X, table, terms):
    return X.apply(lambda y: smf.ols(f"y ~ {terms}", table.assign(y=y)).fit().resid).loc[X.index]


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    "terms", ["age + sex", "np.log(age) * sex + C(batch)", "0 + age", "1", "bs(age, df=4)"]
)
def test_agrees_with_statsmodels(terms, missing):
    X, table = mice(missing)
    before = X.copy(), table.copy()
    found = plbicl.residualize(X, table, terms)
    assert_close(found, by_statsmodels(X, table, terms))
    assert (found.index.equals(X.index), found.columns.equals(X.columns)) == (True, True)
    assert (X.equals(before[0]), table.equals(before[1])) == (True, True)


def test_the_default_formula_has_every_covariate_whatever_its_name():
    X, table = mice()
    renamed = table.rename(columns={"age": "age (mouse's)", "sex": "class", "batch": 7})
    assert_close(plbicl.residualize(X, renamed), by_statsmodels(X, table, "age + sex + batch"))


def test_covariates_are_matched_by_name():
    X, table = mice()
    others = pd.DataFrame({"age": np.nan, "sex": "?"}, index=["stray", "stray"])
    mixed = pd.concat([others, table.iloc[::-1]]).astype({"sex": "category"})
    expected = by_statsmodels(X, table, "age + sex")
    assert_close(plbicl.residualize(X, mixed, "~ age + sex"), expected)
    assert_close(plbicl.residualize(X, {"a": mixed["age"][2:], "s": table["sex"][::-1]}), expected)


def test_profile_matches_names_by_the_same_rule():
    X, table = mice()
    named, unnamed = (plbicl.fit(x, 2, search="kl", n_init=1, rng=0) for x in (X, X.to_numpy()))
    mixed = pd.concat([table[::-1], table[:2].set_axis(["stray", "stray"])])
    assert_close(named.profile(mixed)["age", "mean"], table["age"].groupby(named.rows).mean())
    with pytest.raises(ValueError, match="row numbers in another order"):
        unnamed.profile(table.reset_index(drop=True)[::-1])


def test_names_may_have_levels_and_repeat_in_x():
    X, table = mice()
    expected = by_statsmodels(X, table, "age")
    levels = pd.MultiIndex.from_arrays([table["sex"], table.index])
    assert_close(
        plbicl.residualize(X.set_axis(levels), table.set_axis(levels)[::-1], "age"), expected
    )
    twice = plbicl.residualize(pd.concat([X, X]), table, "age")
    assert_close(twice, pd.concat([expected, expected]))


def test_gaps_in_unused_covariates_do_not_matter():
    X, table = mice()
    found = plbicl.residualize(X, table.assign(ag=np.nan), "age")
    assert_close(found, by_statsmodels(X, table, "age"))


def test_covariates_without_names_go_by_position():
    X, table = mice()
    age, expected = table["age"], by_statsmodels(X, table, "age")
    for covariates in (age.to_numpy(), age.to_numpy()[:, None], age.tolist(), {"a": age.tolist()}):
        assert_close(plbicl.residualize(X, covariates), expected)
    assert_close(plbicl.residualize(X.to_numpy(), age), expected)


@pytest.mark.parametrize("dtype", ["int8", "Int64", "Float64", object])
def test_numbers_are_numbers_in_any_type(dtype):
    X, table = mice()
    found = plbicl.residualize(X, table.astype({"age": dtype, "sex": "string"}), "I(age**2) + sex")
    assert_close(found, by_statsmodels(X, table, "I(age**2) + sex"))


def test_the_units_of_a_covariate_do_not_matter():
    X, table = mice(0.3)
    found = plbicl.residualize(X, table.assign(age=table["age"] * 1e200), "age + sex")
    assert_close(found, by_statsmodels(X, table, "age + sex"))


def test_a_column_may_lack_a_whole_level():
    X, table = mice()
    y = X["gene 0"].where(table["batch"] > 0)
    found = plbicl.residualize(y.to_frame(), table, "C(batch)")
    assert_close(found["gene 0"], y - y.groupby(table["batch"]).transform("mean"))


def test_complete_columns_share_one_factorisation(monkeypatch):
    X, table = mice(n=50)
    X.iloc[0, :2] = np.nan
    seen, orth = [], module.orth
    monkeypatch.setattr(module, "orth", lambda design: seen.append(len(design)) or orth(design))
    monkeypatch.setattr(module, "_CELLS_AT_ONCE", 200)
    found = plbicl.residualize(X, table, "sex")
    assert sorted(seen) == [29, 30]
    assert_close(found, X - X.groupby(table["sex"]).transform("mean"))


def test_each_container_comes_back_in_kind():
    X, table = mice(0.3)
    expected = by_statsmodels(X, table, "age").to_numpy()
    found = plbicl.residualize(xr.DataArray(X, dims=("mouse", "gene")), table[::-1], "age")
    assert found.get_index("gene").equals(X.columns)
    assert_close(found, expected)
    found = plbicl.residualize(np.ma.masked_array(X.fillna(9), X.isna()), table, "age")
    assert_array_equal(found.mask, X.isna())
    assert_close(found.filled(np.nan), expected)
    found = plbicl.residualize(X.astype(pd.SparseDtype(float)), table[::-1], "age")
    assert set(found.dtypes) == {pd.SparseDtype(float)}
    assert_close(found.loc[X.index, X.columns].sparse.to_dense(), expected)
    assert_close(plbicl.residualize(X.astype("Float64"), table, "age"), expected)
    assert_close(plbicl.residualize(X.to_numpy().tolist(), table, "age"), expected)


@pytest.mark.parametrize(("missing", "zeros"), [(0.1, 0.1), (0.8, 0.1), (0.1, 0.9)])
def test_ratings_stay_sparse(missing, zeros):
    X, table = mice(missing, m=60, n=12)
    X[(np.random.default_rng(1).random(X.shape) < zeros) & X.notna()] = 0
    i, j = np.nonzero(X.notna())
    ratings = sparse.coo_array((X.to_numpy()[i, j], (i, j)), shape=X.shape)
    found = plbicl.residualize(ratings, table, "age", unstored="missing")
    assert found.nnz == len(i)
    assert_close(found[i, j], by_statsmodels(X, table, "age").to_numpy()[i, j])


def test_sparse_zeros_are_filled_only_if_that_is_affordable():
    X, table = mice()
    X[X < 1] = 0
    found = plbicl.residualize(sparse.csr_array(X), table, "age")
    assert_close(found, by_statsmodels(X, table, "age"))
    with pytest.raises(ValueError, match=r"would fill 20.0 GB; take fewer columns"):
        plbicl.residualize(sparse.eye_array(50_000), np.arange(50_000))


@pytest.mark.parametrize("dtype", [float, pd.SparseDtype(float)])
def test_an_exact_fit_is_not_passed_off_as_zero_residuals(dtype):
    X, table = mice()
    X.iloc[2:, 1] = X.iloc[:, 4] = np.nan
    with pytest.warns(plbicl.BiclusteringWarning, match="column 'gene 1' has so few observed"):
        found = plbicl.residualize(X.astype(dtype), table, "age")
    assert np.isnan(found.to_numpy()).sum(axis=0).tolist() == [0, 30, 0, 0, 30, 0]


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda t: t.iloc[2:], "age", "lacks 2 of X's rows, first 'mouse 0'"),
        (lambda t: t.reset_index(), "age", "names begin with 0. Correct the names, as with .set_"),
        (lambda t: pd.concat([t, t[3:4]]), "age", "the name 'mouse 3' more than once"),
        (lambda t: t[["age", "age"]], None, "several columns named 'age'"),
        (lambda t: t[[]], None, "no columns"),
        (lambda t: np.arange(6), None, "is for 6 rows, but X has 30; transpose X"),
        (lambda t: t[:6].rename(index=str.title), None, "lacks 30 .* transpose X"),
        (lambda t: np.ones((30, 2, 2)), None, "must be a table"),
        (lambda t: t.assign(days=30 * t.age + 5), "age + days", "rank-deficient: 'days'"),
        (lambda t: t.assign(age=t.age + 1e14), "age", "centre it if it is far from 0"),
        (lambda t: pd.to_datetime(t.age), None, "'age' holds dates or times"),
        (lambda t: t.assign(dose=0), "dose + age", "rank-deficient: 'dose'"),
        (lambda t: t.assign(id=t.index), "id", "30 coefficients for 30 rows"),
        (lambda t: t.assign(age=t.age.drop("mouse 4")), "I(age > 9)", "'age' is .* 'mouse 4'"),
        (lambda t: t.assign(sex=t.sex.drop("mouse 5")), "sex", "'sex' is missing .* 'mouse 5'"),
        (lambda t: t, "np.sqrt(1 - batch)", "undefined for row 'mouse 2'"),
        (lambda t: t, "np.log(batch)", "infinite or undefined for row 'mouse 0'"),
        (lambda t: t, "I(1 / batch)", "are infinite"),
        (lambda t: t, "weight", r"weight.*The covariates are 'age', 'sex', 'batch'"),
        (lambda t: t, "age +", "cannot be computed"),
        (lambda t: t, "y ~ age", "must be a right-hand side"),
        (lambda t: t, "", "must be a right-hand side"),
    ],
)
def test_bad_input_is_refused_with_the_cause(change, formula, message):
    X, table = mice()
    with pytest.raises(ValueError, match=message):
        plbicl.residualize(X, change(table), formula)


def test_other_mistakes_are_refused_too():
    X, table = mice()
    with pytest.raises(ValueError, match="row numbers in another order"):
        plbicl.residualize(X.to_numpy(), table.reset_index(drop=True)[::-1])
    with pytest.raises(TypeError, match="covariates must be a DataFrame"):
        plbicl.residualize(X, "age")
    with pytest.raises(TypeError, match="formula must be text"):
        plbicl.residualize(X, table, ["age"])


@pytest.mark.parametrize("name", ["dose_\u00b5g", "dure\u0301e", "\ufb01bre", "dose (\u00b5g)"])
def test_a_covariate_whose_name_python_would_respell(name):
    Y, dose = np.random.default_rng(0).normal(size=(8, 2)), np.arange(8.0) ** 2
    expected = Y - np.polynomial.polynomial.polyval(dose, np.polyfit(dose, Y, 1)[::-1]).T
    typed = unicodedata.normalize("NFC", name)  # a keyboard gives é as one character
    for formula in [None, f"Q('{name}')"] + [typed, f"I(2 * {typed})"] * name.isidentifier():
        assert_allclose(plbicl.residualize(Y, {name: dose}, formula), expected)
    with pytest.raises(ValueError, match="is missing or infinite for row 0"):
        plbicl.residualize(Y, {name: [np.nan, *dose[1:]]})


def test_covariates_that_a_formula_cannot_tell_apart_are_refused():
    with pytest.raises(ValueError, match="several columns that a formula reads as"):
        plbicl.residualize(np.eye(4), {"\u00b5": [1, 2, 3, 5], "\u03bc": [0, 0, 1, 1]}, "\u00b5")
