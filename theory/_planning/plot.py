"""Pictures of the theory. Each takes ``ax``, and returns what it drew on."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from plbicl import BlockModel, confusion, expfam
from theory._core.arguments import SIDES, between, check_size, choice
from theory._core.guarantee import FROM_PAPER, criterion_text, percent
from theory._core.interval import assumes_interval
from theory._core.model import Criterion, check_model, criterion_for, scaled
from theory._core.simulation import quiet_fit
from theory._theorems.sharpest import entries

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def plot_population_criterion(
    model: BlockModel,
    *,
    side: Literal["rows", "columns"] = "rows",
    classes: tuple[int, int] = (0, 1),
    criterion: Criterion = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """G over the confusion matrices that mix two classes. It peaks at the two permutations.

    Parameters
    ----------
    model : BlockModel
        Gives the means and proportions.
    side : {"rows", "columns"}
        Whose classes are mixed. All other labels are right.
    classes : (int, int), default (0, 1)
        The two classes.
    criterion : str or Family, optional
        By default the model's own family.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure if not given.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import plbicl, theory
    >>> theory.plot_population_criterion(plbicl.BlockModel.from_paper("gaussian")).get_xlabel()
    'share of row class 0 labelled 1'
    """
    choice("side", side, SIDES)
    family = criterion_for(check_model(model), criterion)
    M, p, q = model.means, model.row_proportions, model.column_proportions
    M, p, q = (M, p, q) if side == "rows" else (M.T, q, p)
    if len(set(classes)) != 2 or not set(classes) <= set(range(len(p))):
        raise ValueError(
            f"classes must be two of the {len(p)} classes of the {side}, not {classes}"
        )
    (a, b), shares = classes, np.linspace(0, 1, 41)

    def value(x: float, y: float) -> float:
        C = np.diag(p)
        C[a, [a, b]], C[b, [a, b]] = p[a] * np.array([1 - x, x]), p[b] * np.array([y, 1 - y])
        return expfam.population_criterion(C, np.diag(q), M, family)

    values = np.array([[value(x, y) for x in shares] for y in shares]) - value(0, 0)
    ax, title = _axes(ax), f"G for {criterion_text(family)}; stars mark the truth"
    if abs(values).max() <= 1e-14 * abs(family.conjugate(M)).max():
        # Contours would magnify the rounding errors into a landscape.
        ax.contourf(shares, shares, 0 * values, [-1, 1], colors="lightgrey")
        title = f"G for {criterion_text(family)} is flat, to within rounding"
    else:
        ax.figure.colorbar(
            ax.contourf(shares, shares, values, 15, cmap="viridis"), ax=ax, label="G − G*"
        )
    ax.plot([0, 1], [0, 1], "*", color=_COLOURS[1], markersize=14, clip_on=False, zorder=3)
    ax.set(
        xlabel=f"share of {side[:-1]} class {a} labelled {b}",
        ylabel=f"share of {side[:-1]} class {b} labelled {a}",
    )
    ax.set_title(title, pad=12)
    return ax


def plot_criterion_convergence(
    model: BlockModel,
    sizes: Iterable[int] = (20, 60, 400),
    *,
    criterion: Criterion = None,
    rng: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """F against G for labellings from true to random, as n grows. The points approach the diagonal.

    Parameters
    ----------
    model : BlockModel
        Gives one square sample of each size.
    sizes : iterable of int
        The values of m = n.
    criterion, ax
        As in `plot_population_criterion`.
    rng : int or numpy.random.Generator, optional
        For the samples and the labellings.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import plbicl, theory
    >>> ax = theory.plot_criterion_convergence(plbicl.BlockModel.from_paper("gaussian"), rng=0)
    >>> len(ax.collections)
    3
    """
    family, rng = criterion_for(check_model(model), criterion), np.random.default_rng(rng)
    ax, (K, L) = _axes(ax), model.means.shape
    for index, n in enumerate(check_size("sizes", size) for size in sizes):
        X, c, d = model.sample((n, n), rng)
        points = []
        for spoiled in np.linspace(0, 1, 50) ** 2:
            g, h = (
                np.where(rng.random(n) < spoiled, rng.integers(k, size=n), truth)
                for truth, k in ((c, K), (d, L))
            )
            C, D = confusion.matrix(c, g, shape=(K, K)), confusion.matrix(d, h, shape=(L, L))
            G = expfam.population_criterion(C, D, model.means, family)
            points.append((G, expfam.criterion(X, g, h, family)))
        x, y = np.transpose(points)
        label = f"n = {n}: |F − G| ≤ {abs(x - y).max():.2g}"
        ax.scatter(x, y, s=16, color=_colour(index), marker="os^Dv"[index % 5], label=label)
        ax.axline((x[0], x[0]), slope=1, color="grey", linewidth=0.8, zorder=0)
    ax.set(xlabel="G, without noise", ylabel="F, of the sample", title="F approaches G")
    ax.legend(frameon=False)
    return ax


def plot_mean_convergence(
    model: BlockModel,
    sizes: Iterable[int] = (20, 40, 80, 160, 320, 640),
    *,
    rho_exponent: float = 0.0,
    criterion: Criterion = None,
    rng: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The fitted block means, divided by ρ, as they approach M₀.

    Parameters
    ----------
    model : BlockModel
        Its means are M₀. One square sample of each size is fitted.
    sizes : iterable of int
        The values of m = n.
    rho_exponent : float, default 0
        The samples' means are ρ = n^−rho_exponent times M₀.
    criterion, ax
        As in `plot_population_criterion`.
    rng : int or numpy.random.Generator, optional
        For the samples and the fits.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> theory.plot_mean_convergence(model, [30, 300], rng=0).get_title()
    'The block means approach M₀ (dashed)'
    """
    exponent = between("rho_exponent", rho_exponent, 0, math.inf, from_low=True)
    points, rng = [check_size("sizes", n) for n in sizes], np.random.default_rng(rng)
    paths = np.full((len(points), *check_model(model).means.shape), np.nan)
    for path, n in zip(paths, points, strict=True):
        X, c, d = scaled(model, n**-exponent).sample((n, n), rng)
        result = quiet_fit(X, model.means.shape, criterion_for(model, criterion), rng)
        rows = _classes_of(c, result.row_labels, len(path))
        columns = _classes_of(d, result.column_labels, path.shape[1])
        path[np.ix_(rows, columns)] = result.means * n**exponent
    ax = _axes(ax)
    for index, (k, l) in enumerate(np.ndindex(model.means.shape)):
        ax.plot(
            points, paths[:, k, l], "o-", color=_colour(index), markersize=4, label=f"({k}, {l})"
        )
        ax.axhline(float(model.means[k, l]), color=_colour(index), linestyle="--", linewidth=0.8)
    _mark_sizes(ax, points)
    ax.set(xlabel="m = n", ylabel="fitted mean / ρ")
    ax.set_title("The block means approach M₀ (dashed)")
    ax.legend(title="block", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_error_curves(
    curves: "xr.Dataset", *, side: Literal["rows", "columns"] = "rows", ax: "Axes | None" = None
) -> "Axes":
    """The bounds beside the prediction, the oracle and the simulated error, against n.

    Parameters
    ----------
    curves : xarray.Dataset
        From `error_curves`.
    side : {"rows", "columns"}
        Whose error to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure if not given.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import plbicl, theory
    >>> curves = theory.error_curves(plbicl.BlockModel.from_paper("gaussian"), [50, 200, 800])
    >>> theory.plot_error_curves(curves, side="columns").get_ylabel()
    'misclassified share of the columns'
    """
    choice("side", side, SIDES)
    ax, data, level = _axes(ax), curves.sel(side=side), percent(1 - curves.attrs["alpha"])
    n = data["n"].to_numpy().astype(float)
    lines = [(4, "simulated_quantile", f"simulated, {level} quantile", "^-")]
    for index, theorem in enumerate(entries().values(), start=len(entries())):
        if theorem.legend is None or (curve := theorem.curve_name()) not in data:
            continue
        dagger = "" if theorem.origin == FROM_PAPER else "†"
        label = theorem.legend.format(level=level, name=theorem.name, dagger=dagger)
        if assumes_interval(tuple(data[curve].attrs.get("assumptions", "").split("; "))):
            label += ",\nfor means in an interval"
        place = index if theorem.legend_place is None else theorem.legend_place
        lines.append((place, curve, label, theorem.line_style))
    for index, (_, name, label, style) in enumerate(sorted(lines)):
        if name in data and data[name].notnull().any():
            # Hollow markers of different shapes keep curves that coincide in sight.
            ax.plot(n, data[name], style, color=_colour(index), fillstyle="none", label=label)
    if "simulated" in data:
        spread = 2 * data["simulated_stderr"]
        bars = [np.minimum(spread, data["simulated"]), spread]  # no share is negative
        label = "simulated, mean ± 2 s.e."
        ax.errorbar(n, data["simulated"], bars, fmt="o", color="black", markersize=4, label=label)
    if "worst" in data and data["worst"].all():
        label = "vacuous: no labels do worse"
        ax.fill_between(n, data["worst"], 1, color="lightgrey", linewidth=0, label=label)
    _mark_sizes(ax, n)
    # Linear below 0.1%, so that an error of 0 can be shown.
    ax.set_yscale("symlog", linthresh=1e-3)
    ax.set(xlabel="n", ylabel=f"misclassified share of the {side}", ylim=(-1e-4, 1))
    ax.legend(title="† not from the paper", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _classes_of(classes: Any, labels: Any, count: int) -> Any:
    """For each cluster, the class that it matches."""
    C = confusion.matrix(classes, labels, shape=(count, count))
    return linear_sum_assignment(C.T, maximize=True)[1]


def _mark_sizes(ax: "Axes", sizes: Any) -> None:
    ax.set_xscale("log")
    if len(sizes) <= 8:
        ax.set_xticks(sizes, [f"{size:.6g}" for size in sizes])
        ax.set_xticks([], minor=True)


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # only here, since it opens a backend

    return plt.figure(figsize=(7.5, 4.5), layout="constrained").add_subplot()
