"""A Zarr matrix larger than the workers' memory: python -m tests.benchmarks.chunked

It is written to a temporary folder first, which needs 9 GB of disk.
"""

import argparse
import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import dask.array as da
import numpy as np

import plbicl
from plbicl import confusion
from plbicl._matrix.chunks import Chunks
from tests.support.clusters import local_cluster

COLUMNS, CHUNKS, CLUSTERS = 5000, (2000, 2500), (4, 5)
MOST_PASSES, PASS_TARGET, GROWTH_TARGET = 15, 2, 13


def write(path, rows):
    """Standard Gaussian noise about block means of sd 0.15. Returns the classes."""
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.15, CLUSTERS)
    g, h = rng.integers(CLUSTERS[0], size=rows), rng.integers(CLUSTERS[1], size=COLUMNS)

    def draw(block_info):
        (top, bottom), (left, right) = block_info[None]["array-location"]
        return np.random.default_rng([top, left]).normal(means[g[top:bottom]][:, h[left:right]])

    chunks = da.core.normalize_chunks(CHUNKS, (rows, COLUMNS))
    da.map_blocks(draw, chunks=chunks, dtype=float, meta=np.empty((0, 0))).to_zarr(path)
    return g, h


def timed(work):
    begun = time.perf_counter()
    return work(), time.perf_counter() - begun


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts in KiB


def run(client, path, rows):
    g, h = write(path, rows)
    X, passes, scan = da.from_zarr(path), [], Chunks.scan

    def noting(*arguments):
        totals, seconds = timed(lambda: scan(*arguments))
        passes.append(seconds)
        return totals

    before = timed(X.sum().compute)[1]
    with patch.object(Chunks, "scan", noting):
        result, seconds = timed(lambda: plbicl.fit(X, CLUSTERS, rng=0, n_jobs=2))
    plain = (before + timed(X.sum().compute)[1]) / 2
    wrong = map(confusion.misclassification, (g, h), (result.row_labels, result.column_labels))
    print(
        f"| {rows:,} × {COLUMNS:,} | {X.nbytes / 1e9:.1f} | {max(wrong):.2%} | {len(passes)} "
        f"| {seconds:.1f} | {plain:.1f} | {np.mean(passes) / plain:.2f} "
        f"| {max(passes) / plain:.2f} | {max(client.run(peak).values()):.2f} | {peak():.2f} |",
        flush=True,
    )
    return seconds, len(passes), max(passes) / plain


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000, help="of the larger matrix")
    rows = parser.parse_args().rows
    plbicl.fit(da.from_array(np.random.default_rng(0).random((30, 30))), 2)  # loads the kernels
    print(
        "| matrix | GB | lines wrong | passes | fit, s | `X.sum()`, s | mean pass over that "
        "| slowest | worker's peak, GB | client's |\n|---|" + "--:|" * 9
    )
    with TemporaryDirectory() as folder, local_cluster(memory_limit="1.5GB") as client:
        small, large = (run(client, Path(folder, f"{m}.zarr"), m) for m in (rows // 10, rows))
    print()
    for name, figure, target in (
        ("passes", large[1], MOST_PASSES),
        ("slowest pass over X.sum()", large[2], PASS_TARGET),
        ("time for ten times the rows", large[0] / small[0], GROWTH_TARGET),
    ):
        verdict = "met" if figure <= target else "MISSED"
        print(f"{name}: {figure:.3g}; the target of {target} is {verdict}.")


if __name__ == "__main__":
    main()
