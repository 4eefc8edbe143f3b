"""The grid of a study, and the paper's four designs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from plbicl._blockmodel.model import BlockModel
from plbicl._study.sampler import Sampler, is_function_of_n, is_sampler
from plbicl._utils.validation import (
    one_of,
    one_or_several,
    positive_number,
    two_whole_numbers,
    whole_number,
)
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
    """The model or sampler for each name and n, with the default methods and their options."""

    names: list[str]
    aspects: list[float]
    sizes: list[int]
    models: dict[tuple[str, int], BlockModel | Sampler]
    methods: tuple[str, ...] = USUAL
    replicates: int = 100
    fit_options: dict[str, Any] = field(default_factory=dict)
    strengths: list[float] = field(default_factory=list)  # the paper's b of each model
    # The K and L to fit, for those names and n at which they were given.
    n_clusters: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, design: Any, n: Any, aspect: Any, reduced: bool, sampler: Any = None
    ) -> "Design":
        """Build a design from the arguments of `simulate`."""
        if (design is None) == (sampler is None):
            raise TypeError("give either a design or a sampler, and not both")
        if sampler is not None:
            given = sampler if isinstance(sampler, Mapping) else {"model": sampler}
            design = {
                name: value if isinstance(value, BlockModel) else Sampler.checked(name, value)
                for name, value in given.items()
            }
        if isinstance(design, str):
            return cls._of_paper(design, n, aspect, reduced)
        if reduced:
            raise ValueError("reduced goes with the name of one of the paper's designs")
        if n is None:
            raise ValueError("give n, the numbers of columns to simulate, such as n=[100, 200]")
        factories = design if isinstance(design, Mapping) else {"model": design}
        return cls._of_models(factories, n, 1.0 if aspect is None else aspect)

    def with_clusters(self, given: Any) -> "Design":
        """Add the argument ``n_clusters`` of `simulate` to a copy of this design."""
        by_name = given if isinstance(given, Mapping) else dict.fromkeys(self.names, given)
        for name in by_name:
            one_of("a key of n_clusters", name, self.names)
        n_clusters = {
            (name, n): _clusters_at(name, by_name[name], n, self.aspects[0])
            for name, n in self.models
            if by_name.get(name) is not None
        }
        return replace(self, n_clusters=n_clusters)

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
    values = sorted({check(name, value) for value in one_or_several(given, name)})
    if not values:
        raise ValueError(f"{name} is empty; give at least one value")
    return values


def _model_at(name: Any, given: Any, n: int, least_aspect: float) -> BlockModel | Sampler:
    if not isinstance(name, str):
        raise TypeError(f"the keys of design must be strings, not {name!r}")
    try:
        model = given(n) if is_function_of_n(given) else given
    except ValueError as error:
        raise ValueError(f"{name!r} at n = {n}: {error}") from error
    except TypeError as error:
        error.add_note(
            f"The design {name!r} was called with n = {n} alone. If it is a sampler, call its "
            "arguments shape and rng, or pass it as sampler=."
        )
        raise
    if isinstance(model, BlockModel):
        _check_room(name, "has {} × {} classes", model.means.shape, n, least_aspect)
        return model
    if not isinstance(model, Sampler) and not is_sampler(model):
        raise TypeError(
            "design must be the name of one of the paper's, a BlockModel, a sampler(shape, rng), "
            "an object with a method sample(shape, rng), a function from n to a model, or a dict "
            f"of models and functions; it gave {type(model).__name__}"
        )
    sampler = model if isinstance(model, Sampler) else Sampler(name, model)
    _check_room(name, "needs {} × {} cells at least", (1, 1), n, least_aspect)
    return sampler


def _clusters_at(name: str, given: Any, n: int, least_aspect: float) -> tuple[int, int]:
    value = given(n) if callable(given) else given
    if any(isinstance(count, str) for count in one_or_several(value)):
        raise TypeError(
            f"n_clusters must be one or two whole numbers, not {value!r}; to study a choice of K "
            "and L, give a method that makes it"
        )
    pair = two_whole_numbers("n_clusters", (value, value) if isinstance(value, Integral) else value)
    _check_room(name, "is to be fitted with {} × {} clusters", pair, n, least_aspect)
    return pair


def _check_room(name: str, need: str, least: tuple[int, ...], n: int, aspect: float) -> None:
    m, _ = shape_at(aspect, n)
    if m < least[0] or n < least[1]:
        raise ValueError(
            f"{name!r} {need.format(*least)}, but n = {n} and aspect = {aspect:g} give a "
            f"matrix of only {m} × {n}; raise them"
        )
