"""The pictures draw the right figures."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import theory
from plbicl import BlockModel
from tests.theory.designs import design_1, plus_minus


def test_g_runs_from_the_truth_down_to_no_information():
    ax = Figure().add_subplot()
    assert theory.plot_population_criterion(plus_minus(), ax=ax) is ax
    assert (ax.collections[0].zmin, ax.collections[0].zmax) == pytest.approx((-0.5, 0))
    with pytest.raises(ValueError, match="two of the 2 classes"):
        theory.plot_population_criterion(plus_minus(), classes=(0, 2))


@pytest.mark.parametrize(("gap", "flat"), [(0, True), (1e-5, False)])
def test_g_is_drawn_flat_for_twin_classes_only(gap, flat):
    model = BlockModel([[0.15, 0.8], [0.15, 0.8 + gap]], [0.3, 0.7], [0.4, 0.6])
    ax = theory.plot_population_criterion(model, ax=Figure().add_subplot())
    assert ("flat" in ax.get_title()) == flat
    assert (ax.collections[0].zmin == ax.collections[0].zmax) == flat


def test_f_nears_g():
    ax = theory.plot_criterion_convergence(design_1(), [10, 500], rng=0)
    small, large = (abs(np.diff(points.get_offsets())).max() for points in ax.collections)
    assert large < 0.01 < small


def test_the_block_means_near_their_limit_in_the_order_of_the_classes():
    model = BlockModel.from_paper("poisson", b=20, n=1)
    ax = theory.plot_mean_convergence(model, [50, 600], rho_exponent=0.5, rng=0)
    ends = [line.get_ydata()[-1] for line in ax.lines[::2]]
    assert ends == pytest.approx(model.means.ravel(), rel=0.1)


def test_curves_that_do_not_apply_are_left_out():
    curves = theory.error_curves(
        BlockModel.from_paper("poisson", 20, 400), [100, 400], replicates=2, rng=0
    )
    ax = theory.plot_error_curves(curves, side="columns")
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert (
        list(lines["95% bound, the sharpest†"])
        == curves["bound"].sel(side="columns").values.tolist()
    )
    assert not any("certificate" in label for label in lines)


def test_the_vacuous_region_is_shaded_and_no_bar_reaches_below_zero():
    curves = theory.error_curves(design_1(), [20, 40]).assign(
        simulated=(("n", "side"), np.full((2, 2), 0.01)),
        simulated_stderr=(("n", "side"), np.full((2, 2), 0.01)),
    )
    for side, worst in ("rows", 1 / 2), ("columns", 2 / 3):
        ax = theory.plot_error_curves(curves, side=side, ax=Figure().add_subplot())
        bars, band = (drawn.get_paths()[0].vertices[:, 1] for drawn in ax.collections)
        assert [*bars, band.min(), band.max()] == pytest.approx([0, 0.03, worst, 1])
