"""Profile likelihood biclustering: group the rows and columns of a matrix at once.

Start with `read` and `discover`, or with `fit` for a model of your own choice. `BlockModel`
simulates data, `confusion` compares labellings, and `expfam` holds the families and the
criterion.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plbicl._utils import pickles as _pickles
from plbicl._utils.version import __version__ as __version__
from plbicl._utils.warnings import BiclusteringWarning

if TYPE_CHECKING:
    from plbicl import baselines, confusion, expfam
    from plbicl._analysis.residualize import residualize
    from plbicl._api.discover import discover
    from plbicl._api.estimator import ProfileBiclustering
    from plbicl._api.fit import check_matrix, fit
    from plbicl._api.infer import infer
    from plbicl._api.result import Biclustering, load
    from plbicl._api.select import Selection, select
    from plbicl._blockmodel.model import BlockModel
    from plbicl._io.read import read
    from plbicl._matrix.labelled import LabelledSparse
    from plbicl._plot.study import plot_study
    from plbicl._study.simulate import simulate
    from plbicl._study.storage import load_study

__all__ = [
    "Biclustering",
    "BiclusteringWarning",
    "BlockModel",
    "LabelledSparse",
    "ProfileBiclustering",
    "Selection",
    "baselines",
    "check_matrix",
    "confusion",
    "discover",
    "expfam",
    "fit",
    "infer",
    "load",
    "load_study",
    "plot_study",
    "read",
    "residualize",
    "select",
    "simulate",
]

# Loaded on first use: Numba, pandas and SciPy take a second to import.
_HOMES = {
    "Biclustering": "_api.result",
    "BlockModel": "_blockmodel.model",
    "LabelledSparse": "_matrix.labelled",
    "ProfileBiclustering": "_api.estimator",
    "Selection": "_api.select",
    "check_matrix": "_api.fit",
    "discover": "_api.discover",
    "fit": "_api.fit",
    "infer": "_api.infer",
    "load": "_api.result",
    "load_study": "_study.storage",
    "plot_study": "_plot.study",
    "read": "_io.read",
    "residualize": "_analysis.residualize",
    "select": "_api.select",
    "simulate": "_study.simulate",
}

# The classes that users' pickles can hold, by the names that they had in an earlier release.
_pickles.redirect(
    {
        "plbicl._analysis.infer.movement.Answer": "plbicl._analysis.infer.record.SplitEstimate",
        "plbicl._analysis.infer.result.Contrast": "plbicl._api.inference.Contrast",
        "plbicl._analysis.infer.result.Inference": "plbicl._api.inference.Inference",
        "plbicl._analysis.select.rules.Verdict": "plbicl._analysis.select.decision.Decision",
        "plbicl._analysis.select.selection.Selection": "plbicl.Selection",
        "plbicl._checked.CheckedMatrix": "plbicl._api.fit.CheckedMatrix",
        "plbicl._estimator.ProfileBiclustering": "plbicl.ProfileBiclustering",
        "plbicl._model.model.BlockModel": "plbicl.BlockModel",
        "plbicl._model.model.Sample": "plbicl._blockmodel.model.Sample",
        "plbicl._netcdf.families.Absent": "plbicl.expfam._custom.StoredCustom",
        "plbicl._result.Biclustering": "plbicl.Biclustering",
        "plbicl._result.Provenance": "plbicl._fit.record.Provenance",
        "plbicl._summary.Text": "plbicl._utils.types.Text",
    }
)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"plbicl.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"plbicl.{name}")
    raise AttributeError(f"module 'plbicl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
