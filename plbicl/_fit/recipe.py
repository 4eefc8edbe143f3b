"""`Recipe`: what `discover` chose, and why."""

import json
import textwrap
from dataclasses import dataclass
from typing import Any

from plbicl._utils.types import Text


@dataclass(frozen=True, repr=False)
class Recipe:
    """What `plbicl.discover` chose, and why. It prints as a few lines and the call of `fit`.

    Attributes
    ----------
    keywords : dict
        The arguments with which ``plbicl.fit(X, **keywords)`` gives the same result.
    reasons : tuple of str
        A sentence or two for each choice.
    axis : {"rows", "columns"}
        The side whose groups were sought.
    alternatives : tuple of int
        Other numbers of groups that were nearly as good, if the number was chosen.
    call : str
        The call of `plbicl.fit` with ``keywords``, as Python code.

    Examples
    --------
    >>> import plbicl
    >>> X = plbicl.BlockModel.from_paper("poisson", b=20, n=100).sample((100, 100), rng=0).X
    >>> plbicl.discover(X, rng=0).recipe.call
    'plbicl.fit(X, n_clusters=(2, 3), family="poisson", rng=0)'
    """

    keywords: dict[str, Any]
    reasons: tuple[str, ...]
    axis: str
    alternatives: tuple[int, ...] = ()

    @property
    def call(self) -> str:
        arguments = (
            f"{name}={json.dumps(value) if isinstance(value, str) else value}"
            for name, value in self.keywords.items()
        )
        return f"plbicl.fit(X, {', '.join(arguments)})"

    def __repr__(self) -> str:
        lines = [
            textwrap.fill(reason, 88, initial_indent="- ", subsequent_indent="  ")
            for reason in self.reasons
        ]
        return "\n".join([*lines, f"- To repeat this fit:\n  {self.call}"])

    def _repr_html_(self) -> str:
        return Text(repr(self))._repr_html_()
