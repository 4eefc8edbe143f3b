"""Any pandas index as a netCDF coordinate, and as JSON where that cannot hold it exactly."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from plbicl._utils.types import Array
from plbicl._utils.warnings import warn


def encode(index: pd.Index) -> tuple[Array, dict[str, Any]]:
    """Encode as a coordinate that other programs can read, and a record of what that loses."""
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return index.to_numpy(), _metadata(index)
    names = index.to_flat_index().tolist()
    texts = [_storable(str(name)) for name in names]
    is_text = all(type(name) is str for name in names) and texts == names
    plain = is_text and not isinstance(index, pd.CategoricalIndex)
    return np.array(texts, object), _metadata(index) if plain else whole_record(index)


def decode(coordinate: Array | None, record: dict[str, Any]) -> pd.Index:
    name = _value(record["name"])
    if "levels" in record:
        return pd.MultiIndex.from_arrays([decode(None, level) for level in record["levels"]])
    if "categories" in record:
        categories = decode(None, record["categories"])
        values = pd.Categorical.from_codes(record["codes"], categories, record["ordered"])
        return pd.CategoricalIndex(values, name=name)
    if "range" in record:
        return pd.RangeIndex(*record["range"], name=name)
    values = list(map(_value, record["values"])) if "values" in record else coordinate
    # The type "str" means something else before pandas 3.
    dtype = None if record["dtype"] == "str" else record["dtype"]
    try:
        return pd.Index(values, dtype, name=name, tupleize_cols=False)
    except (ImportError, TypeError, ValueError, NotImplementedError):  # a type that is not here
        return pd.Index(values, object, name=name, tupleize_cols=False)


def _metadata(index: pd.Index) -> dict[str, Any]:
    metadata = {"name": _tagged(index.name), "dtype": str(index.dtype)}
    if isinstance(index, pd.RangeIndex):
        metadata["range"] = [index.start, index.stop, index.step]
    return metadata


def whole_record(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        levels = [whole_record(index.get_level_values(level)) for level in range(index.nlevels)]
        return _metadata(index) | {"levels": levels}
    if isinstance(index, pd.CategoricalIndex):
        parts = {"categories": whole_record(index.categories), "ordered": bool(index.ordered)}
        return _metadata(index) | parts | {"codes": index.codes.tolist()}
    return _metadata(index) | {"values": [_tagged(name) for name in index.tolist()]}


def _storable(text: str) -> str:
    """Escape what netCDF text cannot hold: invalid UTF-8, and NUL."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _tagged(name: Any) -> Any:
    """Encode a name for JSON: text or an integer as it is, and others as a tagged list."""
    if isinstance(name, np.datetime64 | np.timedelta64):
        name = pd.Index([name])[0]
    name = name.item() if isinstance(name, np.generic) else name
    if name is None or isinstance(name, str | int):
        return name
    if name is pd.NA or name is pd.NaT:
        return [str(name)]
    for tag, (kind, parts, _) in _KINDS.items():
        if isinstance(name, kind):
            return [tag, *map(_tagged, parts(name))]
    warn(f"names of the type {type(name).__name__} cannot be stored, and are saved as text")
    return str(name)


def _value(tagged: Any) -> Any:
    if not isinstance(tagged, list):
        return tagged
    tag, *parts = tagged
    if tag in ("<NA>", "NaT"):
        return pd.NA if tag == "<NA>" else pd.NaT
    return _KINDS[tag][2](*map(_value, parts))


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


def _as_text(kind: type, parse: Callable[[str], Any]) -> tuple[type, Any, Any]:
    return kind, lambda name: [str(name)], parse


# Each kind's type, its parts, and how they are put together. A subclass comes before its base.
_KINDS: dict[str, tuple[type, Callable[[Any], Any], Callable[..., Any]]] = {
    "tuple": (tuple, list, lambda *parts: parts),
    "bytes": (bytes, lambda name: [name.hex()], bytes.fromhex),
    "interval": (pd.Interval, lambda name: [name.left, name.right, name.closed], pd.Interval),
    "period": (
        pd.Period,
        lambda name: [name.ordinal, name.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "timestamp": (
        pd.Timestamp,
        lambda name: [str(name), getattr(name.tz, "key", None)],
        _timestamp,
    ),
    "duration": (pd.Timedelta, lambda name: [str(name)], pd.Timedelta),
    "timedelta": (dt.timedelta, lambda t: [t.days, t.seconds, t.microseconds], dt.timedelta),
    "datetime": _as_text(dt.datetime, dt.datetime.fromisoformat),
    "date": _as_text(dt.date, dt.date.fromisoformat),
    "time": _as_text(dt.time, dt.time.fromisoformat),
    "float": _as_text(float, float),
    "decimal": _as_text(Decimal, Decimal),
    "uuid": _as_text(UUID, UUID),
}
