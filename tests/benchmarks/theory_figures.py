"""The figures on the theory and its bounds: python -m tests.benchmarks.theory_figures [PART ...]"""

import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import numpy as np

import plbicl
import theory
from plbicl import BlockModel

GAUSSIAN = BlockModel.from_paper("gaussian")


def errors():
    """Bound, prediction, oracle and observed column error in the paper's Gaussian design."""
    sizes = [50, 100, 150, 200, 300, 400]
    curves = theory.error_curves(GAUSSIAN, sizes, replicates=500, rng=0)
    names = ["bound", "prediction", "oracle", "simulated", "simulated_stderr", "simulated_quantile"]
    for n in sizes:
        figures = (f"{100 * float(curves[name].sel(n=n, side='columns')):.2f}" for name in names)
        print(f"| {n} | " + "{} | {} | {} | {} ± {} | {} |".format(*figures))


def search():
    """How often the search finds the true maximiser of a 10 × 10 matrix at 2 × 3."""
    designs = {
        "Gaussian design": GAUSSIAN,
        "Poisson design, b = 5": BlockModel.from_paper("poisson", 5, 10),
        "Bernoulli design, b = 5": BlockModel.from_paper("bernoulli", 5, 10),
        "pure noise": BlockModel(np.zeros((2, 3)), [0.5] * 2, [1 / 3] * 3),
    }
    searches = [{"search": "kl", "n_init": 1}, {"search": "kl"}, {}, {"min_proportion": 0.2}]
    for name, model in designs.items():
        found = np.zeros(len(searches), int)
        for seed in range(100):
            X = model.sample((10, 10), seed).X
            best = {
                share: theory.exact_fit(X, (2, 3), family=model.family, min_proportion=share).loglik
                for share in (0, 0.2)
            }
            for index, options in enumerate(searches):
                result = plbicl.fit(X, (2, 3), family=model.family, rng=seed, **options)
                found[index] += result.loglik >= best[options.get("min_proportion", 0)] - 1e-9
        print(f"| {name} | {' | '.join(map(str, found))} |", flush=True)


def timings():
    """The most seconds that a call took over a few designs, and in brackets the least."""
    rng = np.random.default_rng(0)
    many = BlockModel(rng.uniform(1, 3, (200, 200)), [1 / 200] * 200, [1 / 200] * 200, "poisson")
    models = [BlockModel.from_paper("gaussian", b) for b in (1, 0.03, 1e-6)]
    models += [BlockModel.from_paper(name, 10, 10**6) for name in ("poisson", "bernoulli")]
    models += [BlockModel.from_paper("student-t4")]
    calls = {
        f"{name} at {n}": [partial(getattr(theory, name), model, (n, n)) for model in models]
        for name in ("check_conditions", "misclassification_bound", "predict_error", "oracle_error")
        for n in (300, 10**6)
    }
    calls["check_conditions, Poisson at K = L = 200"] = [
        partial(theory.check_conditions, many, (n, n)) for n in (400, 4000, 10**6)
    ]
    for error in (0.05, 0):
        calls[f"required_size of the paper's design, error={error}"] = [
            partial(theory.required_size, BlockModel.from_paper("gaussian"), error=error)
        ]
    for method in ("bound", "closed-form", "certificate", "oracle", "prediction"):
        calls[f"required_size, {method}"] = [
            partial(theory.required_size, model, error=0.01, method=method) for model in models
        ]
    for name, group in calls.items():
        seconds = []
        for call in group:
            begun = time.perf_counter()
            with suppress(theory.AssumptionError):
                call()
                seconds.append(time.perf_counter() - begun)
        print(f"| {name} | {max(seconds):.2f} ({min(seconds):.2f}) |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (timings, errors, search):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
