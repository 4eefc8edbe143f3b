"""How good and how fast the default fit is: python -m tests.benchmarks.default_fit"""

import argparse
import time
import warnings
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from scipy.stats import gmean
from sklearn.cluster import SpectralBiclustering

import plbicl
from tests.benchmarks import peer
from tests.support import real_data

TARGET, PAPER_STARTS, SEEDS = 100, 250, range(10)
DESIGNS = {
    "poisson": (5, 10, 20),
    "bernoulli": (5, 10, 20),
    "gaussian": (0.5, 1, 2),
    "student-t4": (0.5, 1, 2),
}


def timed(work):
    begun = time.perf_counter()
    outcome = work()
    return outcome, time.perf_counter() - begun


def peer_seconds(X, family, n_clusters):
    """For the paper's 250 starts, from as many as take about two seconds, and at least three."""
    dense, rng = X.toarray() if sparse.issparse(X) else np.asarray(X), np.random.default_rng(0)

    def per_start(count):
        starts = [
            tuple(map(partial(rng.integers, 0), n_clusters, dense.shape)) for _ in range(count)
        ]
        return peer.time_starts(dense, family, n_clusters, starts)[0] / count

    first = per_start(3)
    return PAPER_STARTS * (first if first > 0.5 else per_start(min(250, int(2 / first))))


def optima():
    with_peer = peer.is_installed()
    if not with_peer:
        print("R does not have biclustpl here, so there is no time to compare with.")
    print(
        "| data | clusters | seeds as good | best fit less reference | fit, ms "
        "| biclustpl, s | ratio |\n|---|---|--:|--:|--:|--:|--:|"
    )
    ratios, counts = [], []
    for record in real_data.references("optima"):
        X, family, (K, L) = real_data.load(record["data"]), record["family"], record["clusters"]
        fit = partial(plbicl.fit, X, (K, L), family=family, n_jobs=2)
        fit(n_init=1)  # loads the kernels
        results, seconds = zip(*(timed(partial(fit, rng=seed)) for seed in SEEDS), strict=True)
        excess = np.array([result.loglik for result in results]) - record["loglik"]
        theirs = peer_seconds(X, family, (K, L)) if with_peer else np.nan
        ratios.append(theirs / np.mean(seconds))
        counts.append((excess > -1e-6).sum())
        line = (
            f"| {record['data']} | {K} × {L} | {counts[-1]} | {excess.max():z.2f} "
            f"| {np.mean(seconds) * 1e3:.0f} | {theirs:.1f} | {ratios[-1]:.0f} |"
        )
        print(line.replace("nan", "–"), flush=True)
    print(f"\nThe target of 9 seeds of 10 is {'met' if min(counts) >= 9 else 'MISSED'}.")
    if with_peer:
        verdict = "met" if gmean(ratios) >= TARGET else "MISSED"
        print(f"The geometric mean is {gmean(ratios):.0f}; the target of {TARGET} is {verdict}.")


def spectral():
    print("| data | clusters | SpectralBiclustering, ms | one thread, ms | two, ms |")
    print("|---|---|--:|--:|--:|")
    for name, (K, L) in (("classic3", (3, 3)), ("lung", (4, 5))):
        X, rounds = real_data.load(name), []
        plbicl.fit(X, 2, n_init=1)
        for seed in SEEDS:
            ours = (partial(plbicl.fit, X, (K, L), rng=seed, n_jobs=jobs) for jobs in (None, 2))
            theirs = partial(SpectralBiclustering((K, L), random_state=seed).fit, X)
            rounds.append([timed(work)[1] for work in (theirs, *ours)])
        times = " | ".join(f"{seconds * 1e3:.0f}" for seconds in np.median(rounds, axis=0))
        print(f"| {name} | {K} × {L} | {times} |", flush=True)


def designs(replicates):
    print("| design | n | fits | below the true classes |\n|---|---|--:|--:|")
    for design, strengths in DESIGNS.items():
        sizes, below = (50, 100, 400) if strengths[0] < 1 else (200, 500), []
        rng = np.random.default_rng(0)
        for b, n, shape, _ in product(strengths, sizes, (0.5, 1, 2), range(replicates)):
            model = plbicl.BlockModel.from_paper(design, b, n)
            X, g, h = model.sample((int(shape * n), n), rng)
            result = plbicl.fit(X, model.means.shape, family=model.family, rng=rng, n_jobs=2)
            truth = plbicl.expfam.criterion(X, g, h, model.family)
            below.append(result.criterion < truth - 1e-12 * abs(truth))
        print(
            f"| {design} | {', '.join(map(str, sizes))} | {len(below)} | {sum(below)} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of optima, spectral and designs; default: all")
    parser.add_argument("--replicates", type=int, default=10, help="of each design, b and shape")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    parts = {"optima": optima, "spectral": spectral}
    parts["designs"] = partial(designs, arguments.replicates)
    for name in arguments.parts or parts:
        if real_data.ABSENT and name != "designs":
            print(f"Skipping {name}: {real_data.ABSENT}.")
        else:
            parts[name]()
        print()


if __name__ == "__main__":
    main()
