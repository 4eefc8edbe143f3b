"""The paper's refined Bernstein lemma, as a bound at one size."""

import math

import numpy as np

from plbicl import BlockModel
from theory._core.arguments import AssumptionError, Shape, between, check_shape
from theory._core.guarantee import ProbabilityBound
from theory._core.model import check_model
from theory._core.moments import MOST_LAWS, average, law_parameters, tail_variance
from theory._core.noise import (
    cell_range,
    noise_mean,
    noise_text,
    require_complete,
    require_no_effects,
    variances,
)
from theory._lemmas.deviations import ASSUMED, log_union
from theory._lemmas.sets import smallest_block

_NAME = "the refined Bernstein lemma"


class BernsteinBound(ProbabilityBound):
    """The bound, and the logarithms of its two terms when the noise is cut at ``truncation``."""

    truncation: float
    log_lindeberg_term: float
    log_bernstein_term: float
    T_n: int

    def _findings(self) -> list[str]:
        beyond = (
            f"exp({self.log_lindeberg_term:.6g})" if self.log_lindeberg_term > -math.inf else "0"
        )
        terms = (
            f"With the noise cut at {self.truncation:.6g}, the Lindeberg term for the cells beyond "
            f"the cut is {beyond}, and Bernstein's inequality, summed over the blocks of all "
            f"labellings, gives exp({self.log_bernstein_term:.6g}). T_n = {self.T_n}."
        )
        return [*super()._findings(), terms]


def bernstein_bound(
    model: BlockModel,
    shape: Shape,
    *,
    epsilon: float,
    t: float,
    rho: float = 1.0,
    truncation: float | None = None,
) -> BernsteinBound:
    """The chance that some labelling in J_ε has a block mean more than ρt from its expectation.

    This is `concentration_bound` for any noise with a finite variance. Cut the noise at c. Let V be
    the sum of the cells' variances, W that of E[Z²; |Z| > c], and x = T_n ρt − W/c. The bound is

        W/c² + 2 K^(m+1) L^(n+1) exp(−x² / (2V + 4cx/3)).

    Parameters
    ----------
    model : BlockModel
        Of any family or noise with mean 0 and a finite variance, without missing cells, scales or
        effects.
    shape, epsilon, t, rho
        As in `concentration_bound`.
    truncation : float, optional
        The cut c. By default a search finds the one that gives the least bound.

    Returns
    -------
    BernsteinBound
        With ``log_probability``, ``probability`` and ``vacuous``, the ``truncation``, and the two
        terms as ``log_lindeberg_term`` and ``log_bernstein_term``.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("student-t4")
    >>> [theory.bernstein_bound(model, (n, n), epsilon=0.15, t=2).vacuous for n in (500, 50_000)]
    [True, False]
    """
    (m, n), t = check_shape(shape), between("t", t, 0, math.inf)
    require_complete(check_model(model), _NAME)
    require_no_effects(model, _NAME)
    variance = average(model, variances(model))
    if variance == math.inf or noise_mean(model):
        raise AssumptionError(
            f"{_NAME} assumes noise with mean 0 and a finite variance, not {noise_text(model)}"
        )
    if math.isnan(tail_variance(model, 1.0)):
        raise AssumptionError(
            f"{_NAME} needs the tails of {noise_text(model)}, which are not known"
        )
    T_n, cells = smallest_block((m, n), model.means.shape, epsilon), float(m * n)
    limit = T_n * t * between("rho", rho, 0, math.inf)
    # An unbounded tail is never taken for 0 because it underflowed.
    floor = 0.0 if np.isfinite(cell_range(model)).all() else 1e-300 * variance

    def log_terms(cut: float) -> tuple[float, float]:
        beyond = cells * max(tail_variance(model, cut), floor)
        x = max(limit - beyond / cut, 0.0)
        exponent = x / (2 * cells * variance / x + 4 * cut / 3) if x else 0.0
        lindeberg = math.log(beyond) - 2 * math.log(cut) if beyond else -math.inf
        return lindeberg, log_union(model, (m, n)) - exponent

    if truncation is None:
        low, high = sorted([math.sqrt(variance) / 10 or limit / 1e9, limit])
        for count in (25, 9, 9, 9):  # each grid zooms in on the best cut of the one before
            cuts = np.geomspace(low, high, count).tolist()
            best = int(np.argmin([np.logaddexp(*log_terms(cut)) for cut in cuts]))
            low, truncation, high = (
                cuts[max(best - 1, 0)],
                cuts[best],
                cuts[min(best + 1, count - 1)],
            )
    truncation = between("truncation", truncation, 0, math.inf)
    lindeberg, bernstein = log_terms(truncation)
    is_interpolated = len(np.unique(law_parameters(model))) > MOST_LAWS
    tails = "interpolated between the blocks" if is_interpolated else "found numerically"
    return BernsteinBound(
        event=f"‖R‖∞ exceeds {t:g} for some labelling in J_ε",
        log_probability=float(np.logaddexp(lindeberg, bernstein)),
        truncation=truncation,
        log_lindeberg_term=lindeberg,
        log_bernstein_term=bernstein,
        T_n=T_n,
        theorem=f"{_NAME}, with the constants of its proof written out",
        from_paper=True,
        noise=noise_text(model),
        assumptions=(*ASSUMED, f"ε = {epsilon:g}", f"the variances in the tails, {tails}"),
    )
