"""How well and how fast K and L are chosen: python -m tests.benchmarks.selection"""

import argparse
import subprocess
import sys
import time
import warnings
from collections import Counter
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import plbicl
from tests.benchmarks import peer
from tests.support import real_data

SHAPE, PAPER_STARTS, TIMED_STARTS, TARGET = (200, 200), 100, 4, 50
DESIGNS = {"poisson": 10, "bernoulli": 20, "gaussian": 1}
NOISE = {
    "gaussian": stats.norm(),
    "bernoulli, p = 0.3": stats.bernoulli(0.3),
    "poisson, mean 2": stats.poisson(2),
    "negative binomial, mean 5, size 1": stats.nbinom(1, 1 / 6),
}


def recovery(method, cases, arguments):
    grid = range(1, arguments.most + 1)
    print(f"| data | truth | right, of {arguments.replicates}, by {method} | other picks |")
    print("|---|---|--:|---|")
    for name, truth, draw in cases:
        rng = np.random.default_rng(0)
        picks = Counter(
            plbicl.select(draw(rng), grid, grid, method=method, rng=rng).n_clusters
            for _ in range(arguments.replicates)
        )
        print(f"| {name} | {truth} | {picks.pop(truth, 0)} | {dict(picks) or ''} |", flush=True)


def designs():
    for name, b in DESIGNS.items():
        model = plbicl.BlockModel.from_paper(name, b, SHAPE[1])
        yield f"{name}, b = {b}", (2, 3), lambda rng, model=model: model.sample(SHAPE, rng).X


def noises():
    for name, law in NOISE.items():
        yield f"noise: {name}", (1, 1), lambda rng, law=law: law.rvs(SHAPE, random_state=rng)


def house(arguments):
    X, pairs = real_data.load("house-113"), list(product(range(1, 11), repeat=2))
    # The same sweep as the peer's, whose own 10,000 starts would take minutes.
    paper = partial(plbicl.fit, X, search="kl", n_init=PAPER_STARTS, rng=np.random.default_rng(0))
    reference = np.array([paper(pair).loglik for pair in pairs])
    print("| seed | pick | processor s | fits worse than the paper's search | better | most lost |")
    print("|--:|---|--:|--:|--:|--:|")
    times = []
    for seed in range(arguments.seeds):
        begun = time.process_time()
        selection = plbicl.select(X, rng=seed)
        times.append(time.process_time() - begun)
        excess = selection.table["loglik"].values.ravel() - reference
        print(
            f"| {seed} | {selection.n_clusters} | {times[-1]:.1f} | {(excess < -1e-6).sum()} "
            f"| {(excess > 1e-6).sum()} | {-excess.min():z.2f} |",
            flush=True,
        )
    if not peer.is_installed():
        print("R does not have biclustpl here, so there is no time to compare with.")
        return
    rng, theirs = np.random.default_rng(0), 0.0
    for pair in pairs:
        starts = [tuple(map(partial(rng.integers, 0), pair, X.shape)) for _ in range(TIMED_STARTS)]
        theirs += peer.time_starts(X.to_numpy(), "bernoulli", pair, starts)[0]
    theirs *= PAPER_STARTS / TIMED_STARTS
    ratio = theirs / np.median(times)
    print(
        f"\nbiclustpl would take {theirs:.0f} s, estimated from {TIMED_STARTS} starts a fit. That "
        f"is {ratio:.0f} times as long; the target of {TARGET} is "
        f"{'met' if ratio >= TARGET else 'MISSED'}."
    )


def defaults(arguments):
    command = [sys.executable, "-m", "plbicl", "fit", real_data.DATA / "house-113/votes.csv"]
    begun = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    print(f"plbicl fit votes.csv takes {time.perf_counter() - begun:.1f} s.")
    X, types = real_data.load("lung"), pd.read_csv(real_data.DATA / "lung/labels.csv")["label"]
    for options in ({}, {"rows": 4, "method": "icl"}):
        best = plbicl.select(X, rng=0, **options).best
        rand = adjusted_rand_score(types, best.row_labels)
        right = 1 - plbicl.confusion.misclassification(types, best.row_labels)
        print(f"lung, {options}: {best.n_clusters}, adjusted Rand {rand:.2f}, {right:.1%} right")


PARTS = {
    "icl": lambda arguments: recovery("icl", designs(), arguments),
    "noise": lambda arguments: recovery("icl", noises(), arguments),
    "cv": lambda arguments: recovery("cv", designs(), arguments),
    "cv-noise": lambda arguments: recovery("cv", noises(), arguments),
    "house": house,
    "defaults": defaults,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--replicates", type=int, default=50, help="of each simulated design")
    parser.add_argument("--most", type=int, default=10, help="clusters, in simulations")
    parser.add_argument("--seeds", type=int, default=5, help="for the House grid")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts or PARTS:
        if real_data.ABSENT and name in ("house", "defaults"):
            print(f"Skipping {name}: {real_data.ABSENT}.")
        else:
            PARTS[name](arguments)
        print()


if __name__ == "__main__":
    main()
