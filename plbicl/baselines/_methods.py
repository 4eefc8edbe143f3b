"""Methods by name, and how a method is called: `compare` and `plbicl.simulate` share both."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from plbicl import expfam
from plbicl._api.fit import fit
from plbicl._matrix.names import Positions
from plbicl._utils.types import Integers
from plbicl._utils.validation import one_or_several
from plbicl.baselines._convex import convex_bc
from plbicl.baselines._disim import disim
from plbicl.baselines._kmeans import kmeans
from plbicl.baselines._sparse import sparse_bc

# A name, or a function that is called as method(X, (K, L), rng=rng).
Method: TypeAlias = str | Callable[..., Any]
Methods: TypeAlias = Method | Iterable[Method] | Mapping[str, Method]

RIVALS: dict[str, Callable[..., Any]] = {
    "kmeans": kmeans,
    "disim": disim,
    "sparse-bc": partial(sparse_bc, progress=False),
    "convex-bc": partial(convex_bc, progress=False),
}
# The fits that go on from that of "pl".
VARIANTS: dict[str, dict[str, Any]] = {
    "pl-soft": {"assign": "soft"},
    "pl-robust": {"robust": True},
    "pl-soft-robust": {"assign": "soft", "robust": True},
}
USUAL = ("pl", "kmeans", "disim", "sparse-bc")


def named_methods(methods: Methods, also: tuple[str, ...] = ()) -> dict[str, Method]:
    """Each method under its label. ``also`` holds further names that the caller knows."""
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        pairs = [(_label(method), method) for method in one_or_several(methods)]
    if not pairs:
        raise ValueError("methods is empty; name at least one, such as 'pl'")
    labels = [label for label, _ in pairs]
    for label, method in pairs:
        if not callable(method):
            _check_name(method, also)
        if not isinstance(label, str):
            raise TypeError(f"the keys of methods must be strings, not {label!r}")
        if labels.count(label) > 1:
            raise ValueError(f"two methods are called {label!r}; pass a dict, to name each")
    return dict(pairs)


def function_of(method: Method, family: str | expfam.Family, **options: Any) -> Callable[..., Any]:
    """``family`` is what plain "pl" takes, and ``options`` go to every "pl" method."""
    if not isinstance(method, str):
        return method
    if method in RIVALS:
        return RIVALS[method]
    if method in VARIANTS:
        return partial(fit, **{"progress": False, **options, **VARIANTS[method], "family": family})
    family = method.partition("-")[2] or family
    return partial(fit, **{"progress": False, **options, "family": family})


def labels_of(result: Any, shape: tuple[int, int]) -> tuple[Integers, Integers]:
    """The row and column labels in what a method returned."""
    if hasattr(result, "row_labels") and hasattr(result, "column_labels"):
        result = result.row_labels, result.column_labels
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError(
            "a method must return (row_labels, column_labels), or an object with those "
            f"attributes, not {type(result).__name__}"
        )
    return Positions.of(shape).check_labels(*result)


def _label(method: Any) -> str:
    while isinstance(method, partial):
        method = method.func
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def _check_name(name: Any, also: tuple[str, ...]) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a method must be a name or a function, not {name!r}")
    if name.startswith("pl-") and name not in VARIANTS:
        expfam.family(name.removeprefix("pl-"))
    elif name not in ("pl", *VARIANTS, *RIVALS, *also):
        known = ", ".join(("pl", "pl-FAMILY", *VARIANTS, *RIVALS, *also))
        raise ValueError(f"there is no method {name!r}; the names are {known}")
