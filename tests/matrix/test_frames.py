"""polars and Arrow frames give what the same pandas frame gives."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score

import plbicl

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

RNG = np.random.default_rng(0)
CLASSES = np.arange(12) % 2
CELLS = np.array([[9, 9, 1, 1], [1, 1, 9, 9]])[CLASSES] + RNG.random((12, 4))
COLUMNS = dict(zip("uvwx", CELLS.T, strict=True))
NAMED = pd.DataFrame(COLUMNS, list("abcdefghijkl"))
AGE = RNG.uniform(20, 70, 12).round(1)


@pytest.fixture(params=[pl.DataFrame, pa.table, pa.record_batch], ids=["polars", "table", "batch"])
def frame(request):
    return request.param


def residuals_on(*covariates):
    design = np.column_stack([np.ones(12), *covariates])
    return CELLS - design @ np.linalg.lstsq(design, CELLS, rcond=None)[0]


def test_columns_are_matched_by_name(frame, tmp_path):
    plbicl.fit(frame(COLUMNS), 2, rng=0).save(tmp_path / "result.nc")
    backwards = frame(dict(reversed(COLUMNS.items())))
    for result in plbicl.load(tmp_path / "result.nc"), plbicl.fit(NAMED, 2, rng=0):
        assert result.columns.to_dict() == {"u": 0, "v": 0, "w": 1, "x": 1}
        assert result.predict(backwards).tolist() == CLASSES.tolist()
        with pytest.raises(ValueError, match="column 'x' where the fit has 'u'"):
            result.residuals(backwards)
    with pytest.raises(ValueError, match="weights has the column 'x' where X has 'u'"):
        plbicl.fit(NAMED, 2, weights=backwards)


def test_rows_are_matched_by_position(frame, tmp_path):
    result = plbicl.fit(NAMED, 2, weights=frame(COLUMNS), rng=0)
    np.testing.assert_array_equal(result.residuals(frame(COLUMNS)), result.residuals(NAMED))
    assert result.predict(frame(COLUMNS)).tolist() == CLASSES.tolist()
    plbicl.fit(frame(COLUMNS), 2, rng=0).save(tmp_path / "result.nc")
    profile = plbicl.load(tmp_path / "result.nc").profile(pd.Series(AGE, NAMED.index, name="age"))
    np.testing.assert_allclose(profile["age", "mean"], [AGE[::2].mean(), AGE[1::2].mean()])


def test_nulls_are_missing_and_text_is_named(frame):
    columns = {"a": [1, None, 3], "b": [True, False, None], "c": [Decimal("0.5"), None, None]}
    assert plbicl.fit(frame(columns), 1).means.item() == pytest.approx(5.5 / 5)
    with pytest.raises(ValueError, match="the text 'p' at row 0, column 'id'"):
        plbicl.fit(frame(columns | {"id": list("pqr")}), 1)


def test_text_is_coded_by_the_names_of_the_columns(frame):
    columns = {
        "u": CELLS[:, 0],
        "pet": ["cat", "dog"] * 6,
        "home": ["flat", "farm"] * 5 + [None] * 2,
    }
    result = plbicl.fit(frame(columns), (2, 3), text="code", rng=0)
    twin = plbicl.fit(table := pd.DataFrame(columns, NAMED.index), (2, 3), text="code", rng=0)
    pd.testing.assert_series_equal(result.columns, twin.columns)
    assert result.predict(frame(dict(reversed(columns.items())))).tolist() == CLASSES.tolist()
    np.testing.assert_array_equal(result.residuals(table), twin.residuals(table))
    pd.testing.assert_frame_equal(result.markers(frame(columns)), twin.markers(table))


@pytest.mark.parametrize("axis", ["rows", "columns"])
def test_discover_sees_the_types_of_the_columns(axis):
    columns = COLUMNS | {"pet": ["cat", "dog"] * 6}
    found, expected = (
        plbicl.discover(kind(columns), 2, axis=axis, rng=0) for kind in (pl.DataFrame, pd.DataFrame)
    )
    assert found.recipe.keywords == expected.recipe.keywords
    pd.testing.assert_series_equal(found.columns, expected.columns)


def test_an_arrow_table_keeps_the_index_of_pandas():
    table = pa.Table.from_pandas(NAMED)
    model = plbicl.ProfileBiclustering(random_state=0).fit(table)
    assert model.result_.rows.to_dict() == dict(zip(NAMED.index, CLASSES, strict=True))
    pd.testing.assert_frame_equal(model.get_submatrix(0, table).to_pandas(), NAMED.iloc[::2, :2])
    ages = pa.Table.from_pandas(pd.DataFrame({"age": AGE}, NAMED.index)[::-1])
    expected = pd.DataFrame(residuals_on(AGE), *NAMED.axes)
    pd.testing.assert_frame_equal(plbicl.residualize(table, ages).to_pandas(), expected)


def test_results_come_in_the_same_kind_of_frame(frame):
    X = frame(COLUMNS | {"x": [None, *CELLS[1:, 3]]})
    model = plbicl.ProfileBiclustering(random_state=0).fit(X)
    residuals, part = model.result_.residuals(X), model.get_submatrix(0, X)
    assert type(residuals) is type(part) is type(X)
    assert pa.table(residuals)["x"].null_count == 1
    pd.testing.assert_frame_equal(
        pa.table(part).to_pandas(), NAMED.iloc[::2, :2].reset_index(drop=True)
    )


def test_a_frame_serves_in_cross_validation():
    model = plbicl.ProfileBiclustering(random_state=0)
    scores = [cross_val_score(model, X, cv=2) for X in (pl.DataFrame(COLUMNS), CELLS)]
    np.testing.assert_array_equal(*scores)


def test_covariates_of_any_type(frame):
    sex = list("mmff" * 3)
    covariates = frame({"age": [Decimal(str(age)) for age in AGE], "sex": sex})
    expected = residuals_on(AGE, np.array(sex) == "m")
    np.testing.assert_allclose(plbicl.residualize(NAMED, covariates), expected)
    np.testing.assert_allclose(plbicl.residualize(NAMED, covariates["age"]), residuals_on(AGE))
    with pytest.raises(ValueError, match="'day' holds dates"):
        plbicl.residualize(NAMED, frame({"day": [dt.date(2024, 1, 1 + i) for i in range(12)]}))


def test_a_column_of_names_sets_the_order(frame):
    people = {"age": AGE[::-1], "id": NAMED.index[::-1].tolist()}
    np.testing.assert_allclose(plbicl.residualize(NAMED, frame(people)), residuals_on(AGE))
    profile = plbicl.fit(NAMED, 2, rng=0).profile(frame(people))
    np.testing.assert_allclose(profile["age", "mean"], [AGE[::2].mean(), AGE[1::2].mean()])
    people["id"][0] = "misspelt"
    with pytest.raises(ValueError, match="lacks 1 of X's rows, first 'l'"):
        plbicl.residualize(NAMED, frame(people))


def test_numbers_that_may_be_names_get_advice_that_works(frame):
    X, people = (
        NAMED.set_axis(range(101, 113)),
        frame({"age": AGE[::-1], "id": range(112, 100, -1)}),
    )
    with pytest.warns(plbicl.BiclusteringWarning, match=r"\.to_pandas\(\)\.set_index\('id'\)"):
        plbicl.residualize(X, people)
    found = plbicl.residualize(X, people.to_pandas().set_index("id"))
    np.testing.assert_allclose(found, residuals_on(AGE))


def test_annotations_keep_their_names_and_the_order_of_their_levels():
    dose = pl.Series("dose", ["low", "high"] * 6, pl.Enum(["low", "high"]))
    result = plbicl.fit(NAMED, 2, rng=0)
    assert result.profile(dose)["dose", "share low"].tolist() == [1, 0]
    ax = result.plot(NAMED, row_annotations=dose.to_frame())
    texts = [text.get_text() for text in ax.figure.findobj(lambda x: hasattr(x, "get_text"))]
    assert "dose" in texts
    assert texts.index("low") < texts.index("high")


def test_what_is_no_matrix_is_refused():
    with pytest.raises(TypeError, match="LazyFrame has not been computed yet; collect it"):
        plbicl.fit(pl.LazyFrame(COLUMNS), 2)
    with pytest.raises(ValueError, match="must be 2-D"):
        plbicl.fit(pl.Series([1, 2]), 1)
    with pytest.raises(ValueError, match=r"has list \[1\] at row 0, column 'a'"):
        plbicl.fit(pl.DataFrame({"a": [[1], [2]]}), 1)


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    script = (
        "import sys; sys.modules['pyarrow'] = None; import polars as pl, plbicl; "
        "X = pl.DataFrame({'u': [1, 3, 10, 14], 'v': [2, None, 5, 7]}); "
        "print(plbicl.residualize(X, pl.Series(list('mmff')))['u'].round(6).to_list())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == "[-1.0, 1.0, -2.0, 2.0]\n"
