"""The margin in the period, and the period that is suggested."""

import math
from fractions import Fraction

import pytest

import certify
from benchmarks.sampled_reference import Reference
from bounds.core.exact import floats
from bounds.core.quantities import SAMPLE_TIME
from bounds.margins.bracket import bracket, find_edge
from bounds.margins.growth import GrowthSearch
from bounds.margins.period import proved_period
from bounds.runtime.deadline import NEVER
from tests.test_bounds.sampled.sampled_loops import sampled, scalar


def test_the_margin_and_the_suggestion_lie_below_the_first_unstable_period():
    # The multiplier 2 − e^h reaches −1 at ln 3.
    loop = scalar([1], -2, 1, 0)
    found = bracket(loop, SAMPLE_TIME, NEVER, lambda *_: None)
    assert floats([found.certified, found.unstable]) == pytest.approx(math.log(3), rel=0.01)
    assert found.certified < math.log(3) < found.unstable
    assert proved_period(loop, NEVER) == Fraction(1, 5)
    assert proved_period(loop, NEVER, lambda sampled: sampled.sample_time < 0.03) == Fraction(1, 50)
    assert proved_period(scalar([1], -0.5, 1, 0), NEVER) is None


def test_the_margin_stops_at_a_narrow_band_of_unstable_periods():
    search = GrowthSearch(sampled("paper_example_2", 0.2), SAMPLE_TIME, NEVER, proving=False)
    find_edge(search, True)
    assert search.unstable.value < 0.233
    assert Reference(SAMPLE_TIME.at(search.loop, search.unstable.value)).held_rate() > 0


def unswitched(A, B, K, delay, **controller):
    return certify.System([(A, B)], delay, {"K": K, "predictor": "none", **controller}).problem.loop


@pytest.mark.parametrize("frequency", [10, 7.3])
def test_the_periods_that_alias_a_lightly_damped_pole_are_scanned(frequency):
    """The loop grows in a band about 0.2% wide, where half a swing fits one period."""
    A = [[0, 0, 0], [0, 0, 1], [0, -(frequency**2), -0.004 * frequency]]
    loop = unswitched(A, [1.5, 0, 0.004 * frequency**2], [-1, -1, 0], 0.03)
    search = GrowthSearch(loop, SAMPLE_TIME, NEVER, proving=False)
    find_edge(search, True)
    assert float(search.unstable.value) == pytest.approx(math.pi / frequency, rel=0.005)
    assert Reference(SAMPLE_TIME.at(loop, search.unstable.value)).held_rate() > 0


@pytest.mark.parametrize("given", [{}, {"sample_time": 0.05}])
def test_a_longer_period_is_found_where_the_lag_of_the_hold_damps_the_loop(given):
    loop = unswitched([[0, 1], [-1, 0.2]], [0, 1], [0.5, 0], 0.1, **given)
    found = bracket(loop, SAMPLE_TIME, NEVER, lambda *_: None)
    assert found.unstable < found.certified < min(0.7, 1.05 * found.unstable)
    rates = [Reference(SAMPLE_TIME.at(loop, period)).held_rate() for period in (found.certified, found.unstable)]
    assert rates[0] < 0 < rates[1]
