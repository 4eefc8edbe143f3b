"""Time per start on one thread, beside biclustpl: python -m tests.benchmarks.speed

Both sides climb from the same uniform random starts, and must end at the same optima.
"""

import argparse
import time

import numpy as np
from scipy import sparse
from scipy.stats import gmean

import plbicl
from plbicl._matrix import as_matrix
from plbicl._search.labelling import Labelling
from plbicl._search.local_search import local_search
from plbicl._search.problem import SearchProblem
from plbicl._search.starts import random_starts
from tests.benchmarks import peer
from tests.support import real_data

TARGET, FLOOR = 40, 10
SEED = 0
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


def measure(X, family, n_clusters, count, rounds, with_peer):
    """Median seconds per start of the peer, the search and a whole fit; and equal ends."""
    problem = SearchProblem(as_matrix(X), plbicl.expfam.family(family), n_clusters, 0.0)
    starts = [draw() for draw in random_starts(problem, count, np.random.default_rng(SEED))]
    dense = X.toarray() if sparse.issparse(X) else np.asarray(X)

    def search():
        for start in starts:
            local_search(Labelling(problem, *start), 1000)

    def fit():
        return plbicl.fit(X, n_clusters, family=family, search="kl", n_init=count, rng=SEED)

    fit()  # loads the kernels
    ours = [plbicl.fit(X, n_clusters, family=family, init=start).loglik for start in starts]
    times, same = [], 0
    for _ in range(rounds):
        seconds = np.nan
        if with_peer:
            seconds, theirs = peer.time_starts(dense, family, n_clusters, starts)
            same = np.isclose(ours, theirs, rtol=1e-9, atol=0).sum()
        times.append((seconds, processor_seconds(search), processor_seconds(fit)))
    return *(np.median(times, axis=0) / count), same


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with_peer = peer.is_installed()
    if not with_peer:
        print("R does not have biclustpl here, so there is nothing to compare with.")

    print("| data | clusters | biclustpl, ms | search, ms | ratio | fit, ms | ratio | same end |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name, X, family, (K, L) in cases():
        theirs, search, fit, same = measure(
            X, family, (K, L), arguments.starts, arguments.rounds, with_peer
        )
        ratios.append((theirs / search, theirs / fit))
        line = (
            f"| {name} | {K} × {L} | {theirs * 1e3:.1f} "
            f"| {search * 1e3:.2f} | {theirs / search:.1f} "
            f"| {fit * 1e3:.2f} | {theirs / fit:.1f} "
            f"| {f'{same} of {arguments.starts}' if with_peer else 'nan'} |"
        )
        print(line.replace("nan", "–"), flush=True)
    if with_peer:
        search, fit = gmean(ratios)
        print(f"| geometric mean | | | | **{search:.1f}** | | **{fit:.1f}** | |")
        verdict = "met" if search >= TARGET and min(ratios)[0] >= FLOOR else "MISSED"
        if real_data.ABSENT:
            verdict = "not judged, since it is for all seven cases"
        print(f"\nThe target of {TARGET} times for the search, none under {FLOOR}, is {verdict}.")


if __name__ == "__main__":
    main()
