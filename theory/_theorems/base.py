"""What an entry of the table of theorems provides, and the goal that a sample size must meet."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from plbicl import BlockModel
from theory._core.arguments import SIDES, Shape
from theory._core.guarantee import DERIVED, FROM_PAPER, Basis, criterion_text, percent
from theory._core.model import Criterion, criterion_for
from theory._core.noise import noise_text
from theory._lemmas.deviations import ASSUMED
from theory._lemmas.separations import Separation


@dataclass(frozen=True)
class SizeGoal:
    """The error to reach at the level α. In ``sides``, 0 is the rows and 1 the columns."""

    error: float
    alpha: float
    sides: tuple[int, ...]

    @property
    def text(self) -> str:
        sides = " and of the ".join(SIDES[side] for side in self.sides)
        return f"at most {100 * self.error:.6g}% of the {sides} are wrong"


class SizeRule(NamedTuple):
    """A test of whether a size is enough, and what is claimed at the first size that passes."""

    enough: Callable[[BlockModel, Shape], bool]
    claim: str
    basis: Callable[[BlockModel, Shape], Basis]
    monotone: bool = False  # whether every size passes once one has


class Theorem(ABC):
    """A result that gives the misclassified shares of a model at a given size.

    The table lists the subclasses. An instance holds the caller's options, and each theorem reads
    those that concern it.
    """

    name: str
    origin = DERIVED
    method: str  # its name in `required_size`
    # Whether its shares hold for the unconstrained maximiser with probability 1 − α, so that
    # `misclassification_bound` and the reports may quote them.
    is_guarantee = False
    assumptions: tuple[str, ...] = ASSUMED
    # Its curve in `plot_error_curves`. The place in the legend also gives the colour.
    legend = "{level} bound, {name}{dagger}"
    line_style = "-"
    legend_place: int | None = None

    def __init__(
        self,
        criterion: Criterion = None,
        epsilon: float | None = None,
        separation: Separation = "tau",
    ) -> None:
        self.criterion, self.epsilon, self.separation = criterion, epsilon, separation

    @classmethod
    def curve_name(cls) -> str:
        """The name of its variable in `error_curves`."""
        return cls.method.replace("-", "_")

    @abstractmethod
    def check(self, model: BlockModel) -> None:
        """Raise `AssumptionError` if the result does not apply to this model at any size."""

    @abstractmethod
    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        """The row and column shares for a model that passes `check`. It may refuse a shape."""

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        """The source and the assumptions that are printed under a figure."""
        return Basis(
            theorem=self.name,
            from_paper=self.origin == FROM_PAPER,
            criterion=criterion_text(criterion_for(model, self.criterion)),
            noise=noise_text(model),
            assumptions=self.assumptions,
        )

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """By default a size is enough if each share meets the goal, or is less than one item."""

        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            e = self.error(model, shape, goal.alpha)
            return all(e[s] <= goal.error or e[s] * shape[s] < 1 - 1e-9 for s in goal.sides)

        claim = f"{goal.text}, with probability {percent(1 - goal.alpha)} or more"
        return SizeRule(enough, claim, self.basis)
