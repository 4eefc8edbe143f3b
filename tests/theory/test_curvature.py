"""The extremes of a criterion's derivatives, and the search for concavity."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plbicl.expfam import Custom
from tests.support.criteria import SOUND, bump, huber
from tests.theory.designs import FAMILIES
from theory._core.curvature import concave_point

inf = np.inf


@given(st.sampled_from([-1, 1]), st.floats(-6, 6), st.floats(-5, -1), st.floats(-10, -0.5))
def test_a_concave_bump_is_found_at_any_place_and_scale(sign, place, width, curvature):
    start, width = sign * 10**place, 10 ** (place + width)
    found = concave_point(bump(start, width, curvature), -inf, inf)
    assert start - width / 10 < found < start + 1.1 * width


def test_only_the_interval_counts():
    family = bump(1.3, 0.01, -2)
    assert concave_point(family, -inf, 1.29) is concave_point(family, 1.32, 7) is None
    assert 1.305 <= concave_point(family, 1.305, 1.306) <= 1.306
    assert concave_point(family, 1.305, 1.305) is None
    assert concave_point(Custom(lambda x: x**3, (0, inf)), -5, 5) is None


def test_convex_criteria_have_no_concave_point():
    for family in *FAMILIES, *SOUND.values(), huber(6), Custom(abs), Custom(lambda x: 3 * x + 1):
        assert concave_point(family, -inf, inf) is None, family
