"""The paper's tables beside ours: python -m tests.benchmarks.reproduction FOLDER

The studies are saved in FOLDER as they go, and resume from there.
"""

import argparse
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.cluster import KMeans

import plbicl
from plbicl import baselines, confusion
from tests.support import real_data

CRITERIA = {
    "poisson": ["pl-poisson", "pl-gaussian"],
    "bernoulli": ["pl-bernoulli"],
    "gaussian": ["pl-gaussian"],
    "student-t4": ["pl-gaussian"],
}
SOFT = ["pl-soft", "pl-robust", "pl-soft-robust"]
RIVALS = ["kmeans", "disim", "sparse-bc-best"]
LEAST_SD, FACTOR, TARGET = 0.002, 1.5, 0.8
LEAST_GAINS = {"bernoulli": ("pl-soft", 0.18), "student-t4": ("pl-soft-robust", 0.2)}
PAPER_MODES = [368, 27, 604]


def one_cluster(X, n_clusters, rng):
    return np.zeros(X.shape[0]), np.zeros(X.shape[1])


def lloyd(X, n_clusters, rng):
    seed = int(rng.integers(2**32))
    return [
        KMeans(K, n_init=20, random_state=seed).fit_predict(points)
        for points, K in zip((X, X.T), n_clusters, strict=True)
    ]


# Not the paper's methods. Each tests a guess at why a figure differs.
VARIANTS = {
    "sparse-bc": "sparse-bc",
    "one cluster": one_cluster,
    "kmeans, 1 start": partial(baselines.kmeans, n_init=1),
    "kmeans, Lloyd": lloyd,
    "disim, 1 start": partial(baselines.disim, n_init=1),
    "disim, unscaled": partial(baselines.disim, normalize=False),
}


def study_of(design, arguments):
    family = CRITERIA[design][0].removeprefix("pl-")
    methods = {name: name for name in CRITERIA[design] + RIVALS} | VARIANTS
    methods |= {name: name for name in SOFT[: 3 if design == "student-t4" else 1]}
    methods["default search"] = partial(plbicl.fit, family=family, progress=False)
    if design == "student-t4":
        methods["default search, 5%"] = partial(methods["default search"], min_proportion=0.05)
    return plbicl.simulate(
        design,
        methods=methods,
        reduced=not arguments.full,
        replicates=arguments.replicates,
        path=arguments.folder / f"{design}.nc",
        rng=0,
        n_jobs=arguments.jobs,
    )


def beside_paper(design, study):
    """A line for each cell and method, with the paper's sd for the method that it varies."""
    m, n = study["m"], study["n"]
    pooled = (m * study["row_error"] + n * study["column_error"]) / (m + n)
    study = study.assign(pooled_sd=pooled.std("replicate", ddof=1))
    table = study.drop_dims("replicate").to_dataframe().reset_index()
    table["method"] = table["method_name"].str.replace(r"-best|,.*", "", regex=True)
    table["method"] = table["method"].replace(
        {"one cluster": "sparse-bc", "default search": CRITERIA[design][0]}
    )
    paper = pd.read_csv(real_data.SHARED / "paper/simulation-sd.csv")
    table = table.assign(design=design).merge(paper, on=["design", "m", "n", "b", "method"])
    table["ratio"] = table["cell_error_sd"] / table["sd_misclassification"]
    return table


def show(header, lines):
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for line in lines:
        print(f"| {' | '.join(map(str, line))} |")
    print()


def show_agreement(table):
    """How many sds are within the factor of the paper's, and the median of ours over theirs."""
    table = table[table["sd_misclassification"] >= LEAST_SD]
    pooled = table.query("method_name == 'disim'").eval("ratio = pooled_sd / sd_misclassification")
    table = pd.concat([table, pooled.assign(method_name="disim, lines pooled")])
    table = table.assign(close=table["ratio"].between(1 / FACTOR, FACTOR))
    groups = table.groupby(["method_name", "design"], sort=False)
    cells = groups.apply(lambda g: f"{g['close'].sum()}/{len(g)} ({g['ratio'].median():.2f})")
    show(["method", *CRITERIA], cells.unstack()[list(CRITERIA)].fillna("").itertuples())
    single = table.query("method_name == 'one cluster' and n == 50")["close"]
    print(f"One cluster, at n = 50: {single.sum()} of {len(single)}.")
    own = table[table["method_name"].str.startswith("pl-")]
    print(
        f"Profile likelihood: {own['close'].sum()} of {len(own)}; the target of {TARGET:.0%} is "
        f"{'met' if own['close'].mean() >= TARGET else 'MISSED'}. The others:"
    )
    figures = ["design", "b", "m", "n", "method", "cell_error_sd", "cell_error_sd_se"]
    print(own.loc[~own["close"], [*figures, "sd_misclassification"]].to_string(index=False), "\n")


