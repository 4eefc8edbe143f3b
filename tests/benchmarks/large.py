"""Large, tall and wide matrices, and many clusters: python -m tests.benchmarks.large

Each case runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import io
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import plbicl
from plbicl import confusion
from plbicl._matrix import as_matrix
from plbicl._search.labelling import Labelling
from plbicl._search.problem import SearchProblem
from plbicl._search.starts import random_starts

GROWTH_TARGET = 13
CASES = {
    "sparse": ("poisson", (10**6, 10**5), (5, 5), 1e-3),
    "tall": ("gaussian", (10**6, 20), (5, 4), None),
    "wide": ("gaussian", (39, 17_864), (3, 5), None),
    "many": ("gaussian", (2000, 2000), (100, 100), None),
}


def planted(family, shape, n_clusters, density):
    """Equal classes. Counts have a strong diagonal; Gaussian means are drawn with sd 2."""
    (K, L), rng = n_clusters, np.random.default_rng(0)
    means = rng.normal(0, 2, (K, L))
    if density:
        means = 1 + 4 * np.eye(K, L)
        means *= density / means.mean()
    model = plbicl.BlockModel(means, np.full(K, 1 / K), np.full(L, 1 / L), family)
    return model.sample(shape, rng, sparse=bool(density))


def run(name):
    family, shape, n_clusters, density = CASES[name]
    X, classes, column_classes = planted(*CASES[name])
    plbicl.fit(X[:10] if density is None else X[:2000], 2, family=family, n_init=1)  # loads kernels
    begun = time.perf_counter()
    result = plbicl.fit(X, n_clusters, family=family, rng=0, n_jobs=2)
    fitted = time.perf_counter()
    result.summary()
    result.plot(X).figure.savefig(io.BytesIO())
    drawn = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts in KiB
    truth = plbicl.expfam.criterion(X, classes, column_classes, family)
    return (
        f"| {family}, {shape[0]:,} × {shape[1]:,} | {X.nnz if density else X.size:.2g} "
        f"| {n_clusters[0]} × {n_clusters[1]} | {fitted - begun:.1f} | {drawn - fitted:.1f} "
        f"| {peak / 1e9:.2f} | {confusion.misclassification(classes, result.row_labels):.2%} "
        f"| {confusion.misclassification(column_classes, result.column_labels):.2%} "
        f"| {'yes' if result.criterion >= truth - 1e-12 * abs(truth) else 'NO'} |"
    )


def seconds_per_sweep(family, shape, density):
    """Over the default search's first five sweeps from random starts, in which most lines move."""
    X = planted(family, shape, (5, 5), density).X
    problem = SearchProblem(as_matrix(X), plbicl.expfam.family(family), (5, 5), 0.0, prune=True)
    problem = problem.with_clusters((5, 5))
    times = []
    for draw in random_starts(problem, 7, np.random.default_rng(0)):
        labels, begun = draw(), time.process_time()
        sweeps, _ = Labelling(problem, *labels).sweep(5)
        times.append((time.process_time() - begun) / sweeps)
    return np.median(times)


def growth():
    print("| data | ten times the cells | ms per sweep | and then | ratio |\n|---|---|--:|--:|--:|")
    ratios = []
    for family, small, large in [
        ("poisson", ((10**5, 10**4), 1e-2), ((10**6, 10**4), 1e-2)),
        ("poisson", ((10**5, 10**4), 1e-2), ((10**6, 10**5), 1e-3)),
        ("poisson", ((10**5, 10**4), 1e-3), ((10**5, 10**4), 1e-2)),
        ("gaussian", ((10**5, 20), None), ((10**6, 20), None)),
        ("gaussian", ((2000, 2000), None), ((6325, 6325), None)),
    ]:
        before, after = seconds_per_sweep(family, *small), seconds_per_sweep(family, *large)
        ratios.append(after / before)
        names = [
            f"{m:,} × {n:,}" + (f", {density:.1%} stored" if density else "")
            for (m, n), density in (small, large)
        ]
        print(
            f"| {family}, {names[0]} | {names[1]} "
            f"| {before * 1e3:.1f} | {after * 1e3:.1f} | {ratios[-1]:.1f} |",
            flush=True,
        )
    verdict = "met" if max(ratios) <= GROWTH_TARGET else "MISSED"
    print(f"\nThe target of at most {GROWTH_TARGET} times is {verdict}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(CASES)} and growth; default: all")
    parts = parser.parse_args().parts or [*CASES, "growth"]
    print(
        "| data | stored cells | clusters | fit, s | summary and plot, s | peak, GB "
        "| rows wrong | columns wrong | as good as the truth |"
    )
    print("|---|--:|---|--:|--:|--:|--:|--:|---|")
    for name in filter(CASES.get, parts):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(process.submit(run, name).result(), flush=True)
    if "growth" in parts:
        print()
        growth()


if __name__ == "__main__":
    main()
