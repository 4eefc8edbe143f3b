"""Named arrays in a netCDF-4 file that is written whole or not at all, and checked when read.

This uses h5netcdf without xarray, whose writer would add a second to the command by importing Dask.
"""

import hashlib
import io
import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5netcdf
import h5py
import numpy as np

from plbicl._io.netcdf.seal import MISMATCH, SIGNATURE, find_damage, sealed
from plbicl._utils.files import replace_file, user_path
from plbicl._utils.signals import deferring_signals
from plbicl._utils.types import Variables
from plbicl._utils.validation import memory_bytes

_KIND, _VERSION, _DIGEST = "plbicl_format", "plbicl_format_version", "plbicl_sha256"
_WORTH_COMPRESSING = 1000  # values


class SavedFormat(NamedTuple):
    """The kind of object in a file, and the newest version of its layout."""

    kind: str
    version: int


class NetcdfContents(NamedTuple):
    variables: Variables
    attributes: dict[str, Any]  # text and single numbers


def write_file(path: Path, form: SavedFormat, contents: NetcdfContents) -> None:
    # HDF5 crashes after a failed write, so it writes to memory. Ctrl-C would be lost in one of
    # h5py's destructors, or leave a file half closed.
    with deferring_signals():
        content = _encoded(form, contents)
    replace_file(user_path(path), sealed(content))


def _encoded(form: SavedFormat, contents: NetcdfContents) -> bytes:
    with h5netcdf.File(stream := io.BytesIO(), "w") as file:
        for name, (dimensions, values) in contents.variables.items():
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.dimensions[dimension] = length
            if values.dtype == object:
                file.create_variable(name, dimensions, h5py.string_dtype(), values)
            else:
                packing = "gzip" if values.size >= _WORTH_COMPRESSING else None
                file.create_variable(name, dimensions, data=values, compression=packing)
        stamp = {_KIND: form.kind, _VERSION: form.version, _DIGEST: _digest(contents)}
        file.attrs.update(stamp | contents.attributes)
    return stream.getvalue()


def read_file(path: Path, form: SavedFormat) -> NetcdfContents:
    with user_path(path).open("rb") as stream:
        _check_bytes(path, form, stream)
        with _reporting_damage(path), h5py.File(stream, "r") as file:
            attributes = {k: _as_python(v) for k, v in file.attrs.items() if not k.startswith("_")}
        _check_stamp(path, form, attributes)
        with _reporting_damage(path), h5netcdf.File(stream, "r") as file:
            # A small file can claim, or unpack to, any size.
            size = sum(8 * math.prod(variable.shape) for variable in file.variables.values())
            fits = size <= memory_bytes()
            variables = {k: _read(v) for k, v in file.variables.items()} if fits else {}
    if not fits:
        raise ValueError(f"{path} holds {size / 1e9:,.0f} GB of arrays, more than memory can take")
    digest = attributes.pop(_DIGEST, None)
    if digest != _digest(contents := NetcdfContents(variables, attributes)):
        raise damaged(path, MISMATCH)
    return contents


def damaged(path: Path, cause: object) -> ValueError:
    return ValueError(
        f"{path} is cut short, damaged, or was edited after it was saved ({cause}); copy or "
        "save it again"
    )


def _wrong_file(path: Path, form: SavedFormat, cause: str) -> ValueError:
    return ValueError(f"{path} is not a {form.kind} that plbicl saved: {cause}")


def _check_bytes(path: Path, form: SavedFormat, stream: IO[bytes]) -> None:
    if not SIGNATURE.startswith(start := stream.read(len(SIGNATURE))) or not start:
        raise _wrong_file(path, form, "it is empty" if not start else "it is not netCDF-4")
    with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if cause := find_damage(content):
            raise damaged(path, cause)


def _check_stamp(path: Path, form: SavedFormat, attributes: dict[str, Any]) -> None:
    kind, version = attributes.pop(_KIND, None), attributes.pop(_VERSION, None)
    if not isinstance(kind, str) or not isinstance(version, int):
        raise _wrong_file(path, form, "it has no format version. For data, use plbicl.read")
    if kind != form.kind:
        raise _wrong_file(path, form, f"it holds a {kind}")
    if version > form.version:
        raise ValueError(
            f"{path} has format version {version}, and this plbicl reads up to {form.version}; "
            "upgrade plbicl"
        )


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # HDF5 reports damage as errors of many kinds
        raise damaged(path, error) from None


def _read(variable: Any) -> tuple[tuple[str, ...], Any]:
    values = variable[...]
    if values.dtype == object:
        values = np.array([text.decode() for text in values.flat], object).reshape(values.shape)
    return variable.dimensions, values


def _as_python(value: Any) -> Any:
    """Convert an attribute to a Python string or number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return value.decode() if isinstance(value, bytes) else value


def _digest(contents: NetcdfContents) -> str:
    """A checksum of the contents. HDF5 has none for text, so damaged names would go unnoticed."""
    digest = hashlib.sha256()
    for name, value in sorted(contents.attributes.items()):
        digest.update(ascii((name, _as_python(value))).encode())
    for name, (_, values) in sorted(contents.variables.items()):
        digest.update(ascii((name, values.shape)).encode())
        if values.dtype == object:
            digest.update("\0".join(values.flat).encode())
        else:
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()
