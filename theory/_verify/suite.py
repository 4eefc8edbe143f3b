"""Run the property suite on anyone's criterion."""

from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, Any

import numpy as np

from plbicl import expfam
from theory._core.arguments import check_interval, check_size
from theory._core.curvature import distance_to_edge
from theory._core.guarantee import Printable, paragraph

if TYPE_CHECKING:
    from theory._verify.properties import Property


@dataclass(frozen=True)
class Failure:
    """A property that fails, what went wrong, and the simplest input found that shows it."""

    name: str
    message: str
    counterexample: dict[str, Any]

    def __str__(self) -> str:
        inputs = (f"{name} = {np.asarray(v).tolist()}" for name, v in self.counterexample.items())
        return f"{paragraph(f'{self.name}: {self.message}')}\n    " + "\n    ".join(inputs)


class Verification(Printable, kw_only=False):
    """The ``checked`` properties, and the ``failures`` among them."""

    criterion: str
    checked: tuple[str, ...]
    failures: tuple[Failure, ...]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed  # or `assert theory.verify(f)` could never fail

    def require(self) -> None:
        """Raise AssertionError, with the counterexamples, unless every property passed."""
        if self.failures:
            raise AssertionError(str(self))

    def __str__(self) -> str:
        if self.passed:
            return paragraph(
                f"{self.criterion} passed all {len(self.checked)} properties: "
                f"{', '.join(self.checked)}. Random examples are evidence, not proof."
            )
        head = f"{self.criterion} failed {len(self.failures)} of {len(self.checked)} properties."
        return "\n\n".join([head, *map(str, self.failures)])


def verify(
    family: str | expfam.Family,
    *,
    interval: tuple[float, float] | None = None,
    max_examples: int = 100,
    rng: Any = 0,
) -> Verification:
    """Test the lemmas of the consistency proof on a criterion, with Hypothesis.

    In a test suite, one line does it: ``theory.verify(family).require()``.

    Parameters
    ----------
    family : str or Family
        The criterion, usually a `plbicl.expfam.Custom`.
    interval : (float, float), optional
        Where your means lie, inside the domain. By default the domain, cut to a length of 10.
    max_examples : int, default 100
        For each property.
    rng : int or numpy.random.Generator, default 0
        Seeds the examples.

    Returns
    -------
    Verification
        With ``passed``, and ``failures``, each of which has a ``name``, a ``message`` and a
        shrunk ``counterexample``.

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
    import theory.strategies  # noqa: F401  (says what to install if Hypothesis is missing)
    from theory._verify.properties import properties

    family, max_examples = expfam.family(family), check_size("max_examples", max_examples)
    if interval is not None:
        interval = check_interval(interval)
        if distance_to_edge(family, np.array(interval)) <= 0:
            raise ValueError(f"interval must lie strictly inside the domain, {family.domain}")
    seed = int(np.random.default_rng(rng).integers(2**32))
    suite, failures = properties(family, interval), []
    for item, small in zip(suite, properties(family, interval, most_classes=2), strict=True):
        # Two classes come first, since Hypothesis seldom shrinks a matrix to fewer.
        failure = find_failure(small, family, max_examples // 3 + 1, seed)
        failures.append(failure or find_failure(item, family, max_examples, seed))
    return Verification(
        repr(family), tuple(item.name for item in suite), tuple(filter(None, failures))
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
