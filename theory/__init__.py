"""The theory of profile likelihood biclustering: conditions, bounds and lemmas.

Start with `check_conditions` for a model, or `check_fit` for a fit and its data.

Every bound prints what it rests on. Some are from the paper of Flynn and Perry. The others
were derived for this project by a language model and checked numerically; they are not peer
reviewed. Outside a result's assumptions, its function raises `AssumptionError`.
"""

from importlib import import_module
from typing import Any

from plbicl._utils import pickles as _pickles
from theory._conditions.fit import check_fit
from theory._conditions.model import check_conditions
from theory._conditions.regime import check_regime
from theory._core.arguments import AssumptionError
from theory._lemmas.bernstein import bernstein_bound
from theory._lemmas.deviations import (
    concentration_bound,
    criterion_gap_bound,
    expected_means,
    residual_matrix,
)
from theory._lemmas.gaps import (
    criterion_gap,
    jensen_gap,
    population_gap_bound,
    self_consistency_gap,
)
from theory._lemmas.population import population_maximiser
from theory._lemmas.separations import separations
from theory._lemmas.sets import is_balanced, is_near_diagonal, mixing, share_bound, smallest_block
from theory._planning.bootstrap import bootstrap_error
from theory._planning.compare import compare
from theory._planning.curves import error_curves
from theory._planning.plot import (
    plot_criterion_convergence,
    plot_error_curves,
    plot_mean_convergence,
    plot_population_criterion,
)
from theory._planning.size import required_size, smallest_size
from theory._theorems.bounds import error_tail_bound, exact_recovery_bound, misclassification_bound
from theory._theorems.label_sets import label_confidence
from theory._theorems.oracle import oracle_error
from theory._theorems.prediction import predict_error
from theory._theorems.theorem_2 import finite_sample_bound, smallest_delta
from theory._theorems.theorem_c import certify
from theory._theorems.theorem_f import optimality
from theory._theorems.theorem_g import certify_holdout
from theory._verify.exact import exact_fit
from theory._verify.suite import verify

__all__ = [
    "AssumptionError",
    "bernstein_bound",
    "bootstrap_error",
    "certify",
    "certify_holdout",
    "check_conditions",
    "check_fit",
    "check_regime",
    "compare",
    "concentration_bound",
    "criterion_gap",
    "criterion_gap_bound",
    "error_curves",
    "error_tail_bound",
    "exact_fit",
    "exact_recovery_bound",
    "expected_means",
    "finite_sample_bound",
    "is_balanced",
    "is_near_diagonal",
    "jensen_gap",
    "label_confidence",
    "misclassification_bound",
    "mixing",
    "optimality",
    "oracle_error",
    "plot_criterion_convergence",
    "plot_error_curves",
    "plot_mean_convergence",
    "plot_population_criterion",
    "population_gap_bound",
    "population_maximiser",
    "predict_error",
    "required_size",
    "residual_matrix",
    "self_consistency_gap",
    "separations",
    "share_bound",
    "smallest_block",
    "smallest_delta",
    "smallest_size",
    "verify",
]

# The classes that users' pickles can hold, by the names that they had in an earlier release.
_pickles.redirect(
    {
        "theory._bounds.MisclassificationBound": "theory._theorems.bounds.MisclassificationBound",
        "theory._certificate.Certificate": "theory._theorems.theorem_c.Certificate",
        "theory._certificate.SideCertificate": "theory._theorems.theorem_c.SideCertificate",
        "theory._deviations.DeviationBound": "theory._lemmas.deviations.DeviationBound",
        "theory._exact.ExactFit": "theory._verify.exact.ExactFit",
        "theory._finite_sample.FiniteSampleBound": "theory._theorems.theorem_2.FiniteSampleBound",
        "theory._finite_sample.PopulationGapBound": "theory._lemmas.gaps.PopulationGapBound",
        "theory._gaps.CriterionGap": "theory._lemmas.gaps.CriterionGap",
        "theory._gaps.JensenGap": "theory._lemmas.gaps.JensenGap",
        "theory._gaps.SelfConsistencyGap": "theory._lemmas.gaps.SelfConsistencyGap",
        "theory._lack_of_fit.LackOfFit": "theory._core.lack_of_fit.LackOfFit",
        "theory._oracle.OracleError": "theory._theorems.oracle.OracleError",
        "theory._oracle.SideOracle": "theory._theorems.oracle.SideOracle",
        "theory._printing.ProbabilityBound": "theory._core.guarantee.ProbabilityBound",
        "theory._separation.Separations": "theory._lemmas.separations.Separations",
        "theory._sets.ShareBound": "theory._lemmas.sets.ShareBound",
        "theory._size_search.RequiredSize": "theory._planning.size.RequiredSize",
        "theory._size_simulation.SimulatedSize": "theory._planning.size.SimulatedSize",
    }
)


def __getattr__(name: str) -> Any:
    if name == "strategies":  # needs Hypothesis, so it is loaded on first use
        return import_module("theory.strategies")
    raise AttributeError(f"module 'theory' has no attribute {name!r}")
