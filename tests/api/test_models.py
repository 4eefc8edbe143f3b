"""Each use of each model beyond the paper's does what the manual's table says."""

import pickle
from functools import cache, partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import plbicl
import theory
from plbicl._fit.support import MODELS
from tests.support.models import NAMES, WORDS, case, likert, mixed

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")


def manual_table():
    text = (Path(__file__).parents[2] / "docs/models.md").read_text(encoding="utf-8")
    lines = text.partition("## What works with what")[2].splitlines()
    head, _, *body = ([x.strip() for x in s.split("|")[1:-1]] for s in lines if s.startswith("|"))
    return {
        (use.replace("`", "").split(" by ")[0], name): answer == "yes"
        for uses, *answers in body
        for use in uses.split(", ")
        for name, answer in zip(head[1:], answers, strict=True)
    }


@cache
def fitted(name):
    X, keywords = case(name)
    return X, plbicl.fit(X, 2, rng=0, **keywords)


def attempt(use, name, folder):
    (X, result), keywords = fitted(name), case(name)[1] | {"rng": 0}
    select = partial(plbicl.select, X, range(1, 3), range(1, 3), **keywords)
    keyword, _, value = use.partition("=")
    given = {"weights": np.ones(X.shape), "exposure": np.ones(X.shape), "effects": "both"}
    given |= {"min_proportion": 0.1} | ({keyword: eval(value)} if value else {})
    special = {
        "select": lambda: select().summary(),
        'method="cv"': lambda: select(method="cv"),
        'method="free"': lambda: select(method="free"),
        'axis="columns"': lambda: result.memberships(X, "columns"),
        "coarsen": lambda: result.coarsen(X, (1, None)),
        "stability": lambda: result.stability(X, n_resamples=1, rng=0),
        "save": lambda: result.save(folder / "result.nc") or plbicl.load(folder / "result.nc"),
        "score": lambda: plbicl.ProfileBiclustering(2, **case(name)[1]).fit(X).score(X),
        "infer": lambda: plbicl.infer(X, 2, **keywords),
        "theory": lambda: theory.check_fit(result, X),
        "a Dask array": lambda: plbicl.fit(da.ones(X.shape), 2, **keywords | by_name),
    }
    by_name = {"family": dict(enumerate(["poisson", "gaussian"]))} if name == "mixed" else {}
    if use in special:
        return special[use]()
    if keyword in given:
        return plbicl.fit(X, 2, **keywords | {keyword: given[keyword]})
    return getattr(result, use)(*[X] * (use not in ("summary", "plot_means", "fitted")))


@pytest.mark.slow
@pytest.mark.parametrize(("use", "name"), manual_table())
def test_the_manual_says_what_works(use, name, tmp_path):
    if manual_table()[use, name]:
        assert attempt(use, name, tmp_path) is not None
    else:
        with pytest.raises(ValueError, match="does not work with") as caught:
            attempt(use, name, tmp_path)
        assert MODELS[name] in str(caught.value)


def test_the_manual_has_every_model():
    assert {name for _, name in manual_table()} == set(MODELS) == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_the_fitted_rows_are_given_their_labels_again(name):
    X, result = fitted(name)
    chances = result.memberships(X).to_numpy()
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_array_equal(chances.argmax(axis=1), result.row_labels)
    np.testing.assert_array_equal(result.predict(X), result.row_labels)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_estimator_gives_the_same_fit(name):
    X, keywords = case(name)
    estimator = clone(plbicl.ProfileBiclustering(2, random_state=0, **keywords)).fit(X)
    np.testing.assert_array_equal(estimator.row_labels_, fitted(name)[1].row_labels)
    np.testing.assert_array_equal(estimator.predict(X), estimator.row_labels_)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_part_of_the_theory_takes_such_a_fit(name):
    X, result = fitted(name)
    for check in (theory.certify, theory.check_fit, theory.optimality, theory.label_confidence):
        with pytest.raises(theory.AssumptionError, match="does not work with"):
            check(result, X)


@pytest.mark.parametrize("family", ["categorical", "gaussian-unequal"])
def test_nor_does_the_theory_take_a_compound_family(family):
    X, model = likert((8, 8), 0).X, plbicl.BlockModel.from_paper("gaussian")
    for call in (
        lambda: theory.certify_holdout(X, 2, family=family),
        lambda: theory.exact_fit(X, 2, family=family),
        lambda: theory.check_conditions(model, (50, 50), criterion=family),
        lambda: theory.verify(family),
    ):
        with pytest.raises(ValueError, match=family):
            call()


def test_new_rows_are_matched_by_column_name_and_a_new_level_is_missing():
    table, classes = mixed(80, 0)
    result = plbicl.fit(table[:60], (4, 2), family="mixed", n_init=2, rng=0)
    new = table[60:].iloc[:, ::-1]
    np.testing.assert_array_equal(result.predict(new), result.row_labels[classes[60:]])
    with pytest.warns(plbicl.BiclusteringWarning, match="'perhaps', which the fit has not seen"):
        found = result.memberships(new.assign(q0="perhaps"))
    pd.testing.assert_frame_equal(found, result.memberships(new.assign(q0=None)))


def test_impute_fills_in_the_likeliest_word():
    words = pd.DataFrame(WORDS[likert((30, 30), 0).X.astype(int)])
    gaps = words.mask(np.eye(30, dtype=bool))
    result = plbicl.fit(gaps, 2, family="categorical", n_init=1, rng=0)
    filled = result.impute(gaps)
    for i, (k, l) in enumerate(zip(result.row_labels, result.column_labels, strict=True)):
        counts = gaps.loc[result.row_labels == k, result.column_labels == l].stack().value_counts()
        assert counts[filled.iloc[i, i]] == counts.max()
    assert filled.mask(gaps.isna()).equals(gaps)


@pytest.mark.parametrize(
    ("X", "keywords", "message"),
    [
        (np.arange(400).reshape(20, 20), {"family": "categorical"}, "at most 200 levels"),
        (pd.DataFrame({"a": [1, 2], "b": [3, 4]}), {"family": {"a": "poisson"}}, "first 'b'"),
        (pd.DataFrame({"a": [1, 2]}), {"family": {"A": "poisson"}}, "'A', which X lacks"),
        ([[1, -2], [3, 4]], {"family": {0: "gaussian", 1: "poisson"}}, "-2 at row 0, column 1"),
        (np.ones((3, 4)), {"network": True}, "3 rows and 4 columns"),
        ([[0, 1], [2, 0]], {"network": "undirected"}, "one value for each pair"),
        (np.eye(3), {"network": True, "n_clusters": (1, 2)}, "K and L must be equal"),
        (np.eye(3), {"network": True, "effects": "rows"}, 'effects="both"'),
        (np.eye(3), {"network": "yes"}, "network must be"),
        (np.eye(3), {"assign": "fuzzy"}, "assign must be"),
        (np.eye(3), {"robust": True, "family": "poisson"}, "the family is poisson"),
        (1 + np.eye(3), {"assign": "soft", "family": "gamma"}, "the family is gamma"),
    ],
)
def test_bad_input_is_refused_with_its_cause(X, keywords, message):
    with pytest.raises(ValueError, match=message):
        plbicl.fit(X, **{"n_clusters": 1} | keywords)
