from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import lambertw
from support import EXPECTED, model, scalar

import certify
from bounds.core.rules import Rules
from bounds.numeric.candidates import QUICK, Candidate, Worst
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.cycles.flows import Flows
from bounds.search.cycles.long import with_more_stays
from bounds.search.stays import Limits


def counterexample(system):
    subject = build_model(system.problem.loop)
    return establish(subject, worst_signals(subject, QUICK, NEVER), NEVER)


@pytest.mark.parametrize("name", EXPECTED)
def test_held_rates_and_the_worst_signal(name):
    subject, expected = model(name), EXPECTED[name]
    worst = worst_signals(subject, QUICK, NEVER)
    assert [held.rate for held in worst.held] == pytest.approx(expected["frozen_rates"], rel=1e-4, abs=1e-6)
    assert worst.overall.rate >= expected["worst_rate"] - 0.01 * abs(expected["worst_rate"])
    assert all(stay >= float(subject.loop.dwell_time) for cycle in worst.cycles for _, stay in cycle.signal)


@pytest.mark.parametrize("k", [-2, -100, -1e5, 0.5])
def test_the_enclosed_root_is_lamberts(k):
    found = counterexample(scalar(0, k, 1))
    assert found.proved and abs(found.root - lambertw(k)) < found.radius < 1e-3


def test_decay_much_faster_than_the_delay_is_resolved():
    worst = worst_signals(build_model(scalar(-1, -9, 1, "average").problem.loop), QUICK, NEVER)
    assert worst.overall.rate == pytest.approx(-10, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "guess"),
    [
        (scalar(0, -1.5, 1), 0.01 + 1.55j),
        (scalar(0, -2, 1), 1 + 1.67j),
        (scalar(1, -2, 1, "average"), 1 + 0j),  # a pole of the predictor's resolvent, but no root of the loop
    ],
)
def test_no_root_is_enclosed_where_there_is_none(system, guess):
    claimed = Worst((Candidate(guess.real, ((0, None),), guess.imag),), ())
    assert establish(build_model(system.problem.loop), claimed, NEVER) is None


def test_a_double_root_is_enclosed():
    assert counterexample(certify.System([([[1, 1], [0, 1]], [0, 1])], 1, {"K": [0, 0]})).proved


def test_the_simulator_rejects_a_cycle_that_does_not_grow():
    claimed = Worst((), (Candidate(0.3, ((0, 3.0), (1, 3.0))),))
    assert establish(model("resonance_long_dwell"), claimed, NEVER) is None


def test_a_cycle_that_needs_three_modes():
    """Each mode feeds one state into the next, so any two of them are triangular together, and stable."""
    modes = [-np.eye(3) + 9 * np.outer(np.eye(3)[(k + 1) % 3], np.eye(3)[k]) for k in range(3)]
    found = counterexample(certify.System([(A, [0, 0, 1]) for A in modes], 0.1, {"K": [0, 0, 0]}, 0.5))
    assert {mode for mode, _ in found.signal} == {0, 1, 2} and found.proved
    monodromy = np.linalg.multi_dot([expm(modes[mode] * stay) for mode, stay in reversed(found.signal)])
    exact = np.log(np.abs(np.linalg.eigvals(monodromy)).max()) / sum(stay for _, stay in found.signal)
    assert found.growth_rate == pytest.approx(exact, rel=1e-3)


def test_looking_ahead_finds_a_cycle_through_six_modes():
    """As above, so only a cycle through all six, in this order, can grow."""
    modes = [-np.eye(6) + 9 * np.outer(np.eye(6)[(k + 1) % 6], np.eye(6)[k]) for k in range(6)]
    subject = build_model(certify.System([(A, np.eye(6)[0]) for A in modes], 0, {"K": np.zeros(6)}, 0.1).problem.loop)
    assert worst_signals(subject, QUICK._replace(lookaheads=0), NEVER).overall.rate < 0
    assert worst_signals(subject, QUICK, NEVER).overall.rate > 0


def test_stays_are_inserted_where_another_mode_pumps_faster():
    """The mean of the modes grows at 1, and any cycle of long stays more slowly."""
    flows = Flows(np.array([[[-1, 4], [0, -1]], [[-1, 0], [4, -1]]], dtype=float))
    start = ([0, 1], np.ones(2))
    rules = Rules.of_dwell_time(2, Fraction(0))
    longer = with_more_stays(flows, rules, start, Limits.under(rules, 1, 0.01, 10, NEVER))
    assert len(longer[0]) > 2 and flows.dominant(*start)[0] < 0.95 < flows.dominant(*longer)[0] <= 1
