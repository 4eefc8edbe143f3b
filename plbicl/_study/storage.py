"""Saving, loading and resuming a study as a netCDF file. docs/files.md describes the format.

Saved studies must open in every later release. So a change to what is written needs a new version,
and `load_study` must go on reading the old ones.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from plbicl._io.netcdf.file import NetcdfContents, SavedFormat, read_file, write_file
from plbicl._study.design import shape_at
from plbicl._study.record import Record
from plbicl._study.sampler import UNSEEDED
from plbicl._study.settings import Settings, shape_key
from plbicl._utils.files import locking, remove_drafts, user_path
from plbicl._utils.types import Array
from plbicl._utils.version import __version__

_LEAST_SECONDS, _WORK_PER_SAVE = 1.0, 50
_ADVICE = "ask for the same study or a larger one, or save this one elsewhere"
_FORMAT = SavedFormat("study", 1)

# Gives the fingerprint of the first matrix that the sampler of this name now draws at this shape.
Redraw = Callable[[str, tuple[int, int]], str | None]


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
    variables, attributes = read_file(user_path(path), _FORMAT)
    coordinates = attributes.pop("coordinates").split()
    study = xr.Dataset(variables, attrs=attributes).set_coords(coordinates)
    return study.assign(done=study["done"].astype(bool))


def _save_study(study: xr.Dataset, path: Path) -> None:
    variables = {
        str(name): (tuple(map(str, variable.dims)), _storable(variable.values))
        for name, variable in study.variables.items()
    }
    # This attribute tells other programs that m and b are coordinates.
    coordinates = " ".join(str(name) for name in study.coords if name not in study.dims)
    write_file(path, _FORMAT, NetcdfContents(variables, study.attrs | {"coordinates": coordinates}))


def _storable(values: Array) -> Array:
    return values.astype({"b": np.int8, "U": object}.get(values.dtype.kind, values.dtype))


@contextmanager
def checkpoint_at(path: Any) -> Iterator["Checkpoint | None"]:
    """Yield the checkpoint of a study that has a path, and keep other studies from its file."""
    if path is None:
        yield None
        return
    path = user_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with locking(path) as free:
        if not free:
            raise ValueError(
                f"another study is running into {path}, and each would overwrite the other's "
                "results; wait until it ends, or save this one elsewhere"
            )
        remove_drafts(path)
        yield Checkpoint(path)


class Checkpoint:
    """Resumes a study from its file, and saves it as often as 2% of the running time allows."""

    def __init__(self, path: Path) -> None:
        self._path, self._due = path, 0.0
        self._saved: xr.Dataset | None = None
        self.settings: Settings | None = None
        if self._path.exists():
            self._saved = load_study(self._path)
            self.settings = Settings(**json.loads(self._saved.attrs["settings"]))
        self._path = self._path.absolute()  # a method may change the working folder

    def resume(self, record: Record, redraw: Redraw) -> None:
        """Fill the record from the file, unless that would mix two studies or lose results."""
        if self._saved is None or self.settings is None:
            return
        for name, axis in record.axes.items():
            if left_out := [v for v in self._saved[name].values.tolist() if v not in axis]:
                raise ValueError(
                    f"{self._path} holds results for {name} = {left_out[0]!r}, which this study "
                    f"would drop; {_ADVICE}"
                )
        if conflict := next(record.settings.conflicts(self.settings), None):
            raise ValueError(f"{self._path} holds a study with {conflict}; {_ADVICE}")
        record.restore(self._saved)
        if record.version != __version__ and any(record.pending()):
            raise ValueError(
                f"{self._path} was begun with plbicl {record.version}, and {__version__} may draw "
                "other matrices from its seed; go on with that version, read what it has with "
                "plbicl.load_study, or save this study elsewhere"
            )
        for name, marks in self.settings.draws.items():
            self._check_sampler(name, marks, record, redraw)
        record.settings.draws.update(self.settings.draws)

    def _check_sampler(
        self, name: str, marks: dict[str, str], record: Record, redraw: Redraw
    ) -> None:
        """Refuse a sampler that has kept its name, but no longer draws what it did."""
        for shape in (shape_at(a, n) for n in record.axes["n"] for a in record.axes["aspect"]):
            mark = marks.get(shape_key(shape), UNSEEDED)
            if mark != UNSEEDED and redraw(name, shape) != mark:
                raise ValueError(
                    f"{self._path} holds a study in which the sampler of {name!r} drew another "
                    f"matrix from the same seed, at the shape {shape}. It has changed, or takes "
                    "some of its randomness from elsewhere than its rng; restore it, or save this "
                    "study elsewhere"
                )

    def save_if_due(self, record: Record) -> None:
        if time.monotonic() >= self._due:
            self.save(record)

    def save(self, record: Record) -> None:
        started, processor = time.monotonic(), time.process_time()
        _save_study(record.dataset(), self._path)
        # Wall time would include a suspended machine, and processor time other threads.
        cost = min(time.monotonic() - started, time.process_time() - processor)
        self._due = time.monotonic() + max(_LEAST_SECONDS, _WORK_PER_SAVE * cost)
