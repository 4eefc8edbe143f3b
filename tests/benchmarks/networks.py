"""The time and memory of a large network's fit: python -m tests.benchmarks.networks"""

import argparse
import subprocess
import time
import tracemalloc
import warnings

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import plbicl
from plbicl.confusion import misclassification
from tests.benchmarks import graph_peer

K, MEAN_DEGREE, WITHIN = 10, 20, 21  # the last is the ratio of the rates within and between
NODES = 10_000, 100_000
PATIENCE = 50  # graph-tool is stopped after this many times our time


def planted(n_nodes):
    rates = 1 + (WITHIN - 1) * np.eye(K)
    rates *= MEAN_DEGREE / n_nodes / rates.mean()
    degrees = stats.lognorm(0.5, scale=np.exp(-0.125))  # with the mean 1
    model = plbicl.BlockModel(rates, [1 / K] * K, [1 / K] * K, "poisson", row_effects=degrees)
    return model.sample_network(n_nodes, rng=0, sparse=True)


def measure(sample):
    tracemalloc.start()
    begun = time.process_time()
    result = plbicl.fit(sample.X, K, network=True, effects="both", rng=0, progress=False)
    seconds, peak = time.process_time() - begun, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, misclassification(sample.row_classes, result.row_labels)


def beside_peer(sample, seconds):
    try:
        theirs, labels = graph_peer.fit_network(sample.X, K, PATIENCE * seconds)
    except subprocess.TimeoutExpired:
        return f"over {PATIENCE} times as long, and was stopped"
    error = misclassification(sample.row_classes, labels)
    return f"{theirs / seconds:.0f} times as long, with {error:.2%} misclassified"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=NODES)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if not (has_peer := graph_peer.is_installed()):
        print("graph-tool is not installed, so there is nothing to compare with.")
    with threadpool_limits(1):
        measure(planted(1000))  # so that no import is counted
        for sample in map(planted, arguments.nodes):
            (seconds, peak, error), edges = measure(sample), sample.X.nnz // 2
            print(
                f"{sample.X.shape[0]:,} nodes and {edges:,} edges: {seconds:.1f} s, "
                f"{peak / edges:.0f} bytes for each edge, {error:.2%} misclassified.",
                flush=True,
            )
            if has_peer:
                print(f"  graph-tool takes {beside_peer(sample, seconds)}.", flush=True)


if __name__ == "__main__":
    main()
