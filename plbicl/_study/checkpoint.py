"""When a running study is saved, and whether a saved one may be resumed."""

import json
import time
from typing import Any

import xarray as xr

from plbicl._study.record import Record
from plbicl._study.settings import Settings
from plbicl._study.storage import check_path, load_study, save_study
from plbicl._utils.version import __version__

_LEAST_SECONDS, _WORK_PER_SAVE = 1.0, 50
_WAY_OUT = "ask for the same study or a larger one, or save this one elsewhere"


class Checkpoint:
    """Saves as often as it can in 2% of the time."""

    def __init__(self, path: Any) -> None:
        self._path, self._due = check_path(path), 0.0
        self._saved: xr.Dataset | None = None
        self.settings: Settings | None = None
        if self._path.exists():
            self._saved = load_study(self._path)
            self.settings = Settings(**json.loads(self._saved.attrs["settings"]))
        self._path = self._path.absolute()  # a method may change the working folder

    def resume(self, record: Record) -> None:
        """Fill the record from the file, unless that would mix two studies or lose results."""
        if self._saved is None or self.settings is None:
            return
        for name, axis in record.axes.items():
            if left_out := [v for v in self._saved[name].values.tolist() if v not in axis]:
                raise ValueError(
                    f"{self._path} holds results for {name} = {left_out[0]!r}, which this study "
                    f"would drop; {_WAY_OUT}"
                )
        if conflict := next(record.settings.conflicts(self.settings), None):
            raise ValueError(f"{self._path} holds a study with {conflict}; {_WAY_OUT}")
        record.restore(self._saved)
        if record.version != __version__ and any(record.pending()):
            raise ValueError(
                f"{self._path} was begun with plbicl {record.version}, and {__version__} may draw "
                "other matrices from its seed; go on with that version, read what it has with "
                "plbicl.load_study, or save this study elsewhere"
            )

    def save_if_due(self, record: Record) -> None:
        if time.monotonic() >= self._due:
            self.save(record)

    def save(self, record: Record) -> None:
        started, processor = time.monotonic(), time.process_time()
        save_study(record.dataset(), self._path)
        # The clock alone would count a sleep of the machine, and the processor other threads.
        cost = min(time.monotonic() - started, time.process_time() - processor)
        self._due = time.monotonic() + max(_LEAST_SECONDS, _WORK_PER_SAVE * cost)