def show_contest(studies):
    """Mean errors, and the cells in which profile likelihood wins, ties and loses, by pairs."""
    columns = {}
    for design, study in studies.items():
        errors = study["cell_error"]
        excess = errors - errors.sel(method_name=CRITERIA[design][0], drop=True)
        mean = excess.mean("replicate")
        reach = 2 * excess.std("replicate", ddof=1) / np.sqrt(study.sizes["replicate"])
        columns[design] = {
            name: f"{errors.sel(method_name=name).mean():.4f}: "
            + "/".join(
                str(int(outcome.sel(method_name=name).sum()))
                for outcome in (mean > reach, abs(mean) <= reach, mean < -reach)
            )
            for name in study["method_name"].values.tolist()
        }
    show(["method", *studies], pd.DataFrame(columns).fillna("").itertuples())


def show_soft(studies):
    """By how much soft labels, robust for t noise, lower the mean error of the hard fit."""
    for design, study in studies.items():
        name, target = LEAST_GAINS.get(design, ("pl-soft", 0))
        points = [x for x in study["cell_error"].dims if x not in ("method_name", "replicate")]
        errors = study["cell_error"].mean(points)
        hard, soft = (errors.sel(method_name=x).values for x in (CRITERIA[design][0], name))
        ratio = soft.mean() / hard.mean()
        error = stats.sem(soft - ratio * hard) / hard.mean()
        print(
            f"{design}: {name} lowers the mean error by {1 - ratio:.1%} ± {error:.1%}; the target "
            f"of {target:.0%} is {'met' if 1 - ratio >= target else 'MISSED'}."
        )
    print()


def show_cells(design, table):
    methods = CRITERIA[design] + RIVALS
    text = "{0.cell_error_mean:.4f}; {0.cell_error_sd:.4f} ({0.sd_misclassification:.4f})"
    table = table.assign(text=[text.format(line).replace("0.", ".") for line in table.itertuples()])
    wide = table.pivot(index=["b", "n", "m"], columns="method_name", values="text")[methods]
    print(f"### {design}\n")
    show(
        ["b", "m × n", *methods],
        ([f"{b:g}", f"{m} × {n}", *t] for (b, n, m), *t in wide.itertuples()),
    )


def simulations(arguments):
    studies = {design: study_of(design, arguments) for design in CRITERIA}
    tables = {design: beside_paper(design, study) for design, study in studies.items()}
    show_agreement(pd.concat(tables.values()))
    show_contest(studies)
    show_soft(studies)
    for design, table in tables.items():
        show_cells(design, table)
    print(sum(int(study["failures"].sum()) for study in studies.values()), "runs failed.\n")


def house(arguments):
    X = real_data.load("house-113")
    best = plbicl.fit(X, (2, 4), search="kl", n_init=1000, rng=0)
    print(best.modes.to_string())
    counts = best.modes["count"][:3]
    print(f"p = {stats.chi2_contingency([counts, PAPER_MODES]).pvalue:.2f} for equal frequencies\n")

    def differences(result):
        pairs = (best.row_labels, result.row_labels), (best.column_labels, result.column_labels)
        return tuple(round(len(a) * confusion.misclassification(a, b)) for a, b in pairs)

    signs = (2 * X - 1).fillna(0)
    rivals = {
        "disim": baselines.disim,
        "kmeans": baselines.kmeans,
        "sparse-bc": baselines.sparse_bc,
        **{
            name: VARIANTS[name]
            for name in ("kmeans, 1 start", "disim, 1 start", "disim, unscaled")
        },
    }
    for name, rival in rivals.items():
        found = Counter(differences(rival(signs, (2, 4), rng=seed)) for seed in range(20))
        print(f"{name}: (rows, columns) that differ, over 20 seeds: {dict(found.most_common())}")
    for penalty in baselines.sparse_bc(signs, (2, 4), rng=0).path["penalty"].values:
        result = baselines.sparse_bc(signs, (2, 4), penalty=penalty, rng=0)
        print(result, differences(result))
    for rival, n_clusters in (
        (baselines.sparse_bc, (range(1, 16), range(1, 16))),
        (baselines.convex_bc, "auto"),
    ):
        begun = time.process_time()
        result = rival(signs, n_clusters, rng=0)
        print(result, f"in {time.process_time() - begun:.0f} s")
    print(result.path[["row_clusters", "column_clusters", "error"]].to_dataframe().to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=("simulations", "house"))
    parser.add_argument("--full", action="store_true", help="the whole grid, not the reduced one")
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    if real_data.ABSENT:
        print(f"Skipping: {real_data.ABSENT}.")
        return
    for part in (simulations, house):
        if arguments.only in (None, part.__name__):
            part(arguments)


if __name__ == "__main__":
    main()
