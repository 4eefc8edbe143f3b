"""Time per start on one thread, beside biclustpl: python -m tests.benchmarks.speed

Ours is a whole call of `fit` with 100 starts. The peer climbs from the first of the same starts,
and must end at the same optima.
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import plbicl
from plbicl._matrix import as_matrix
from plbicl._search.problem import SearchProblem
from plbicl._search.starts import random_starts
from tests.benchmarks import peer
from tests.support import real_data

TARGET, FLOOR = 45, 15
SEED, STARTS = 0, 100
PEER_SECONDS = 5  # in each round it makes as many of the starts as fit in this time, or three
REAL = [
    ("house-113", "bernoulli", (2, 4)),
    ("house-113", "bernoulli", (10, 10)),
    ("lung", "gaussian", (4, 5)),
    ("classic3", "poisson", (3, 3)),
]
SIMULATED = [("poisson", 5, 1400), ("bernoulli", 10, 1400), ("gaussian", 1, 400)]


def cases():
    if real_data.ABSENT:
        print(f"Skipping four cases: {real_data.ABSENT}.")
    else:
        for name, family, n_clusters in REAL:
            yield name, real_data.load(name), family, n_clusters
    for family, b, n in SIMULATED:
        X = plbicl.BlockModel.from_paper(family, b, n).sample((n, n), SEED).X
        yield f"{family} design, {n} × {n}, b = {b}", X, family, (2, 3)


def processor_seconds(work):
    begun = time.process_time()
    work()
    return time.process_time() - begun


def measure(X, family, n_clusters, rounds, with_peer):
    """Median seconds per start of the peer and of a whole fit, and how many ends are equal."""
    problem = SearchProblem(as_matrix(X), plbicl.expfam.family(family), n_clusters, 0.0)
    starts = [draw() for draw in random_starts(problem, STARTS, np.random.default_rng(SEED))]
    dense = X.toarray() if sparse.issparse(X) else np.asarray(X)
    fit = partial(plbicl.fit, X, n_clusters, family=family)
    whole = partial(fit, search="kl", n_init=STARTS, rng=SEED)
    whole()  # loads the kernels
    if with_peer:
        first = peer.time_starts(dense, family, n_clusters, starts[:1])[0]
        starts = starts[: max(3, int(PEER_SECONDS / max(first, 1e-3)))]
    ours = [fit(init=start).loglik for start in starts]
    times, same = [], "–"
    for _ in range(rounds):
        seconds = np.nan
        if with_peer:
            seconds, theirs = peer.time_starts(dense, family, n_clusters, starts)
            same = f"{np.isclose(ours, theirs, rtol=1e-9, atol=0).sum()} of {len(starts)}"
        times.append((seconds / len(starts), processor_seconds(whole) / STARTS))
    return *np.median(times, axis=0), same


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    threadpool_limits(1)
    with_peer = peer.is_installed()
    if not with_peer:
        print("R does not have biclustpl here, so there is nothing to compare with.")

    print("| data | clusters | biclustpl, ms | fit, ms | ratio | same end |")
    print("|---|---|--:|--:|--:|--:|")
    ratios = []
    for name, X, family, (K, L) in cases():
        theirs, ours, same = measure(X, family, (K, L), arguments.rounds, with_peer)
        ratios.append(theirs / ours)
        line = f"| {name} | {K} × {L} | {theirs * 1e3:.1f} | {ours * 1e3:.2f} | {ratios[-1]:.1f} |"
        print(line.replace("nan", "–"), same, "|", flush=True)
    if with_peer:
        print(f"| geometric mean | | | | **{gmean(ratios):.1f}** | |\n")
        if real_data.ABSENT:
            print("The targets are not judged, since they are for all seven cases.")
            return
        for name, found, target in (("mean", gmean(ratios), TARGET), ("least", min(ratios), FLOOR)):
            verdict = "met" if found >= target else "MISSED"
            print(f"The target of {target} for the {name} is {verdict}.")


if __name__ == "__main__":
    main()
