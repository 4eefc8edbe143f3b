"""The figures in docs/theory.md: python -m tests.benchmarks.theory_figures [PART ...]"""

import sys
import time
import warnings

import numpy as np
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel
from tests.theory.designs import TRUE_MODELS, is_rejected

GAUSSIAN = BlockModel.from_paper("gaussian")


def errors():
    """Bound, oracle and observed error in the paper's Gaussian design."""
    sizes = [50, 100, 200, 300, 400, 600, 1000]
    curves = theory.error_curves(GAUSSIAN, sizes, replicates=500, rng=0)
    names = ["bound", "oracle", "simulated", "simulated_stderr", "simulated_quantile"]
    for side in ("rows", "columns"):
        for n in sizes:
            figures = (f"{100 * float(curves[name].sel(n=n, side=side)):.2f}" for name in names)
            print(f"| {side} | {n} | " + "{} | {} | {} ± {} | {} |".format(*figures))


def level():
    """How often the lack-of-fit test rejects true block models at 5%."""
    for name, model in TRUE_MODELS.items():
        rate = np.mean([is_rejected(model, (100, 80), seed) for seed in range(2000)])
        error = np.sqrt(rate * (1 - rate) / 2000)
        print(f"| {name} | {100 * rate:.1f} ± {100 * error:.1f} |", flush=True)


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
    """Seconds for the calculators at m = n = 10⁶ (target 1), and for a required size (5)."""
    models = [BlockModel.from_paper("gaussian", b) for b in (1, 0.03, 1e-6)]
    models += [BlockModel.from_paper(name, 10, 10**6) for name in ("poisson", "bernoulli")]
    models += [BlockModel(GAUSSIAN.means, [0.3, 0.7], [0.2, 0.3, 0.5], noise=stats.uniform(-1, 2))]
    calls = {
        name: lambda model, name=name: getattr(theory, name)(model, (10**6, 10**6))
        for name in (
            "check_conditions",
            "misclassification_bound",
            "exact_recovery_bound",
            "oracle_error",
        )
    }
    for method in ("bound", "closed-form", "paper", "certificate", "oracle"):
        calls[f"required_size, {method}"] = lambda model, method=method: theory.required_size(
            model, error=0.01, method=method
        )
    for name, call in calls.items():
        seconds = []
        for model in models:
            begun = time.perf_counter()
            try:
                call(model)
            except theory.AssumptionError:
                continue
            seconds.append(time.perf_counter() - begun)
        print(f"| {name} | {max(seconds):.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (timings, errors, level, search):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
