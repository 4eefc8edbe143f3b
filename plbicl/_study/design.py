"""The grid of a study, and the paper's four designs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from plbicl._blockmodel.model import BlockModel
from plbicl._utils.validation import one_of, one_or_several, positive_number, whole_number
from plbicl.baselines._methods import USUAL

Number = TypeVar("Number", int, float)

# Sparse biclustering at the λ that turns out best, which only a simulation can know.
BEST_SPARSE = "sparse-bc-best"


class _PaperDesign(NamedTuple):
    strengths: tuple[float, ...]
    sizes: tuple[int, ...]
    starts: int
    replicates: int
    criteria: tuple[str, ...]

    @property
    def fit_options(self) -> dict[str, Any]:
        return {"search": "kl", "n_init": self.starts}


_SPARSE = (5, 10, 20), (200, 400, 600, 800, 1000, 1200, 1400), 250, 100
_DENSE = (0.5, 1, 2), (50, 100, 200, 300, 400), 100, 500
PAPER = {
    "poisson": _PaperDesign(*_SPARSE, ("poisson", "gaussian")),
    "bernoulli": _PaperDesign(*_SPARSE, ("bernoulli",)),
    "gaussian": _PaperDesign(*_DENSE, ("gaussian",)),
    "student-t4": _PaperDesign(*_DENSE, ("gaussian",)),
}
_PAPER_ASPECTS = 0.5, 1.0, 2.0
_REDUCED_SIZES, _REDUCED_REPLICATES = 2, 100


@dataclass(frozen=True)
class Design:
    """The model for each name and n, with the default methods, replicates and fit options."""

    names: list[str]
    aspects: list[float]
    sizes: list[int]
    models: dict[tuple[str, int], BlockModel]
    methods: tuple[str, ...] = USUAL
    replicates: int = 100
    fit_options: dict[str, Any] = field(default_factory=dict)
    strengths: list[float] = field(default_factory=list)  # the paper's b of each model

    @classmethod
    def checked(cls, design: Any, n: Any, aspect: Any, reduced: bool) -> "Design":
        """Build a design from the arguments of `simulate`."""
        if isinstance(design, str):
            return cls._of_paper(design, n, aspect, reduced)
        if reduced:
            raise ValueError("reduced goes with the name of one of the paper's designs")
        if n is None:
            raise ValueError("give n, the numbers of columns to simulate, such as n=[100, 200]")
        factories = design if isinstance(design, Mapping) else {"model": design}
        return cls._of_models(factories, n, 1.0 if aspect is None else aspect)

    @classmethod
    def _of_paper(cls, name: str, n: Any, aspect: Any, reduced: bool) -> "Design":
        one_of("design", name, PAPER)
        paper = PAPER[name]
        sizes = paper.sizes[:_REDUCED_SIZES] if reduced else paper.sizes
        return cls._of_models(
            {f"{name} b={b:g}": partial(BlockModel.from_paper, name, b) for b in paper.strengths},
            sizes if n is None else n,
            _PAPER_ASPECTS if aspect is None else aspect,
            methods=(
                *(f"pl-{family}" for family in paper.criteria),
                "kmeans",
                "disim",
                BEST_SPARSE,
            ),
            replicates=_REDUCED_REPLICATES if reduced else paper.replicates,
            fit_options=paper.fit_options,
            strengths=[float(b) for b in paper.strengths],
        )

    @classmethod
    def _of_models(
        cls, factories: Mapping[Any, Any], n: Any, aspect: Any, **defaults: Any
    ) -> "Design":
        if not factories:
            raise ValueError("design is empty; give at least one model")
        sizes, aspects = _axis("n", n, whole_number), _axis("aspect", aspect, positive_number)
        models = {
            (name, size): _model_at(name, factory, size, aspects[0])
            for name, factory in factories.items()
            for size in sizes
        }
        return cls(list(factories), aspects, sizes, models, **defaults)


def shape_at(aspect: float, n: int) -> tuple[int, int]:
    return round(aspect * n), n


def _axis(name: str, given: Any, check: Callable[[str, Any], Number]) -> list[Number]:
    values = sorted({check(name, value) for value in one_or_several(given)})
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values


def _model_at(name: Any, factory: Any, n: int, least_aspect: float) -> BlockModel:
    if not isinstance(name, str):
        raise TypeError(f"the keys of design must be strings, not {name!r}")
    try:
        model = factory(n) if callable(factory) else factory
    except ValueError as error:
        raise ValueError(f"{name!r} at n = {n}: {error}") from error
    if not isinstance(model, BlockModel):
        raise TypeError(
            "design must be the name of one of the paper's, a BlockModel, a function from n to "
            f"a BlockModel, or a dict of the last two; it gave {type(model).__name__}"
        )
    (K, L), (m, _) = model.means.shape, shape_at(least_aspect, n)
    if m < K or n < L:
        raise ValueError(
            f"{name!r} has {K} × {L} classes, but n = {n} and aspect = {least_aspect:g} give a "
            f"matrix of only {m} × {n}; raise them"
        )
    return model
