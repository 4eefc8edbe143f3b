"""The settings that determine a study's results, apart from its grid, in a form for JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from plbicl._blockmodel.model import BlockModel
from plbicl._study.design import Design
from plbicl._study.sampler import Sampler
from plbicl._utils.distributions import Distribution
from plbicl.baselines._methods import Method


@dataclass(frozen=True)
class Settings:
    """Methods and models are described as text. ``models`` is keyed by name and then by n."""

    seed: list[int]
    fit_options: dict[str, Any]
    sparse: bool
    methods: dict[str, str]
    models: dict[str, dict[str, str]]
    # The fingerprint of each sampler's first matrix, by name and then by shape, once it is drawn.
    draws: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        design: Design,
        methods: dict[str, Method],
        fit_options: dict[str, Any],
        sparse: bool,
        seed: list[int],
    ) -> "Settings":
        models = {
            name: {str(n): _describe_point(design, name, n) for n in design.sizes}
            for name in design.names
        }
        described = {label: _describe(method) for label, method in methods.items()}
        return cls(seed, fit_options, bool(sparse), described, models)

    def to_json(self) -> str:
        """Only a study with a sampler has the key ``draws``."""
        settings = asdict(self)
        # Workers finish in any order.
        draws = {k: dict(sorted(v.items())) for k, v in sorted(settings.pop("draws").items())}
        return json.dumps(settings | {"draws": draws} if draws else settings)

    def conflicts(self, saved: "Settings") -> Iterator[str]:
        """Yield the differences from a saved study, whose grid lies within this one's."""
        if saved.seed != self.seed:
            yield "another seed (give none, to keep that one)"
        pairs = [
            ("fit_options", saved.fit_options, self.fit_options),
            ("sparse", saved.sparse, self.sparse),
            *((f"method {k!r}", was, self.methods[k]) for k, was in saved.methods.items()),
            *(
                (f"model {name!r} at n = {n}", was, self.models[name][n])
                for name, sizes in saved.models.items()
                for n, was in sizes.items()
            ),
        ]
        yield from (f"{what} as {was}, not {now}" for what, was, now in pairs if was != now)


def shape_key(shape: tuple[int, int]) -> str:
    return "{}x{}".format(*shape)


def _describe_point(design: Design, name: str, n: int) -> str:
    text = _describe(design.models[name, n])
    if n_clusters := design.n_clusters.get((name, n)):
        return f"{text} fitted with n_clusters={n_clusters}"
    return text


def _identified(name: str, part: Any) -> Any:
    """A field of a model. Frozen noise keeps the description that older files have for it."""
    is_distribution = hasattr(part, "icdf") or (hasattr(part, "dist") and name != "noise")
    return Distribution(part) if is_distribution else part


def _describe(value: Any) -> str:
    """Describe a value by text that is the same in every process. Functions give their name."""
    if isinstance(value, BlockModel):
        # What a model lacks is left out, so that older files describe it in the same words.
        parts = {k: v for k, v in vars(value).items() if v is not None or k in value._stated}
        return _describe({name: _identified(name, part) for name, part in parts.items()})
    if isinstance(value, Sampler):
        return f"the sampler {_describe(value.given)}"
    if isinstance(value, partial):
        return _describe(value.func) + _describe(dict(enumerate(value.args)) | value.keywords)
    if isinstance(value, dict):
        return f"({', '.join(f'{key}={_describe(value[key])}' for key in sorted(value, key=str))})"
    if isinstance(value, np.ndarray | np.generic):
        return _describe(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_describe, value))}]"
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        return str(value.dist.name) + _describe(dict(enumerate(value.args)) | value.kwds)
    if isinstance(value, Distribution):
        # One that was made from a histogram or by the user may have no name and no parameters.
        quantiles = " ".join(f"{x:.6g}" for x in value.ppf([0.03, 0.21, 0.43, 0.61, 0.83, 0.97]))
        return f"{value} with the quantiles {quantiles}"
    return getattr(value, "__qualname__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
