"""Families as ``--family`` and model files name them, taken from the table of families."""

import argparse
from typing import Any

from plbicl import expfam
from plbicl._io.command import table_families
from plbicl.expfam._table import FAMILIES, parameter_fields, required_parameter

_NEED_PARAMETER = {name: parameter for name in FAMILIES if (parameter := required_parameter(name))}
_EXAMPLES = (
    "the families with a parameter are written as binomial:10 (the trials), negative-binomial:5 "
    "(the size), gamma:2 and inverse-gaussian:2 (the shape), with a number above 0"
)


def from_flags(arguments: argparse.Namespace, X: Any) -> Any:
    """The family that ``--family`` and ``--column-families`` give together."""
    family, given = from_flag(arguments.family), {}
    for word in arguments.column_families or ():
        column, sign, name = word.rpartition("=")
        if not sign:
            raise ValueError(
                f"--column-families takes COLUMN=FAMILY, as in age=gaussian, not {word!r}"
            )
        given[column] = from_flag(name)
    return (
        table_families(X, given, None if family in ("auto", "mixed") else family)
        if given
        else family
    )


def from_flag(text: str) -> str | expfam.Family:
    """The family for text such as ``negative-binomial:5``. A plain name is returned unchanged."""
    name, colon, number = text.partition(":")
    name = name.lower().replace("_", "-")
    if not colon and not name.endswith(tuple(_NEED_PARAMETER)):
        return text
    try:
        kind: Any = FAMILIES[name]
        return expfam.family(kind(int(number) if number.isdecimal() else float(number)))
    except (KeyError, TypeError, ValueError) as error:
        advice, fields = _EXAMPLES, parameter_fields(FAMILIES.get(name))
        if fields and f" {name}:" not in _EXAMPLES:
            advice = f"write {name}:{fields[0].name.upper()}" + f"; {error}" * bool(number)
        raise ValueError(f"--family {text}: {advice}") from None


def from_model_file(key: str, name: str, parameters: dict[str, Any]) -> expfam.Family:
    if not parameters and name not in _NEED_PARAMETER:
        return expfam.family(name)
    try:
        return FAMILIES[name](**parameters)
    except (KeyError, TypeError):
        raise ValueError(
            f'{key} must be a name, or a table such as {{ name = "binomial", trials = 10 }}, '
            '{ name = "negative-binomial", size = 5 } or { name = "gamma", shape = 2 }'
        ) from None
