"""The smallest matrix that reaches a given error."""

import math
from functools import partial
from typing import Any, Literal

from plbicl import BlockModel
from theory._core.arguments import (
    SIDES,
    Shape,
    between,
    check_interval,
    check_size,
    choice,
)
from theory._core.guarantee import Guarantee, criterion_text, percent, size_text
from theory._core.model import (
    Criterion,
    Models,
    check_model,
    criterion_for,
)
from theory._core.noise import noise_text
from theory._core.simulation import draw_entropy, simulated_errors
from theory._heuristics.remarks import about
from theory._lemmas.separations import Separation
from theory._planning.search import CandidateSizes
from theory._theorems.base import SizeGoal, SizeRule
from theory._theorems.prediction import Prediction
from theory._theorems.sharpest import entries
from theory._theorems.theorem_2 import finite_sample_bound, rule_for_delta

_MOST_SIMULATED_CELLS = 4_000_000
_TOO_LARGE = (
    f"a search simulates at most {_MOST_SIMULATED_CELLS:,} cells; "
    'method="prediction" and method="bound" say how large the matrix must be'
)


class RequiredSize(Guarantee):
    """The smallest ``shape`` at which ``claim`` holds."""

    shape: Shape
    claim: str

    def _findings(self) -> list[str]:
        return [f"At {size_text(self.shape)}, {self.claim}."]


class SimulatedSize(RequiredSize):
    """A simulated size, with its failure rate and the range of n that Monte Carlo error allows."""

    failure_rate: float
    standard_error: float
    size_range: tuple[int | None, int | None]

    def _findings(self) -> list[str]:
        low, high = self.size_range
        verdicts = [f"n = {low} is clearly too small"] if low else []
        verdicts += [f"n = {high} is clearly enough"] if high else []
        text = (
            f"The error was larger in {percent(self.failure_rate)} of the replicates. At the rate "
            f"aimed for, the Monte Carlo standard error is {percent(self.standard_error)}."
        )
        if verdicts:
            text += f" Allowing for that, {' and '.join(verdicts)}."
        if not high:
            text += " The size needed may be larger than the one found; more replicates would tell."
        return [*super()._findings(), text]


def required_size(
    model: Models,
    *,
    error: float,
    alpha: float = 0.05,
    aspect: float = 1.0,
    side: Literal["both", "rows", "columns"] = "both",
    method: str = "bound",
    criterion: Criterion = None,
    epsilon: float | None = None,
    separation: Separation = "tau",
    replicates: int = 200,
    rng: Any = None,
    interval: tuple[float, float] | None = None,
    theorem: str | None = None,
) -> RequiredSize:
    """The smallest matrix at which the misclassified share is at most ``error``.

    The sizes tried are those that give every class a whole number of members, if that takes
    steps of no more than 100 columns; otherwise all. The search gives up, with a ValueError,
    beyond 1e60 rows or columns, beyond 300 classes on a side if their number grows with n, and for
    a simulation beyond four million cells.

    Parameters
    ----------
    model : BlockModel, or a function from n to one
        A function suits means that shrink, or classes that grow in number, as the matrix grows.
    error : float
        The share to reach; 0 asks for exact recovery.
    alpha : float, default 0.05
        The chance of a larger error, on either side if both are asked for.
    aspect : float, default 1
        m / n.
    side : {"both", "rows", "columns"}
        Whose error matters.
    method : str, default "bound"
        ``"bound"`` (the sharpest theorem that applies), ``"closed-form"`` (Theorem A) and
        ``"paper"`` (Theorem 2) give sizes that suffice. ``"certificate"`` gives the size at which
        `certify` typically shows the error, and ``"oracle-quantile"`` the size that an oracle
        needs. ``"simulation"`` runs 10 starts of ``search="kl"``, and serves any model.
        ``"prediction"`` (as from `predict_error`) and ``"oracle"`` concern the *mean* error, or for
        exact recovery a mean number of wrong items of at most α, so their sizes are smaller.
    criterion : str or Family, optional
        By default the model's own family.
    epsilon : float, optional
        The ``min_proportion`` of the fit, which is ε of J_ε. For ``"paper"`` the default is 3/4 of
        the smallest class proportion.
    separation : {"tau", "tau_star", "distance"}
        For ``"paper"``, as in `finite_sample_bound`.
    replicates : int, default 200
        For ``"simulation"``: the matrices drawn at each size.
    rng : int or numpy.random.Generator, optional
        For ``"simulation"``.
    interval, theorem
        For ``"bound"``, as in `misclassification_bound`. For ``"certificate"``, ``theorem`` is as
        in `certify`.

    Returns
    -------
    RequiredSize
        With ``shape``. A simulated one also has ``failure_rate``, its ``standard_error``,
        and ``size_range``: the largest n tried that is clearly too small, and the smallest
        that is clearly enough.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> theory.required_size(model, error=0.05, method="oracle-quantile").shape
    (90, 90)
    >>> theory.required_size(model, error=0.05, theorem="E, closed form").shape
    (280, 280)
    """
    choice("side", side, ("both", *SIDES))
    choice("method", method, (*entries(), "simulation"))
    error, alpha = between("error", error, 0, 1, from_low=True), between("alpha", alpha, 0, 1)
    if theorem is not None and method not in ("bound", "certificate"):
        raise ValueError(f'theorem chooses among the bounds; leave it out with method="{method}"')
    sides = (0, 1) if side == "both" else (SIDES.index(side),)
    goal, sizes = SizeGoal(error, alpha, sides), CandidateSizes(model, aspect)
    if method == "simulation":
        replicates = check_size("replicates", replicates)
        return _simulate_size(sizes, goal, criterion, replicates, draw_entropy(rng))
    interval = None if interval is None else check_interval(interval)
    entry = entries()[method](criterion, epsilon, separation, interval, theorem)
    entry.check(sizes.large_model)
    return _required_by(entry.size_rule(goal, sizes.large_model), sizes)


