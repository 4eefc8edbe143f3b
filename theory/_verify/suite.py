"""Run the property suite on anyone's criterion."""

from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plbicl import expfam
from theory._core.arguments import check_interval, check_size
from theory._core.curvature import distance_to_edge
from theory._core.guarantee import Printable, paragraph

if TYPE_CHECKING:
    from theory._verify.properties import Property

SEARCHED = ("strict convexity", "derivatives")


@dataclass(frozen=True)
class Failure:
    """A property that fails, what went wrong, and the simplest input found that shows it."""

    name: str
    message: str
    counterexample: dict[str, Any]

    @property
    def _inputs(self) -> list[str]:
        return [f"{name} = {np.asarray(v).tolist()}" for name, v in self.counterexample.items()]

    def __str__(self) -> str:
        return f"{paragraph(f'{self.name}: {self.message}')}\n    " + "\n    ".join(self._inputs)


class Verification(Printable, kw_only=False):
    """The ``checked`` properties, and the ``failures`` among them, causes before consequences.

    ``interval`` holds the ends of the search for convexity, and ``coverage`` describes all that was
    tried.
    """

    criterion: str
    checked: tuple[str, ...]
    failures: tuple[Failure, ...]
    interval: tuple[float, float] | None = None
    coverage: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed  # or `assert theory.verify(f)` could never fail

    def require(self) -> None:
        """Raise AssertionError, with the counterexamples, unless every property passed."""
        if self.failures:
            raise AssertionError(str(self))

    def to_frame(self) -> pd.DataFrame:
        """A row for each property, with ``passed``, ``message`` and ``counterexample``."""
        failed = {failure.name: failure for failure in self.failures}
        rows = [
            (False, found.message, "; ".join(found._inputs))
            if (found := failed.get(name))
            else (True, "", "")
            for name in self.checked
        ]
        index = pd.Index(self.checked, name="property")
        return pd.DataFrame(rows, index, ["passed", "message", "counterexample"])

    def __str__(self) -> str:
        count = len(self.checked)
        if self.passed:
            parts = [
                paragraph(
                    f"{self.criterion} passed all {count} properties: {', '.join(self.checked)}. "
                    "A search and random examples are evidence, not proof."
                )
            ]
        else:
            head = f"{self.criterion} failed {len(self.failures)} of {count} properties."
            causes = [str(failure) for failure in self.failures if failure.name in SEARCHED]
            others = [str(failure) for failure in self.failures if failure.name not in SEARCHED]
            link = ["Mend that first, since the lemmas below rest on it."] * bool(causes and others)
            parts = [paragraph(head), *causes, *link, *others]
        return "\n\n".join([*parts, *map(paragraph, self.coverage)])


def verify(
    family: str | expfam.Family,
    *,
    interval: tuple[float, float] | None = None,
    max_examples: int = 100,
    rng: Any = 0,
) -> Verification:
    """Test the lemmas of the consistency proof on a criterion.

    Strict convexity and any given derivatives are searched on the whole domain, from 10⁻¹² to 10¹²
    away from 0 and from its ends. The lemmas that rest on them are tried on random examples, with
    Hypothesis. The result prints what was covered.

    In a test suite, one line does it: ``theory.verify(family).require()``.

    Parameters
    ----------
    family : str or Family
        The criterion, usually a `plbicl.expfam.Custom`.
    interval : (float, float), optional
        Where your means lie, inside the domain. Nothing outside it is tested. By default the search
        covers the domain, and the random examples a part of it of length 10.
    max_examples : int, default 100
        For each lemma.
    rng : int or numpy.random.Generator, default 0
        Seeds the examples.

    Returns
    -------
    Verification
        With ``passed``, and ``failures``, each of which has a ``name``, a ``message`` and a
        simple ``counterexample``. A failure of convexity comes first. ``interval`` holds the ends
        of the search, and ``to_frame()`` gives a row for each property.

    Examples
    --------
    >>> import numpy as np, theory
    >>> from plbicl import expfam
    >>> theory.verify(expfam.Custom(np.cosh), max_examples=20).passed
    True
    >>> wrong = expfam.Custom(np.cosh, derivatives=[np.cosh])
    >>> theory.verify(wrong, max_examples=20).failures[0].name
    'derivatives'
    """
    import theory.strategies  # (first, since it says what to install if Hypothesis is missing)
    from theory._verify.properties import properties
    from theory._verify.search import CriterionSearch

    family, max_examples = expfam.family(family), check_size("max_examples", max_examples)
    if interval is not None:
        interval = check_interval(interval)
        if distance_to_edge(family, np.array(interval)) <= 0:
            raise ValueError(f"interval must lie strictly inside the domain, {family.domain}")
    seed = int(np.random.default_rng(rng).integers(2**32))
    search = CriterionSearch(family, interval)
    faults = search.convexity(), search.derivatives()
    failures = [
        Failure(name, *fault) for name, fault in zip(SEARCHED, faults, strict=True) if fault
    ]
    span = search.example_interval
    suite, simple = (properties(family, span, classes, not faults[0]) for classes in (4, 2))
    for item, small in zip(suite, simple, strict=True):
        # Two classes come first, since Hypothesis seldom shrinks a matrix to fewer.
        failure = find_failure(small, family, max_examples // 3 + 1, seed)
        if failure := failure or find_failure(item, family, max_examples, seed):
            failures.append(failure)
    low, high = span or theory.strategies.usual_interval(family)
    examples = (
        "Each other property was tried on random examples, with means "
        f"from {low:.10g} to {high:.10g}"
    )
    examples += "." if span or np.isinf(family.domain).all() else " and at the domain's edge."
    return Verification(
        repr(family),
        (*SEARCHED, *(item.name for item in suite)),
        tuple(failures),
        search.covered,
        (*search.coverage(), examples),
    )


def find_failure(
    item: "Property", family: expfam.Family, max_examples: int, seed: int
) -> Failure | None:
    from hypothesis import HealthCheck, Phase, find, settings
    from hypothesis.errors import NoSuchExample

    def failure_message(example: dict[str, Any]) -> str | None:
        try:
            with np.errstate(all="ignore"):
                return item.check(family, **example)
        except ValueError as error:  # f is not finite somewhere in its domain
            return str(error)

    options = settings(
        max_examples=max_examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
    )
    try:
        example = find(
            item.examples, lambda e: bool(failure_message(e)), settings=options, random=Random(seed)
        )
    except NoSuchExample:
        return None
    return Failure(item.name, failure_message(example) or "", example)
