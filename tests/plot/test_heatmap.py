"""The grouped heatmap."""

import tracemalloc

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from scipy import sparse

import plbicl
from tests.support.cases import allow_warnings
from tests.support.plots import texts

X = pd.DataFrame(
    [[9, 0, 8], [0, 4, 1], [np.nan] * 3, [8, np.nan, 9], [1, 5, 0]],
    index=["a", "$x^$", "empty", "d", "e"],
    columns=list("uvw"),
)
pytestmark = allow_warnings


def pixels(ax):
    return ax.images[0].get_array().filled(np.nan)


def grouped(values, result):
    return np.asarray(values)[result.row_order][:, result.column_order]


def key(ax):
    legend = ax.get_legend()
    colours = (to_hex(patch.get_facecolor()) for patch in legend.legend_handles)
    return dict(zip(texts(legend.get_texts()), colours, strict=True))


def colour_at(ax, x, y):
    """What is drawn at these data coordinates."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    across, up = ax.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-up, across] / 255)


def strips(ax):
    return [child for child in ax.child_axes if getattr(child, "images", None)]


def test_lines_are_grouped_named_and_bordered():
    settings, figure = mpl.rcParams.copy(), Figure()
    ax = figure.add_subplot()
    assert plbicl.fit(X, 2, rng=0).plot(X, ax=ax) is ax
    figure.draw_without_rendering()  # fails if a name is read as mathematics
    assert texts(ax.get_yticklabels()) == ["a", "d", "$x^$", "e", "empty"]
    assert texts(ax.get_xticklabels()) == ["u", "w", "v"]
    image = ax.images[0]
    np.testing.assert_array_equal(
        image.get_array().filled(np.nan), X.iloc[[0, 3, 1, 4, 2], [0, 2, 1]]
    )
    assert [line.get_ydata()[0] for line in ax.lines[:2]] == [1.5, 3.5]
    assert ax.lines[2].get_xdata()[0] == 1.5
    assert image.cmap.get_bad()[3] == 1
    assert texts(ax.get_legend().get_texts()) == ["missing"]
    assert mpl.rcParams == settings


def test_unstored_ratings_are_drawn_as_missing():
    ratings = sparse.coo_array(([0, 1, 1], ([0, 1, 1], [0, 0, 1])))
    ax = plbicl.fit(ratings, 1, unstored="missing").plot(ratings)
    assert ax.images[0].get_array().tolist() == [[0, None], [1, 1]]
    assert texts(ax.get_legend().get_texts()) == ["1", "0", "missing"]


def test_a_huge_sparse_matrix_is_averaged():
    model = plbicl.BlockModel([[1e-6]], [1], [1], "poisson")
    huge = model.sample((200_000, 100_000), rng=0, sparse=True).X
    ax = plbicl.fit(huge, 1, n_init=1).plot(huge)
    image = ax.images[0].get_array()
    assert image.shape == (100, 100)
    assert image.sum() * 2000 * 1000 == pytest.approx(huge.sum())
    assert (ax.get_yticklabels(), ax.get_ylabel()) == ([], "200,000 rows")


@pytest.mark.parametrize("value", [0, 7, -0.5])
def test_a_constant_matrix_is_drawn(value):
    ax = plbicl.fit([[value] * 2], 1).plot([[value] * 2])
    ax.figure.draw_without_rendering()
    assert ax.images[0].get_array().tolist() == [[value] * 2]


def test_another_matrix_is_refused():
    result = plbicl.fit(X, 2, rng=0)
    with pytest.raises(ValueError, match=r"shape \(3, 5\), but the fit is of a matrix with 5 rows"):
        result.plot(X.T)
    with pytest.raises(ValueError, match="the row 'e' where the fit has 'a'"):
        result.plot(X.iloc[::-1])


def test_a_default_index_counts_as_names_but_an_array_has_none():
    frame = pd.DataFrame([[9, 0], [0, 4], [8, 1]])
    with pytest.raises(ValueError, match="the row 1 where the fit has 0"):
        plbicl.fit(frame, 2, rng=0).plot(frame.sort_values(0))
    ax = plbicl.fit(frame.sort_values(0).to_numpy(), 2, rng=0).plot(frame.sort_values(0))
    assert ax.images[0].get_array().tolist() == [[0, 4], [8, 1], [9, 0]]


def test_mostly_missing_data_are_not_drawn_mostly_grey():
    ratings = plbicl.BlockModel([[3]], [1], [1], missing=0.97).sample((1500, 1200), 0).X
    assert plbicl.fit(ratings, 1).plot(ratings).images[0].get_array().mask.mean() < 0.1


def test_binary_cells_have_the_colours_of_their_key():
    votes = [[1, 0, np.nan]]
    ax = (result := plbicl.fit(votes, 1)).plot(votes)
    drawn = [colour_at(ax, j, 0) for j in result.column_order.argsort()]
    assert drawn == [key(ax)[x] for x in ("1", "0", "missing")]
    assert key(ax)["missing"] == "#ffffff"


@pytest.mark.parametrize("zeros", [0, 0.6, 0.97])
@pytest.mark.parametrize("effects", [None, "both"])
def test_three_colours_part_at_the_quartiles(zeros, effects):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 30)) * (rng.random((40, 30)) >= zeros)
    values[3, 4] = np.nan
    result = plbicl.fit(values, 1, effects=effects)
    ax = result.plot(values, style="quartiles")
    if effects:
        values = values - result.row_effects[:, None] - result.column_effects
    values = grouped(values, result)
    low, high = np.nanquantile(values, [0.25, 0.75])
    expected = np.select([np.isnan(values), values > high, values < low], [np.nan, 1, -1])
    differs = ~np.isclose(pixels(ax), expected, equal_nan=True)
    assert np.isclose(values[differs][:, None], [low, high], 0, 1e-12).any(axis=1).all()
    top = next(text for text in key(ax) if text.startswith("above"))
    assert top.endswith(f"({100 * (pixels(ax) == 1).sum() / 1199:.3g}%)")
    assert colour_at(ax, *np.argwhere(expected == 1)[0][::-1]) == key(ax)[top]


def test_a_million_rows_are_averaged_in_little_memory():
    rng, m = np.random.default_rng(0), 10**6
    classes = np.arange(m) % 2
    tall = sparse.csr_array((np.ones(m), (np.arange(m), 50 * classes + rng.integers(50, size=m))))
    result = plbicl.fit(tall, 2, init=(classes, np.arange(100) // 50))
    tracemalloc.start()
    ax = result.plot(tall, row_annotations=classes == 1, ax=Figure((12, 15)).subplots())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * m  # the dense matrix, at one byte a cell
    averager = sparse.csr_array((np.full(m, 1e-3), (np.arange(m) // 1000, result.row_order)))
    np.testing.assert_allclose(pixels(ax), (averager @ tall).toarray()[:, result.column_order])
    assert pixels(strips(ax)[0]).mean(axis=1).tolist() == [0] * 500 + [1] * 500


def test_broad_rows_are_not_smeared_by_many_columns():
    wide = np.repeat([[0.5], [9.5], [18.5]], 3000, axis=1)
    ax = plbicl.fit(wide, 1).plot(wide)
    edge, middle, next_row = (np.array(to_rgb(colour_at(ax, 1500, y))) for y in (0.4, 0, 1))
    assert abs(edge - middle).max() < 1.5 / 255  # Matplotlib 3.9 rounds the blend to either side
    assert abs(next_row - middle).max() > 0.5


PARTY = pd.Series(["R", "D", "?", None, "$y^$", "R"], ["e", "a", "x", "d", "empty", "$x^$"])


@pytest.mark.parametrize("kind", [pd.Series, pd.DataFrame, xr.DataArray])
def test_strips_are_matched_by_name(kind):
    ax = plbicl.fit(X, 2, rng=0).plot(X, row_annotations=kind(PARTY.rename("$p^$")))
    drawn = [colour_at(strips(ax)[0], 0.5, i) for i in range(5)]
    assert drawn == [key(ax)[level] for level in ("D", "unknown", "R", "R", "$y^$")]
    assert "$p^$" in key(ax)
    assert "?" not in key(ax)


def test_strips_of_numbers_and_arrays():
    ax = plbicl.fit(X, 2, rng=0).plot(X, column_annotations=[10, 30, 20])
    drawn = [colour_at(strips(ax)[0], j, 0.5) for j in range(3)]
    assert drawn == [key(ax)[text] for text in ("10", "20", "30")]


def test_a_mixed_pixel_of_a_strip_shows_shares():
    tall = np.ones((10_000, 2))  # equal rows keep their order
    ax = Figure((5, 15)).subplots()
    plbicl.fit(tall, 1).plot(tall, row_annotations=list("acacacaaab") * 1000, ax=ax)
    assert (pixels(strips(ax)[0]) == [0] * 6 + [1] + [2] * 3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row_annotations": PARTY[1:]}, "row_annotations lacks 1 of the fit's rows, first 'e'"),
        ({"column_annotations": [1, 2]}, "is for 2 columns, but the fit has 3"),
        ({"column_annotations": [1, 2, np.inf]}, "an infinite value"),
        ({"column_annotations": [None] * 3}, "no known value"),
        ({"row_annotations": pd.DataFrame(0, X.index, range(13))}, "shows 1 to 12"),
        ({"row_annotations": "party"}, "must be a DataFrame, a Series or a 1-D array"),
        ({"style": "three"}, "style must be"),
        ({"ax": Figure()}, "ax must be one Axes"),
    ],
)
def test_bad_options_are_named_and_open_no_figure(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plbicl.fit(X, 2, rng=0).plot(X, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("density", [1, 0.05])
@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_effects_are_taken_out(family, density):
    rng = np.random.default_rng(0)
    counts = rng.poisson(5, (60, 50)) * (rng.random((60, 50)) < density)
    counts[7] = 0
    result = plbicl.fit(counts, 2, family=family, effects="both", n_init=1, rng=0)
    rows, columns = counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
    if family == "poisson":  # observed over expected, as in a contingency table
        expected = counts * counts.sum() / (rows * columns).clip(min=1)
    else:
        expected = counts - rows / 50 - columns / 60 + counts.mean()
    drawn = pixels(result.plot(sparse.csr_array(counts)))
    np.testing.assert_allclose(drawn, grouped(expected, result), atol=1e-9)
    assert (pixels(result.plot(counts, adjusted=False)) == grouped(counts, result)).all()
    with pytest.raises(ValueError, match=r"not the matrix that was fitted.*adjusted=False"):
        result.plot(result.residuals(counts))


def test_a_pixel_weighs_its_cells_as_a_block_does():
    rng = np.random.default_rng(0)
    weights, years = rng.integers(1, 4, (2, 2000, 1))
    weights[:2] = 0
    cases = rng.poisson(years * [3, 6])
    result = plbicl.fit(cases, 1, weights=weights, exposure=years)
    ax = result.plot(cases, ax=Figure((5, 15)).subplots())
    sums, sizes = (
        grouped(weights * x * [1, 1], result)[:-2].reshape(999, 2, -1).sum(axis=1)
        for x in (cases, years)
    )
    np.testing.assert_allclose(pixels(ax), [*(sums / sizes), [np.nan] * 2])
    assert "count per unit of exposure" in ax.child_axes[0].get_ylabel()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_fitted_matrix_is_recognised_under_any_adjustment(seed, tmp_path):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(4, 40, 2)
    values = rng.poisson(4, (m, n)) * (rng.random((m, n)) < rng.choice([0.05, 0.5, 1])) * 1.0
    values[rng.random((m, n)) < rng.choice([0, 0.3, 0.7])] = np.nan
    values[:3, :3] = 1 + np.eye(3)
    shapes = [(m, 1), (1, n), (m, n)]
    options = {"effects": rng.choice(["rows", "columns", "both"]), "n_init": 1, "rng": 0}
    weights = rng.integers(0, 3, shapes[rng.integers(3)]) * 0.7
    weights[:3, :3] = 1
    if seed % 2:
        values = values + rng.choice([0, 1e9])
        options |= {"family": "gaussian"}
    else:
        options |= {"family": "poisson", "exposure": rng.gamma(2, size=shapes[rng.integers(3)])}
    plbicl.fit(values, 2, weights=weights, **options).save(tmp_path / "result.nc")
    drawn = pixels(plbicl.load(tmp_path / "result.nc").plot(values))
    assert np.isnan(drawn).sum() == (np.isnan(values) | (weights == 0)).sum()


def test_the_colours_can_be_chosen():
    values = np.arange(12.0).reshape(3, 4)
    result = plbicl.fit(values, 1)
    image = result.plot(values, cmap="magma", vmin=2, vmax=9).images[0]
    assert image.cmap.name == "magma"
    assert image.norm([2, 5.5, 9]).tolist() == [0, 0.5, 1]
    assert result.plot(values, center=3).images[0].norm(3) == 0.5
    with pytest.raises(ValueError, match="vmin is 5, but must be below vmax"):
        result.plot(values, vmin=5, vmax=1)
    with pytest.raises(ValueError, match="cmap must be a Matplotlib colour map"):
        result.plot(values, cmap="vridis")


def test_ratios_have_a_scale_with_two_sides():
    counts = np.random.default_rng(0).poisson(5, (20, 20))
    assert plbicl.fit(counts, 1, effects="both").plot(counts).images[0].norm(1) == 0.5


def test_the_matrix_is_drawn_as_it_was_fitted():
    counts = np.random.default_rng(0).poisson(5, (9, 8))
    result = plbicl.fit(counts, 2, transform="log1p", rng=0)
    np.testing.assert_allclose(pixels(result.plot(counts)), grouped(np.log1p(counts), result))
    assert (pixels(result.plot(counts, adjusted=False)) == grouped(counts, result)).all()


def is_tree(axes):
    return not axes.axison and getattr(axes, "collections", None)


def test_the_tree_joins_the_middles_of_the_clusters():
    values = np.array([[0.5], [9], [1], [9], [0.5]])
    result = plbicl.fit(values, (3, 1), rng=0)
    (tree,) = (axes.collections[0] for axes in result.plot(values).child_axes if is_tree(axes))
    first, clusters = tree.get_segments()[0], result.row_labels[result.row_order]
    assert set(first[:, 1]) == {np.flatnonzero(clusters == k).mean() for k in (0, 2)}