def smallest_size(
    model: BlockModel,
    *,
    epsilon: float,
    delta: float,
    probability: float = 0.05,
    aspect: float = 1.0,
    separation: Separation = "tau",
) -> RequiredSize:
    """The smallest matrix at which Theorem 2 bounds the chance of failure by this probability.

    Parameters
    ----------
    model, epsilon, delta, separation
        As in `finite_sample_bound`.
    probability : float, default 0.05
        The bound to reach.
    aspect : float, default 1
        m / n.

    Returns
    -------
    RequiredSize
        With ``shape``, chosen as in `required_size`.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> print(f"{theory.smallest_size(model, epsilon=0.15, delta=0.001875).shape[1]:.1e}")
    3.9e+21
    """
    probability = between("probability", probability, 0, 1)
    claim = (
        f"the maximiser lies in P_δ × Q_δ, for δ = {delta:g}, with probability "
        f"{percent(1 - probability)} or more"
    )
    sizes = CandidateSizes(check_model(model), aspect)
    bound = partial(finite_sample_bound, epsilon=epsilon, delta=delta, separation=separation)
    return _required_by(rule_for_delta(bound, probability, claim, model), sizes)


def _required_by(rule: SizeRule, sizes: CandidateSizes) -> RequiredSize:
    model, shape = sizes.smallest(rule.enough, precision=rule.precision, look_back=rule.look_back)
    return RequiredSize(shape=shape, claim=rule.claim, **rule.basis(model, shape))


def _refuse_if_hopeless(sizes: CandidateSizes, goal: SizeGoal, criterion: Criterion) -> None:
    """Spare hours of fits if even the largest matrix is predicted to be far too small."""
    n = math.sqrt(_MOST_SIMULATED_CELLS / sizes.aspect)
    try:
        model, shape = sizes.at(max(1, int(n // sizes.step)))
        Prediction(criterion).check(model)
        predicted = max(
            Prediction(criterion).error(model, shape, goal.alpha)[s] for s in goal.sides
        )
    except ValueError:  # only the fits can tell
        return
    if predicted > 2 * goal.error + 0.01:
        raise ValueError(
            f"the error is predicted to be {about(predicted)} even at {size_text(shape)}, and "
            + _TOO_LARGE
        )


def _simulate_size(
    sizes: CandidateSizes, goal: SizeGoal, criterion: Criterion, replicates: int, entropy: list[int]
) -> SimulatedSize:
    if replicates * goal.alpha < 1:
        raise ValueError(
            f"{replicates} replicates cannot show a chance of {goal.alpha:g}; "
            f"take at least {math.ceil(1 / goal.alpha)}"
        )
    _refuse_if_hopeless(sizes, goal, criterion)
    tried: dict[int, tuple[int, int]] = {}  # n: failures, replicates

    def enough(model: BlockModel, shape: Shape) -> bool:
        if shape[0] * shape[1] > _MOST_SIMULATED_CELLS:
            raise ValueError(f"no size was enough before {size_text(shape)}, and {_TOO_LARGE}")
        failures = drawn = 0
        for errors in simulated_errors(model, shape, criterion, replicates, entropy):
            drawn += 1
            failures += any(errors[side] > goal.error for side in goal.sides)
            if failures > 3 * goal.alpha * replicates:  # the size is clearly too small
                break
        tried[shape[1]] = failures, drawn
        return failures <= goal.alpha * replicates

    from scipy import stats  # slow to import

    model, shape = sizes.smallest(enough, precision=0.05, look_back=0)
    too_few = [n for n, (k, N) in tried.items() if stats.binom.sf(k - 1, N, goal.alpha) < 0.025]
    plenty = [n for n, (k, N) in tried.items() if stats.binom.cdf(k, N, goal.alpha) < 0.025]
    rate = tried[shape[1]][0] / replicates
    return SimulatedSize(
        shape=shape,
        claim=f"{goal.text}, in {percent(1 - goal.alpha)} or more of {replicates} simulations",
        failure_rate=rate,
        # At the boundary that is being sought; the observed rate would give 0 for no failures.
        standard_error=math.sqrt(goal.alpha * (1 - goal.alpha) / replicates),
        size_range=(max(too_few, default=None), min(plenty, default=None)),
        theorem="a simulation",
        from_paper=False,
        criterion=criterion_text(criterion_for(model, criterion)),
        noise=noise_text(model),
        assumptions=(
            "the right K and L",
            "classes drawn at random",
            '10 starts of search="kl" for each fit',
        ),
    )
