import math

import pytest
from support import EXPECTED, loop, scalar

import certify
from benchmarks.fast_switching import random_loop
from bounds import verifier
from bounds.core.quantities import DELAY, DWELL_TIME, SPREAD
from bounds.margins.bracket import bracket, find_edge
from bounds.margins.growth import GrowthSearch
from bounds.runtime.deadline import NEVER, Deadline, OutOfTime

SLOW_CASES = ("chain", "resonance", "cruise_control", "paper_example_2_longer_delay")  # the benchmark has them
QUICK_CASES = [name for name in EXPECTED if not name.startswith(SLOW_CASES)]


def margin(subject, quantity, deadline=NEVER, progress=lambda *_: None):
    found = bracket(subject, quantity, deadline, progress)
    if found.claim:
        assert verifier.objection(quantity.at(subject, found.certified), found.claim) is None
    return found


def until(reached):
    """A deadline that comes, whatever the clock says, once a certified value satisfies `reached`."""
    deadline = Deadline()

    def progress(certified, _):
        if certified is not None and reached(certified):
            raise OutOfTime

    return deadline, progress


@pytest.mark.parametrize("name", QUICK_CASES)
def test_spread_brackets_are_tight(name):
    found, expected = margin(loop(name), SPREAD), EXPECTED[name]
    assert 0.98 * expected["spread_certified"] <= found.certified < found.unstable <= 1.01 * expected["spread_unstable"]
    assert found.certified / found.unstable >= 0.99


def test_the_resonant_bracket_beats_the_reference():
    reference = EXPECTED["resonance_short_dwell"]["spread_unstable"]
    found = margin(loop("resonance_short_dwell"), SPREAD, *until(lambda value: value > 0.95 * reference))
    assert 0.95 < found.certified / found.unstable < 1 and found.out_of_time


@pytest.mark.parametrize(
    ("subject", "edge"),
    [
        (loop("textbook_no_predictor"), math.acos(-0.9) / 0.19**0.5),
        (scalar(0, -1, 1).problem.loop, math.pi / 2),
        (scalar(0, -1, 5).problem.loop, math.pi / 2),
        (scalar(0, -1, 0).problem.loop, math.pi / 2),
    ],
)
def test_known_delay_margins(subject, edge):
    found = margin(subject, DELAY)
    assert 0.999 * edge < found.certified < edge < found.unstable < 1.001 * edge


@pytest.mark.parametrize("name", ["resonance_short_dwell", "resonance_long_dwell"])
def test_the_dwell_time_margin_lies_between_the_cases(name):
    found = margin(loop(name), DWELL_TIME, *until(lambda value: value < 2.2))
    assert 0.3 < found.unstable < found.certified < 3


def test_an_unstable_end_steps_out_until_its_cycle_is_proved():
    search = GrowthSearch(random_loop(243), SPREAD, NEVER, proving=False)
    find_edge(search, False)
    assert search.decaying < search.edge < search.unstable.value < 1.005 * search.edge
    assert verifier.objection(search.loop.spread(search.unstable.value), search.unstable.counterexample.claim) is None


def test_an_edge_is_found_where_the_differences_in_a_and_b_nearly_cancel():
    modes = [([[1 + sign * 0.01]], [[1 + sign * 0.00495]]) for sign in (-1, 1)]
    system = certify.System(modes=modes, delay=0, controller={"K": [[-2]], "predictor": "none"})
    found = margin(system.problem.loop, SPREAD)  # the poles are −1 ± spread/10,000
    assert 9950 < found.certified < 10_000 < found.unstable < 10_010


def test_no_edge_is_invented():
    found = margin(scalar(-2, 1, 1).problem.loop, DELAY)  # stable at every delay
    assert found.unstable is None and found.certified > 5
