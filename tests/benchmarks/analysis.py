"""`infer` and `residualize` on real data.

python -m tests.benchmarks.analysis
"""

import time

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import plbicl
from tests.support import real_data


def house(seeds=10):
    """How much larger clustered errors are, and how far the answer moves across splits."""
    X, clusters = real_data.load("house-113"), (2, 4)
    for holdout in (0.5, 0.9):
        stderr = {
            errors: np.array(
                [
                    plbicl.infer(X, clusters, errors=errors, holdout=holdout, rng=seed).stderr
                    for seed in range(seeds)
                ]
            )
            for errors in ("cells", "rows", "columns")
        }
        show_ratios(f"holdout={holdout}", stderr)
    show_ratios("all cells, by statsmodels", naive_errors(X.to_numpy(), clusters))
    inference = plbicl.infer(X, clusters, n_splits=seeds, rng=0)
    spread = inference.splits["means"].std("split", ddof=1).to_numpy() / inference.stderr
    print(f"deviation over splits, over errors by cells: {spread.min():.1f} to {spread.max():.1f}")
    print(inference.summary())


def naive_errors(X, clusters):
    result = plbicl.fit(X, clusters, rng=0)
    i, j = np.nonzero(~np.isnan(X))
    blocks = result.row_labels[i] * clusters[1] + result.column_labels[j]
    ols = sm.OLS(X[i, j], np.eye(result.means.size)[blocks])
    return {
        "cells": ols.fit(cov_type="HC2").bse,
        "rows": ols.fit(cov_type="cluster", cov_kwds={"groups": i}).bse,
        "columns": ols.fit(cov_type="cluster", cov_kwds={"groups": j}).bse,
    }


def show_ratios(name, stderr):
    for side in ("rows", "columns"):
        ratios = stderr[side] / stderr["cells"]
        span = f"{ratios.min():.1f} to {ratios.max():.1f}"
        print(f"{name}: errors by {side} are {span} times those by cells")


def agemap():
    """The distance from a statsmodels regression of each column, and the ratio of the times."""
    folder, terms = real_data.DATA / "agemap-vegf", "tissue + C(mouse)"
    complete = pd.read_csv(folder / "X.csv", index_col=0).T
    table = pd.read_csv(folder / "columns.csv", index_col=0)
    plbicl.residualize(complete, table, terms)  # imports statsmodels
    gaps = complete.mask(np.random.default_rng(0).random(complete.shape) < 0.1)
    for name, X in (("complete", complete), ("10% missing", gaps)):
        start = time.process_time()
        found = plbicl.residualize(X, table[::-1], terms)
        middle = time.process_time()
        expected = X.apply(lambda y: smf.ols(f"y ~ {terms}", table.assign(y=y)).fit().resid)
        ratio = (time.process_time() - middle) / (middle - start)
        assert found.isna().equals(X.isna())
        gap = abs(found - expected).max(axis=None)
        print(f"{name}: differs from statsmodels by {gap:.1g}, and is {ratio:.0f} times as fast")


if __name__ == "__main__":
    if real_data.ABSENT:
        print(f"skipped: {real_data.ABSENT}")
    else:
        house()
        agemap()
