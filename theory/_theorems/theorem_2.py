"""The paper's Theorem 2: the probability that the maximiser over J_ε lies outside P_δ × Q_δ.

The logarithm of the bound is log 2 + (m+1) log K + (n+1) log L − rate · δ², where
rate = T_n ω² / (16 c²σ²).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from plbicl import BlockModel, expfam
from theory._core.arguments import AssumptionError, Shape, between, check_shape
from theory._core.guarantee import DERIVED, ProbabilityBound, criterion_text
from theory._core.model import Criterion, criterion_for, proportions, smallest_class
from theory._core.noise import noise_text
from theory._lemmas.deviations import ASSUMED, log_union, require_gaussian
from theory._lemmas.separations import (
    VARIANTS,
    Separation,
    gap_constant,
    model_separations,
    require_distinct,
    worst_error,
)
from theory._lemmas.sets import delta_for_share, share_bound, smallest_block
from theory._theorems.base import SizeGoal, SizeRule, Theorem

_TIE = "two means in a row or a column of M are equal, so τ = 0"


class FiniteSampleBound(ProbabilityBound):
    """Theorem 2, with its constants. The paper admits δ below ``max_delta``."""

    epsilon: float
    delta: float
    c: float
    tau: float
    omega: float
    T_n: int
    max_delta: float

    @property
    def vacuous(self) -> bool:
        # No confusion matrix mixes more than 1/4.
        return self.log_probability >= 0 or self.delta > 0.25

    def _findings(self) -> list[str]:
        findings = super()._findings()
        if self.delta > 0.25:
            findings = [
                f"The bound is vacuous at δ = {self.delta:.6g}, since above 1/4 every labelling "
                f"lies in P_δ × Q_δ. Its logarithm is {self.log_probability:.10g}."
            ]
        findings.append(
            f"Constants: max |μ| = {self.c:.6g}, τ = {self.tau:.6g}, ω = {self.omega:.6g}, "
            f"T_n = {self.T_n}. The paper admits δ < {self.max_delta:.6g}."
        )
        if self.vacuous:
            findings.append("For a bound that serves at real sizes, see misclassification_bound.")
        return findings


def finite_sample_bound(
    model: BlockModel,
    shape: Shape,
    *,
    epsilon: float,
    delta: float,
    separation: Separation = "tau",
    criterion: Criterion = None,
) -> FiniteSampleBound:
    """The paper's Theorem 2: the chance that the maximiser over J_ε is outside P_δ × Q_δ.

    Its logarithm is at most log 2 + (m+1) log K + (n+1) log L − T_n ω²δ² / (16 c²σ²), with
    c the largest |μ|. That is above 0 at every size that the paper simulates;
    `misclassification_bound` is far sharper.

    Parameters
    ----------
    model : BlockModel
        With Gaussian noise and distinct classes.
    shape : (int, int)
        m and n.
    epsilon : float
        ε, below every class proportion.
    delta : float
        δ, between 0 and 1.
    separation : {"tau", "tau_star", "distance"}
        The paper has ω = τε² / (4 max(K, L)²). The other two, derived for this project, put
        τ* for τ, or take ω = Δ²/2. See `separations`.
    criterion : str or Family, optional
        The theorem holds for least squares only, and any other is refused.

    Returns
    -------
    FiniteSampleBound
        With ``log_probability``, ``probability`` and ``vacuous``, and the constants ``c``,
        ``tau``, ``omega``, ``T_n`` and ``max_delta``. A δ beyond the paper's ``max_delta`` is
        covered by a proof derived for this project, and ``from_paper`` is then False.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> bound = theory.finite_sample_bound(model, (400, 400), epsilon=0.15, delta=0.001)
    >>> round(bound.log_probability, 4), bound.vacuous
    (719.1887, True)
    """
    at_zero, rate = _constants(model, shape, epsilon, separation, criterion)
    if not between("delta", delta, 0, math.inf) < 1:
        raise AssumptionError(f"Theorem 2 assumes 0 < δ < 1, but delta is {delta}")
    return _at_delta(at_zero, rate, delta)


def smallest_delta(
    model: BlockModel,
    shape: Shape,
    *,
    epsilon: float,
    probability: float = 0.05,
    separation: Separation = "tau",
) -> FiniteSampleBound:
    """The smallest δ for which Theorem 2 bounds the chance of failure by this probability.

    Parameters
    ----------
    model, shape, epsilon, separation
        As in `finite_sample_bound`.
    probability : float, default 0.05
        The bound to reach.

    Returns
    -------
    FiniteSampleBound
        The bound at that ``delta``. It is ``vacuous`` if δ exceeds 1/4.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5], sigma=0.001)
    >>> bound = theory.smallest_delta(model, (1000, 1000), epsilon=0.4)
    >>> round(bound.delta, 6), round(bound.probability, 6)
    (0.009302, 0.05)
    """
    at_zero, rate = _constants(model, shape, epsilon, separation, None)
    needed = at_zero.log_probability - math.log(between("probability", probability, 0, 1))
    if rate == 0:
        raise AssumptionError(f'{_TIE} and no δ will do; try separation="tau_star"')
    # δ is taken just above the root, so that rounding cannot leave the bound too high. Without
    # noise the root is 0, but P_0 is empty.
    return _at_delta(at_zero, rate, max(math.sqrt(needed / rate) * (1 + 1e-15), math.ulp(0)))


class Theorem2(Theorem):
    """Theorem 2, followed by the share lemma, which turns δ into a misclassified share."""

    name, method = "Theorem 2", "paper"
    origin = f"the paper's, with a last step {DERIVED}"
    legend, line_style, legend_place = "{level} bound, {name}\nand the share lemma{dagger}", "x-", 0

    def check(self, model: BlockModel) -> None:
        require_gaussian(model, self.name)
        if not criterion_for(model, self.criterion)._is_location:
            raise AssumptionError("Theorem 2 assumes the least-squares criterion, f = x²/2")
        require_distinct(model, self.name)

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        epsilon, shares = _default_epsilon(model), []
        delta = smallest_delta(model, shape, epsilon=epsilon, probability=alpha).delta
        for p in proportions(model):
            try:
                shares.append(share_bound(p, epsilon=epsilon, delta=delta).share)
            except AssumptionError:  # δ is too large to say anything
                shares.append(worst_error(len(p)))
        return shares

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """The share lemma turns the goal into a δ, for which the size is then found."""
        if goal.error == 0:
            raise AssumptionError('Theorem 2 needs an error above 0; method="bound" does not')
        epsilon = _default_epsilon(large_model) if self.epsilon is None else self.epsilon
        epsilon = between("epsilon", epsilon, 0, 1)
        sides = [proportions(large_model)[side] for side in goal.sides]
        # The share lemma holds only for errors up to the smallest class proportion.
        delta = min(
            0.25, *(delta_for_share(min(goal.error, p.min()), len(p), epsilon) for p in sides)
        )
        bound = partial(
            finite_sample_bound,
            epsilon=epsilon,
            delta=delta,
            separation=self.separation,
            criterion=self.criterion,
        )
        claim = super().size_rule(goal, large_model).claim
        claim += ". The step from δ to that share is derived for this project"
        return rule_for_delta(bound, goal.alpha, claim, large_model)


def rule_for_delta(
    bound: Callable[[BlockModel, Shape], FiniteSampleBound],
    probability: float,
    claim: str,
    large_model: BlockModel,
) -> SizeRule:
    """A size is enough if ``bound``, which is Theorem 2 at a fixed δ, reaches the probability."""
    if bound(large_model, (10**30, 10**30)).omega == 0:
        raise AssumptionError(
            f'{_TIE} and Theorem 2 is vacuous at every size; try separation="tau_star"'
        )

    def enough(model: BlockModel, shape: Shape) -> bool:
        try:
            return bound(model, shape).probability <= probability
        except AssumptionError:  # J_ε is empty at some small sizes
            return False

    return SizeRule(enough, claim, lambda model, shape: bound(model, shape)._basis)


def _constants(
    model: BlockModel, shape: Shape, epsilon: float, separation: str, criterion: Criterion
) -> tuple[FiniteSampleBound, float]:
    """The bound at δ = 0, which holds the constants, and the rate at which its logarithm falls."""
    sigma, shape = require_gaussian(model, "Theorem 2"), check_shape(shape)
    Theorem2(criterion).check(model)
    require_distinct(model, "Theorem 2", shape)
    if not between("epsilon", epsilon, 0, 1) < smallest_class(model):
        raise AssumptionError(
            f"Theorem 2 assumes that the truth lies in J_ε, so ε must be below the smallest "
            f"class proportion, {smallest_class(model):g}; it is {epsilon}"
        )
    T_n, c = smallest_block(shape, model.means.shape, epsilon), float(abs(model.means).max())
    omega, paper_omega = (gap_constant(model, epsilon, name) for name in (separation, "tau"))
    signal = omega / c / sigma / 4 if c and sigma else math.inf
    at_zero = FiniteSampleBound(
        event="",
        log_probability=log_union(model, shape),
        epsilon=epsilon,
        delta=0.0,
        c=c,
        tau=model_separations(model).tau,
        omega=omega,
        T_n=T_n,
        max_delta=min(1.0, 2 * c * sigma / paper_omega) if paper_omega else 1.0,
        theorem="Theorem 2" + VARIANTS[separation],
        from_paper=separation == "tau",
        criterion=criterion_text(expfam.Gaussian()),
        noise=noise_text(model),
        assumptions=(
            *ASSUMED,
            "class sizes in the given proportions",
            f"the labels maximise F over J_ε, with ε = {epsilon:g}",
        ),
    )
    return at_zero, T_n * signal * signal


def _at_delta(at_zero: FiniteSampleBound, rate: float, delta: float) -> FiniteSampleBound:
    event = f"the maximiser lies outside P_δ × Q_δ, with δ = {delta:.6g},"
    drop = rate * delta * delta if rate < math.inf else math.inf
    bound = replace(
        at_zero, event=event, delta=delta, log_probability=at_zero.log_probability - drop
    )
    if bound.max_delta <= delta < 1:
        name = f"{bound.theorem}, beyond the paper's range of δ"
        return replace(bound, theorem=name, from_paper=False)
    return bound


def _default_epsilon(model: BlockModel) -> float:
    return float(f"{0.75 * smallest_class(model):.6g}")
