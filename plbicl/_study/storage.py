"""A study as a netCDF file. docs/files.md describes the format.

Saved studies must open in every later release. So a change to what is written needs a new
version, and `load_study` must go on reading the old ones.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from plbicl._io.netcdf.file import Contents, Format, read_file, write_file
from plbicl._utils.types import Array

_FORMAT = Format("study", 1)


def load_study(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a study that `simulate` saved, finished or not, with this or any earlier release.

    Parameters
    ----------
    path : path
        The file. Reading it runs no code.

    Returns
    -------
    xarray.Dataset
        As `simulate` returns it. Where ``done`` is False, a method has yet to run.

    Raises
    ------
    ValueError
        If the file is no study, is damaged, or has the format of a later release.

    Examples
    --------
    >>> import tempfile, plbicl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/study.nc"
    ...     _ = plbicl.simulate("gaussian", n=50, methods="kmeans", replicates=2, path=path)
    ...     dict(plbicl.load_study(path).sizes)
    {'model': 3, 'aspect': 3, 'n': 1, 'method_name': 1, 'replicate': 2}
    """
    variables, attributes = read_file(check_path(path), _FORMAT)
    coordinates = attributes.pop("coordinates").split()
    study = xr.Dataset(variables, attrs=attributes).set_coords(coordinates)
    return study.assign(done=study["done"].astype(bool))


def save_study(study: xr.Dataset, path: Path) -> None:
    variables = {
        str(name): (tuple(map(str, variable.dims)), _storable(variable.values))
        for name, variable in study.variables.items()
    }
    # By this attribute, other programs tell m and b from results.
    coordinates = " ".join(str(name) for name in study.coords if name not in study.dims)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, _FORMAT, Contents(variables, study.attrs | {"coordinates": coordinates}))


def _storable(values: Array) -> Array:
    return values.astype({"b": np.int8, "U": object}.get(values.dtype.kind, values.dtype))


def check_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {path!r}")
    return Path(path).expanduser()
