"""The error to expect of a fit: a heuristic that depends on the criterion."""

import math

from plbicl import BlockModel
from theory._core.arguments import SIDES, AssumptionError, Shape, between, check_shape
from theory._core.guarantee import Basis, Guarantee
from theory._core.model import (
    Criterion,
    check_model,
    criterion_for,
    smallest_class,
)
from theory._core.noise import noise_text, variances
from theory._heuristics.forecast import forecast
from theory._heuristics.remarks import (
    RELIABLE_MEMBERS,
    better_criterion,
    cautions,
    cost_of_variances,
    errors_text,
    fewest_members,
)
from theory._heuristics.thresholds import thresholds
from theory._lemmas.population import check_clusters, require_fittable
from theory._theorems.base import SizeGoal, SizeRule, Theorem


class PredictedError(Guarantee):
    """The mean misclassified shares to expect. This is a heuristic, and guarantees nothing."""

    rows: float
    columns: float
    noise_split: float
    isolation: float
    detection: float
    exact_recovery_rows: float
    exact_recovery_columns: float
    better_criterion: str | None
    remarks: tuple[str, ...]

    @property
    def _expected(self) -> str:
        return errors_text((self.rows, self.columns))

    @property
    def _thresholds(self) -> str:
        sentences = []
        if not math.isnan(self.detection):
            sentences.append(
                f"The spectral signal-to-noise ratio is {self.detection:.3g}; below 1, the classes "
                "cannot be detected unless the averages of the rows or columns reveal them."
            )
        ratios = zip(SIDES, (self.exact_recovery_rows, self.exact_recovery_columns), strict=True)
        if known := [f"{ratio:.3g} for the {side}" for side, ratio in ratios if ratio < math.inf]:
            sentences.append(
                "Exact recovery needs the Chernoff information between any two classes to exceed "
                f"the logarithm of their side's length; the ratio is {' and '.join(known)}."
            )
        if math.isnan(self.exact_recovery_rows):
            sentences.append("No threshold of exact recovery is known for such a design.")
        return " ".join(sentences)

    def _findings(self) -> list[str]:
        opening = f"Expect {self._expected} to be wrong, on average. This is no guarantee."
        return [opening, *self.remarks, self._thresholds]


def predict_error(
    model: BlockModel,
    shape: Shape,
    *,
    criterion: Criterion = None,
    n_clusters: int | Shape | None = None,
    epsilon: float | None = None,
) -> PredictedError:
    """The mean error to expect of a fit with this criterion, without drawing a matrix.

    The prediction treats each row's and column's sums as nearly normal, and follows their
    relabelling from the truth and from other starts, to the end that the criterion prefers. It is a
    heuristic. It has been close to simulated fits that err by 1% to 10%, and is rough above that.

    Parameters
    ----------
    model : BlockModel
        Any design with a finite variance. If it has effects, the fit is taken to have them too.
    shape : (int, int)
        m and n.
    criterion : str or Family, optional
        By default the model's own family.
    n_clusters : (int, int) or int, optional
        The K and L of the fit; by default the true ones.
    epsilon : float, optional
        The ``min_proportion`` of the fit, below every class proportion. It matters only in keeping
        the fit from isolating an extreme cell, row or column.

    Returns
    -------
    PredictedError
        ``rows`` and ``columns`` are mean shares. ``noise_split`` is the chance that the criterion
        prefers a split by the noise to the classes, and ``isolation`` that it prefers a cluster for
        one extreme cell, row or column. ``better_criterion`` names one that errs
        much less, if there is one. The thresholds ``detection``, ``exact_recovery_rows`` and
        ``exact_recovery_columns`` must exceed 1, and are NaN where they are not known.

    Examples
    --------
    Least squares attends to the large counts, which say nothing about the rows' classes:

    >>> import plbicl, theory
    >>> counts = plbicl.BlockModel([[0.1, 8], [0.6, 8]], [0.5, 0.5], [0.5, 0.5], "poisson")
    >>> found = theory.predict_error(counts, (120, 120), criterion="gaussian")
    >>> found.rows > 0.4, found.better_criterion
    (True, 'poisson')
    """
    family, shape = criterion_for(check_model(model), criterion), check_shape(shape)
    n_clusters = model.means.shape if n_clusters is None else check_clusters(n_clusters)
    epsilon = 0.0 if epsilon is None else between("epsilon", epsilon, 0, 1, from_low=True)
    theorem = Prediction(family, epsilon)
    theorem.check(model)
    found = forecast(model, family, shape, n_clusters, epsilon)
    better, advice = better_criterion(model, family, shape, n_clusters, epsilon)
    basis = theorem.basis(model, shape)
    if n_clusters != model.means.shape:
        fitted = "a fit with K = {} and L = {}".format(*n_clusters)
        basis["assumptions"] = tuple(
            a.replace("the right K and L", fitted) for a in basis["assumptions"]
        )
    limits = thresholds(model, shape)
    return PredictedError(
        rows=float(found.errors[0]),
        columns=float(found.errors[1]),
        isolation=found.isolation,
        noise_split=found.noise_split,
        detection=limits.detection,
        exact_recovery_rows=limits.exact_rows,
        exact_recovery_columns=limits.exact_columns,
        better_criterion=better,
        remarks=(
            *advice,
            *cost_of_variances(model, family, shape, n_clusters, epsilon),
            *cautions(model, shape, n_clusters, found),
        ),
        **basis,
    )


class Prediction(Theorem):
    """The predicted mean error, which does not depend on α."""

    name, method = "a heuristic prediction", "prediction"
    assumptions = (
        "independent cells",
        "the right K and L",
        "nearly normal sums in each row and column",
        "a search that finds the maximiser",
    )
    legend, line_style, legend_place = "prediction{dagger}, mean", "+--", 6

    def check(self, model: BlockModel) -> None:
        require_fittable(model, criterion_for(model, self.criterion))
        if self.epsilon and self.epsilon >= smallest_class(model):
            raise AssumptionError(
                "the prediction assumes a min_proportion below every class proportion"
            )
        if math.inf in variances(model):
            raise AssumptionError(
                f"the prediction needs a finite variance, and {noise_text(model)} has none; "
                "simulate the design with error_curves instead"
            )

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        family = criterion_for(model, self.criterion)
        return list(forecast(model, family, shape, model.means.shape, self.epsilon or 0.0).errors)

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        if model._effects:
            basis["assumptions"] += (f'a fit with effects="{model._effects}"',)
        return basis

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            if fewest_members(model, shape) < RELIABLE_MEMBERS:
                return False
            return goal.is_met_on_average(self.error(model, shape, goal.alpha), shape)

        claim = (
            f"{goal.average_text}, by a prediction, which needs {RELIABLE_MEMBERS} members in each "
            'class and is no guarantee. A single matrix may well do worse; method="bound" gives a '
            "size that is enough with a stated probability"
        )
        return SizeRule(enough, claim, self.basis, look_back=0, precision=1e-2)
