"""Block means, modes and profiles, and what holds for every picture."""

import io
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

import plbicl
from plbicl._plot import colours
from tests.support.cases import allow_warnings
from tests.support.plots import texts

pytestmark = allow_warnings

NAMES = ["$x^$", "_b", "c", "d", "e", "empty"]
X = pd.DataFrame(
    [[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4], [9, 8, 2], [np.nan] * 3], NAMES, NAMES[:3]
)
TABLE = pd.DataFrame(
    {"$age^$": [20, 50, 30, np.nan, 70, 99], "$y^$": ["$D^$", "_R", "_R", "_R", "$D^$", "I"]}, NAMES
)[::-1]

PICTURES = {
    "heatmap": (1, lambda fit, ax: fit.plot(X, row_annotations=TABLE, ax=ax)),
    "quartiles": (1, lambda fit, ax: fit.plot(X, style="quartiles", ax=ax)),
    "means": (1, lambda fit, ax: fit.plot_means(ax=ax)),
    "modes": (1, lambda fit, ax: fit.plot_modes(ax=ax)),
    "profile": (2, lambda fit, ax: fit.plot_profile(TABLE, ax=ax)),
    "scree": (2, lambda _, ax: plbicl.select(X, [1, 2, 3], [1, 2], rng=0).plot(ax=ax)),
}


@pytest.fixture
def result():
    return plbicl.fit(X, 2, rng=0)


@pytest.mark.parametrize("name", PICTURES)
def test_each_draws_where_it_is_told_and_changes_nothing_else(result, name):
    (count, draw), settings, figure = PICTURES[name], mpl.rcParams.copy(), Figure((9, 5))
    ax = figure.subplots(1, count)
    assert list(np.ravel(draw(result, ax))) == list(np.ravel(ax))
    figure.savefig(io.BytesIO(), format="svg")  # fails if a name is read as mathematics
    assert mpl.rcParams == settings
    assert not plt.get_fignums()
    # Keys stay on the page, though this figure has no layout engine.
    corners = figure.get_tightbbox().get_points()
    assert (corners[0] >= 0).all()
    assert (corners[1] <= (9, 5)).all()


def test_block_means_show_their_figures_and_the_sizes(result):
    ax = result.plot_means()
    assert texts(ax.texts) == ["8.5", "1", "0.5", "4.5"]
    assert texts(ax.get_yticklabels()) == ["0 (3)", "1 (2)"]
    assert plbicl.fit(X, 2, effects="rows").plot_means().get_title().endswith("over the effects")


def test_block_means_far_from_zero_are_told_apart():
    ax = plbicl.fit(X + 1e9, 2, family="gaussian", rng=0).plot_means()
    assert [float(text) - 1e9 for text in texts(ax.texts)] == [8.5, 1, 0.5, 4.5]


def test_the_bars_of_the_modes_count_every_start():
    noise = np.random.default_rng(0).normal(size=(30, 30))
    result = plbicl.fit(noise, 3, search="kl", n_init=40, rng=0)
    ax, counts, logliks = result.plot_modes(), result.modes["count"], result.modes["loglik"]
    assert [bar.get_width() for bar in ax.patches] == [*counts[:10], counts[10:].sum()]
    gaps = [float(text.replace("−", "-")) for text in texts(ax.get_yticklabels())[1:10]]
    np.testing.assert_allclose(gaps, logliks[1:10] - logliks[0], rtol=5e-3)


def test_profiles_are_matched_by_name_and_leave_out_the_unlabelled(result):
    ages, parties = result.plot_profile(TABLE)
    medians = [line.get_ydata()[0] for line in ages.lines if line.get_linewidth() == 1.6]
    assert medians == [30, 50]
    assert "left out: 1 unknown" in ages.get_xlabel()
    bars = [(bar.get_center()[0], bar.get_height()) for bar in parties.patches]
    np.testing.assert_allclose(bars, [(0, 2 / 3), (0, 1 / 3), (1, 1)], atol=1e-12)
    assert texts(parties.get_legend().get_texts()) == ["$y^$", "$D^$", "_R"]


@pytest.mark.parametrize(
    "values",
    [
        pd.date_range("2020-01-01", periods=3, tz="CET"),
        pd.to_timedelta([1, 2, None], "D"),
        pd.array([1, None, 3], "Int64"),
        pd.array([True, None, False], "boolean"),
        pd.Categorical(["low", "high", "low"], ["low", "middle", "high"]),
        [1, "a", (2, 3)],
        [7, 7, 7],
    ],
)
def test_any_kind_of_variable_is_drawn(result, values):
    values = pd.Series(values, X.columns, name="v")
    left, right = Figure().subplots(1, 2)
    result.plot_profile(values, "columns", ax=left)
    result.plot(X, column_annotations=values, ax=right)
    assert left.patches
    assert ("unknown" in texts(right.get_legend().get_texts())) == values.hasnans
    left.figure.draw_without_rendering()


# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.052]],
    "deuteranopia": [[0.3673, 0.8606, -0.228], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]],
    "tritanopia": [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(some, vision):
    """In CIELAB, where a distance of about 2 is just noticeable."""
    rgb = to_rgba_array(some)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = (linear @ np.transpose(VISION[vision])).clip(0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 4 / 29).T
    return np.transpose([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_the_colour_blind_can_tell_the_colours_apart(vision):
    for some in ([*colours.LEVELS, colours.OTHER, "white"], colours.QUARTILES([0.0, 0.5, 1.0])):
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen(some, vision), 2)) > 10
    steps = np.linspace(0, 1, 21)
    for scale in (colours.BINARY, colours.SEQUENTIAL, colours.NUMBERS):
        assert (np.diff(seen(scale(steps), vision)[:, 0]) < 0).all()  # ever darker
    for name in ("BINARY", "SEQUENTIAL", "NUMBERS", "DIVERGING", "QUARTILES"):
        scale = getattr(colours, name)
        shades, missing = seen(scale(range(scale.N)), vision), seen([scale.get_bad()], vision)
        assert np.linalg.norm(shades - missing, axis=1).min() > 10, name
        assert np.linalg.norm(shades[0] - shades[-1]) > 40, name
