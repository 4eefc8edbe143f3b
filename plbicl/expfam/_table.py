"""The table of the named families. It serves look-up by name, flags, model files and loading."""

import dataclasses
from typing import Any

from plbicl.expfam import _families
from plbicl.expfam._base import Family
from plbicl.expfam._compound import Categorical, GaussianUnequal, Mixed
from plbicl.expfam._custom import Custom, StoredCustom
from plbicl.expfam._tweedie import Tweedie

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind
    for kind in (
        _families.Bernoulli,
        _families.Poisson,
        _families.Gaussian,
        _families.Gamma,
        _families.InverseGaussian,
        _families.Binomial,
        _families.NegativeBinomial,
        Tweedie,
    )
}
COMPOUND: dict[str, type[Family]] = {k.name: k for k in (Categorical, GaussianUnequal, Mixed)}


def family(name: str | Family) -> Family:
    """The family of this name.

    Parameters
    ----------
    name : str or Family
        ``"bernoulli"``, ``"poisson"``, ``"gaussian"``, ``"gamma"`` or ``"inverse-gaussian"``.
        A `Family` is returned as it is. ``"categorical"``, ``"gaussian-unequal"`` and ``"mixed"``
        can be fitted too, but have no cumulant or conjugate of one mean.

    Returns
    -------
    Family

    Examples
    --------
    >>> from plbicl import expfam
    >>> expfam.family("gamma")
    Gamma(shape=1.0)
    """
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise TypeError(
            f"family must be a name or a Family, such as expfam.Poisson() or "
            f"expfam.Custom(f), not {name!r}"
        )
    key = table_key(name)
    if key in COMPOUND:
        return COMPOUND[key]()
    if key not in FAMILIES:
        names = [*(name for name in FAMILIES if not required_parameter(name)), *COMPOUND]
        raise ValueError(f"unknown family {name!r}; the names are {', '.join(names)}")
    if parameter := required_parameter(key):
        hint = "; for 0/1 data the name is 'bernoulli'" * key.endswith("binomial")
        raise ValueError(
            f"the {key} family needs a parameter: in Python, pass "
            f"plbicl.expfam.{FAMILIES[key].__name__}({parameter}=...){hint}"
        )
    return FAMILIES[key]()


def table_key(name: str) -> str:
    return name.lower().replace("_", "-").replace(" ", "-")


def parameter_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """The parameters of a family or its class, such as the number of trials."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return [field for field in fields if field.init]


def required_parameter(name: str) -> str | None:
    """The parameter without which this name does not determine a family, if there is one."""
    fields = parameter_fields(FAMILIES[name])
    return next((field.name for field in fields if field.default is dataclasses.MISSING), None)


def parameters(family: Family) -> dict[str, float]:
    fields = [] if family._is_compound else parameter_fields(family)
    return {field.name: getattr(family, field.name) for field in fields}


def description(family: Family) -> str:
    """The name of the family, or its ``repr`` where the name alone does not determine it."""
    return repr(family) if parameters(family) or isinstance(family, Custom) else family.name


def custom_record(family: Family) -> dict[str, Any] | None:
    """What a saved result holds of a `Custom` family, whose f it cannot hold."""
    if not isinstance(family, Custom):
        return None
    return {"text": repr(family), "domain": [str(end) for end in family.domain]}


def restore(name: str, parameters: dict[str, Any], custom: dict[str, Any] | None) -> Family:
    """The family of a saved result."""
    if not custom:
        return FAMILIES[name](**parameters)
    low, high = map(float, custom["domain"])
    return StoredCustom(custom["text"], (low, high))


def compound_record(family: Any) -> dict[str, Any]:
    """What a saved result holds of a compound family, or of one of a mixed table's types."""
    if isinstance(family, Mixed):
        types = list(map(compound_record, family.types))
        return {"name": family.name, "types": types, "column_types": family.column_types}
    return {"name": family.name, "parameters": parameters(family), "levels": family._levels}


def restore_compound(record: dict[str, Any]) -> Family:
    if "types" in record:
        return Mixed(tuple(map(restore_compound, record["types"])), tuple(record["column_types"]))
    kind = (FAMILIES | COMPOUND)[record["name"]]
    return kind(**record["parameters"])._with_levels(tuple(record["levels"]))


def supplies_f(given: Family, stored: Family) -> bool:
    """Whether ``given`` could be the `Custom` family whose f a saved result lacks."""
    return isinstance(stored, StoredCustom) and isinstance(given, Custom)
