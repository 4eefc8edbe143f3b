"""The smallest matrix that reaches a given error."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, Literal

from plbicl import BlockModel
from theory._core.arguments import LARGEST_SIZE, SIDES, Shape, between, check_size, choice, decimal
from theory._core.guarantee import Guarantee, criterion_text, percent, size_text
from theory._core.model import Criterion, Models, check_model, criterion_for, model_at, shape_at
from theory._core.noise import noise_text
from theory._core.simulation import draw_entropy, simulated_errors
from theory._lemmas.separations import Separation, fewest_items, require_distinct
from theory._theorems.base import SizeGoal, SizeRule
from theory._theorems.sharpest import entries
from theory._theorems.theorem_2 import finite_sample_bound, rule_for_delta

_MOST_SIMULATED_CELLS = 4_000_000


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
        return [
            *super()._findings(),
            f"The error was larger in {percent(self.failure_rate)} of the replicates. At the rate "
            f"aimed for, the Monte Carlo standard error is {percent(self.standard_error)}. Clearly "
            f"too few columns: {low or 'none tried'}. Clearly enough: {high or 'none tried'}.",
        ]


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
) -> RequiredSize:
    """The smallest matrix at which the misclassified share is at most ``error``.

    The sizes tried are those that give every class a whole number of members, if that takes
    steps of no more than 100 columns; otherwise all.

    Parameters
    ----------
    model : BlockModel, or a function from n to one
        A function suits means that shrink as the matrix grows.
    error : float
        The share to reach; 0 asks for exact recovery.
    alpha : float, default 0.05
        The chance of a larger error, on either side if both are asked for.
    aspect : float, default 1
        m / n.
    side : {"both", "rows", "columns"}
        Whose error matters.
    method : str, default "bound"
        ``"bound"`` (Theorem B), ``"closed-form"`` (Theorem A) and ``"paper"`` (Theorem 2)
        give sizes that suffice. ``"certificate"`` gives the size at which `certify`
        typically shows the error. ``"oracle"`` is optimistic: the size at which the oracle's
        *mean* error is small enough, or for exact recovery its mean number of wrong items
        is at most α. ``"simulation"`` runs 10 starts of ``search="kl"``, and serves any model.
    criterion : str or Family, optional
        By default the model's own family.
    epsilon : float, optional
        For ``"paper"``: ε of J_ε; by default 3/4 of the smallest class proportion.
    separation : {"tau", "tau_star", "distance"}
        For ``"paper"``, as in `finite_sample_bound`.
    replicates : int, default 200
        For ``"simulation"``: the matrices drawn at each size.
    rng : int or numpy.random.Generator, optional
        For ``"simulation"``.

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
    >>> [theory.required_size(model, error=0.05, method=m).shape for m in ("oracle", "bound")]
    [(60, 60), (560, 560)]
    """
    choice("side", side, ("both", *SIDES))
    choice("method", method, (*entries(), "simulation"))
    error, alpha = between("error", error, 0, 1, from_low=True), between("alpha", alpha, 0, 1)
    sides = (0, 1) if side == "both" else (SIDES.index(side),)
    goal, sizes = SizeGoal(error, alpha, sides), CandidateSizes(model, aspect)
    if method == "simulation":
        replicates = check_size("replicates", replicates)
        return _simulate_size(sizes, goal, criterion, replicates, draw_entropy(rng))
    theorem = entries()[method](criterion, epsilon, separation)
    return sizes.required_by(theorem.size_rule(goal, sizes.large_model))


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
    return sizes.required_by(rule_for_delta(bound, probability, claim, model))


class CandidateSizes:
    """The sizes searched: multiples of ``step`` columns, from the first with no empty class."""

    def __init__(self, model: Models, aspect: float) -> None:
        self._model, self._aspect = model, between("aspect", aspect, 1e-12, 1e12)
        self.large_model = model_at(model, 10**6)
        require_distinct(self.large_model, "a required size")
        p, q = self.large_model.row_proportions, self.large_model.column_proportions
        shares = [Fraction(share).limit_denominator(10**4) for share in (*p, *q)]
        shares[: len(p)] = [share * decimal(aspect) for share in shares[: len(p)]]
        step = math.lcm(*(share.denominator for share in shares))
        self.step = step if step <= 100 else 1
        fewest = max(fewest_items(q), math.ceil(fewest_items(p) / aspect * (1 - 1e-12)))
        self.first = math.ceil(fewest / self.step)

    def at(self, k: int) -> tuple[BlockModel, Shape]:
        return model_at(self._model, k * self.step), shape_at(k * self.step, self._aspect)

    def required_by(self, rule: SizeRule) -> RequiredSize:
        model, shape = self.smallest(rule.enough, precision=rule.precision, look_back=rule.look_back)
        return RequiredSize(shape=shape, claim=rule.claim, **rule.basis(model, shape))

    def smallest(
        self, enough: Callable[[BlockModel, Shape], bool], *, precision: float, look_back: int
    ) -> tuple[BlockModel, Shape]:
        """Bisect to this relative precision, and then try ``look_back`` smaller sizes too."""

        def passes(k: int) -> bool:
            try:
                model, shape = self.at(k)
            except ValueError:  # a function of n may have no model for the smallest sizes
                return False
            return enough(model, shape)

        low, high = self.first - 1, self.first
        while not passes(high):
            low, high = high, high * 2 if high < 2**20 else high * 1024
            if max(shape_at(high * self.step, self._aspect)) > LARGEST_SIZE:
                raise ValueError("no matrix with up to 1e60 rows and columns is large enough")
        while high - low > max(1, precision * high):
            middle = math.isqrt(low * high) if high > 4 * low > 0 else (low + high) // 2
            low, high = (low, middle) if passes(middle) else (middle, high)
        # Rounding to whole items makes the bounds non-monotone, so a smaller size may pass too.
        earlier = range(max(self.first, low - look_back), low) if high < 10**4 else ()
        return self.at(next(filter(passes, earlier), high))


def _simulate_size(
    sizes: CandidateSizes, goal: SizeGoal, criterion: Criterion, replicates: int, entropy: list[int]
) -> SimulatedSize:
    if replicates * goal.alpha < 1:
        raise ValueError(
            f"{replicates} replicates cannot show a chance of {goal.alpha:g}; "
            f"take at least {math.ceil(1 / goal.alpha)}"
        )
    tried: dict[int, tuple[int, int]] = {}  # n: failures, replicates

    def enough(model: BlockModel, shape: Shape) -> bool:
        if shape[0] * shape[1] > _MOST_SIMULATED_CELLS:
            raise ValueError(
                f"no size was enough before {size_text(shape)}, which is too large to simulate; "
                'method="oracle" and method="bound" say how large it must be'
            )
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
