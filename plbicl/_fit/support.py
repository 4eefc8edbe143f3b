"""What works with which model. The manual has the same table, and a test compares the two."""

from collections.abc import Iterable

# How a message names each model that is not the paper's.
MODELS = {
    "categorical": 'family="categorical"',
    "gaussian-unequal": 'family="gaussian-unequal"',
    "mixed": "a table of mixed columns",
    "network": "a network",
    "soft": 'assign="soft"',
    "robust": "robust=True",
}
_ALL = set(MODELS)
_COMPOUND = {"categorical", "gaussian-unequal", "mixed"}
_WITH_LEVELS = {"categorical", "mixed"}

# For each use, the models that lack it, and what to do instead.
_LACKING: dict[str, tuple[set[str], str]] = {
    "weights": (_ALL, "leave them out, and mark with NaN any cells that should not count"),
    "exposure": (_ALL, "leave it out"),
    "effects": (_ALL - {"network"}, "leave them out"),
    "text": (_COMPOUND | {"network"}, "leave it out"),
    'transform="sqrt" or "log1p"': (_WITH_LEVELS, "transform the numeric columns yourself"),
    "centring or standardizing": ({"categorical", "network"}, "leave the transform out"),
    "centring or standardizing the rows": ({"mixed"}, 'use transform="standardize"'),
    "min_proportion": ({"soft"}, "leave it out"),
    'search="spectral"': (_COMPOUND, "use the default search"),
    'method="cv"': (_COMPOUND | {"network"}, 'use "icl" or "elbow"'),
    'method="free"': (_COMPOUND | {"network"}, 'use "icl", with a wide range of clusters'),
    MODELS["network"]: (_ALL - {"network"}, "give only one of them"),
    MODELS["soft"]: (_COMPOUND, "a hard fit has memberships too"),
    MODELS["robust"]: (_COMPOUND, "give only one of them"),
    "a Dask array": (_ALL, "pass its .compute(), or that of a part"),
    "infer": (_ALL, "its intervals are for the means of a plain block model"),
    "theory": (_ALL, "its results are proved for the paper's block model and its hard labels"),
    'axis="columns"': ({"mixed"}, "columns of different types cannot be compared"),
    "stability": ({"mixed", "network"}, "see memberships, and the modes of the search"),
    "fitted": (_WITH_LEVELS, "see probabilities and means, or impute"),
    "residuals": (_WITH_LEVELS, "see probabilities and means"),
    "dispersion": (_COMPOUND | {"network", "robust"}, "see the summary"),
    "to_model": ({"mixed", "network"}, "give the fit's figures to plbicl.BlockModel"),
    "score": ({"network"}, "choose the number of clusters with plbicl.select"),
}


def check_support(models: Iterable[str], *uses: str | None) -> None:
    """Refuse by name any of these uses that one of these models lacks."""
    for use in filter(None, uses):
        lacking, advice = _LACKING[use]
        for model in lacking.intersection(models):
            raise ValueError(f"{use} does not work with {MODELS[model]}; {advice}")


def transform_uses(name: str | None) -> list[str]:
    if name in ("sqrt", "log1p"):
        return ['transform="sqrt" or "log1p"']
    by_rows = ["centring or standardizing the rows"] * str(name).endswith("-rows")
    return ["centring or standardizing", *by_rows] if name else []
