"""Peak memory of a fit, beyond its input: python -m tests.benchmarks.memory

The kernels allocate nothing, so tracemalloc sees every array. Nothing is deducted for the
O((m + n)(K + L)) that each thread may take besides.
"""

import tracemalloc
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import sparse

import plbicl

DENSE_LIMIT = 2.2  # times the input as float64
SPARSE_LIMIT = 30  # bytes for each stored cell


def dense_cases(rng):
    X = rng.normal(size=(2000, 2000))
    holes = rng.random(X.shape) < 0.3
    yield "float64", X
    yield "float32", X.astype(np.float32)
    yield "Fortran order, 30% NaN", np.asfortranarray(np.where(holes, np.nan, X))
    yield "masked", np.ma.array(X, mask=holes)
    yield "nullable DataFrame", pd.DataFrame(X).astype("Float64")
    yield "35% zeros, held as CSR", np.where(rng.random(X.shape) < 0.35, 0, X)
    yield "counts", rng.poisson(3, X.shape)


def sparse_cases(rng):
    X = sparse.random_array((5000, 5000), density=0.1, rng=rng)
    wide = sparse.coo_array((X.data, tuple(np.int64(c) for c in X.coords)), shape=X.shape)
    for name in ("csr", "csc", "coo", "lil", "dok"):
        yield name.upper(), X.asformat(name), {}
    yield "COO, 64-bit indices", wide, {}
    yield "CSC, 64-bit indices", wide.tocsc(), {}
    yield "CSR, ratings", X.tocsr(), {"unstored": "missing"}
    yield "COO, counts", (X * 5).ceil().astype(int), {}


def peak_bytes(X, **options):
    plbicl.fit(X, (3, 3), search="kl", n_init=1, rng=0, **options)  # loads the kernels
    tracemalloc.start()
    plbicl.fit(X, (3, 3), search="kl", n_init=2, rng=0, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def tall_cases(rng):
    X = sparse.random_array((100_000, 12), density=0.1, rng=rng).tocsr()
    for K in (2, 10):
        yield f"kl, {K} × {K}", X, partial(plbicl.fit, n_clusters=K, search="kl")
        yield f"default, {K} × {K}", X, partial(plbicl.fit, n_clusters=K)
    yield "effects, 2 × 2", X, partial(plbicl.fit, n_clusters=2, effects="both")
    yield "select, to 3 × 4", X, partial(plbicl.select, rows=range(1, 4), columns=range(1, 5))


def estimate_and_peak(X, work):
    """The most bytes that the checks before a search counted, and those that it took."""
    with warnings.catch_warnings(action="ignore"):
        work(X[:100], n_init=2, rng=0)
        with patch("plbicl._search.memory.check_memory") as check:
            tracemalloc.start()
            work(X, n_init=2, rng=0)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    return max(call.args[0] for call in check.call_args_list), peak


def report(name, figure, limit, unit):
    verdict = "met" if figure <= limit else "MISSED"
    print(f"| {name} | {figure:.2f} {unit} | {limit} | {verdict} |", flush=True)


def main():
    rng = np.random.default_rng(0)
    print("| input | peak | target | |\n|---|--:|--:|---|")
    for name, X in dense_cases(rng):
        report(f"dense: {name}", peak_bytes(X) / (8 * X.size), DENSE_LIMIT, "× input")
    for name, X, options in sparse_cases(rng):
        report(f"sparse: {name}", peak_bytes(X, **options) / X.nnz, SPARSE_LIMIT, "bytes a cell")
    for name, X, work in tall_cases(rng):
        estimate, peak = estimate_and_peak(X, work)
        report(f"estimate: {name}", estimate / peak, 1, f"of {peak / X.shape[0]:.0f} bytes a row")


if __name__ == "__main__":
    main()
