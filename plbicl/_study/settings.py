"""The settings that determine a study's results, apart from its grid, in a form for JSON."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from plbicl._blockmodel.model import BlockModel
from plbicl._study.design import Design
from plbicl.baselines._methods import Method


@dataclass(frozen=True)
class Settings:
    """Methods and models are described as text. ``models`` is keyed by name and then by n."""

    seed: list[int]
    fit_options: dict[str, Any]
    sparse: bool
    methods: dict[str, str]
    models: dict[str, dict[str, str]]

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
            name: {str(n): _describe(design.models[name, n]) for n in design.sizes}
            for name in design.names
        }
        described = {label: _describe(method) for label, method in methods.items()}
        return cls(seed, fit_options, bool(sparse), described, models)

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


def _describe(value: Any) -> str:
    """Describe a value by text that is the same in every process. Functions give their name."""
    if isinstance(value, BlockModel):
        return _describe(vars(value))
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
    return getattr(value, "__qualname__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
