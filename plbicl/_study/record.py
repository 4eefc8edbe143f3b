"""The results of a study so far, and their conversion to a Dataset."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from plbicl._study.design import Design, shape_at
from plbicl._study.replicate import Outcome
from plbicl._study.settings import Settings, shape_key
from plbicl._utils.types import Array
from plbicl._utils.validation import check_memory
from plbicl._utils.version import __version__

# Not "method": xarray takes sel(method=...) for its own keyword, and selects nothing.
DIMENSIONS = "model", "aspect", "n", "method_name", "replicate"
FIELDS = *Outcome._fields, "done"
ERRORS = "row_error", "column_error", "cell_error"
ORACLES = tuple(f"{name}_oracle" for name in ERRORS)
_BYTES_PER_RUN = 200  # its outcome, and its share of the list of tasks

GridIndex = tuple[int, int, int, int]  # positions of the model, the aspect, n and the replicate


class Record:
    """An array for each of the `FIELDS`, filled in as replicates finish."""

    def __init__(self, design: Design, replicates: int, settings: Settings) -> None:
        runs = len(design.models) * len(design.aspects) * len(settings.methods) * replicates
        check_memory(_BYTES_PER_RUN * runs, f"a study of {runs:,} fits", "ask for fewer replicates")
        labels, numbers = list(settings.methods), list(range(replicates))
        axes: list[list[Any]] = [design.names, design.aspects, design.sizes, labels, numbers]
        self.axes = dict(zip(DIMENSIONS, axes, strict=True))
        self.settings, self.version = settings, __version__
        self.oracle: dict[str, Array] = {}
        self._strengths = design.strengths
        shape = tuple(map(len, axes))
        self._arrays = {
            name: np.full(shape, blank, object if isinstance(blank, str) else type(blank))
            for name, blank in zip(FIELDS, (*Outcome(), False), strict=True)
        }

    def pending(self) -> Iterator[tuple[GridIndex, list[str]]]:
        """Yield the methods still to run at each index, one replicate of the grid at a time."""
        waiting, labels = ~self._arrays["done"], self.axes["method_name"]
        for r, i, a, j in np.argwhere(np.moveaxis(waiting, -1, 0).any(axis=-1)).tolist():
            yield (i, a, j, r), [labels[k] for k in np.flatnonzero(waiting[i, a, j, :, r])]

    def add(self, place: GridIndex, outcomes: dict[str, Outcome], mark: str | None) -> None:
        if mark is not None:
            name, aspect, n = (self.axes[DIMENSIONS[k]][place[k]] for k in range(3))
            self.settings.draws.setdefault(name, {})[shape_key(shape_at(aspect, n))] = mark
        for label, outcome in outcomes.items():
            index = *place[:3], self.axes["method_name"].index(label), place[3]
            # "done" comes last, so that Ctrl-C cannot leave half an outcome marked as whole.
            for name, value in zip(FIELDS, (*outcome, True), strict=True):
                self._arrays[name][index] = value

    def restore(self, saved: xr.Dataset) -> None:
        """Copy in the results of a saved study, whose grid lies within this one."""
        places = [
            [axis.index(value) for value in saved[name].values.tolist()]
            for name, axis in self.axes.items()
        ]
        for name, array in self._arrays.items():
            array[np.ix_(*places)] = saved[name].values
        grid = {name: self.axes[name] for name in DIMENSIONS[:3]}
        self.oracle = {name: saved[name].reindex(grid).values for name in ORACLES if name in saved}
        self.version = saved.attrs["plbicl_version"]

    def dataset(self) -> xr.Dataset:
        summaries = {
            f"{name}_{figure}": values
            for name in ERRORS
            for figure, values in summarise(self._arrays[name]).items()
        }
        summaries["count"] = np.sum(~np.isnan(self._arrays["cell_error"]), axis=-1)
        summaries["failures"] = np.sum(self._arrays["failure"] != "", axis=-1)
        variables = self._arrays | summaries | self.oracle
        rows = [[shape_at(a, n)[0] for n in self.axes["n"]] for a in self.axes["aspect"]]
        strengths = {"b": ("model", self._strengths)} if self._strengths else {}
        return xr.Dataset(
            {name: (DIMENSIONS[: values.ndim], values) for name, values in variables.items()},
            {**self.axes, "m": (("aspect", "n"), rows), **strengths},
            {
                "plbicl_version": self.version,
                "settings": self.settings.to_json(),
            },
        )


def summarise(errors: Array) -> dict[str, Array]:
    """The mean and sd over the last axis, ignoring NaN, with their Monte Carlo errors."""
    count = np.sum(~np.isnan(errors), axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(errors, axis=-1) / count
        second, fourth = (np.nansum((errors - mean[..., None]) ** p, axis=-1) for p in (2, 4))
        variance = np.where(count > 1, second / (count - 1), np.nan)
        # The delta method, with the fourth moment: errors are far from Gaussian.
        spread = (fourth / count - variance**2 * (count - 3) / (count - 1)) / count
        sd_se = np.where(variance == 0, 0.0, np.sqrt(spread / (4 * variance)))
    return {"mean": mean, "mean_se": np.sqrt(variance / count), "sd": variance**0.5, "sd_se": sd_se}
