"""Stepped proofs reach the longest stable period, and say only what is true."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks import sampling
from benchmarks.sampled_reference import Reference
from bounds.core.exact import rounded
from bounds.verifier import objection
from tests.test_bounds.sampled.sampled_loops import general, sampled, scalar
from tests.test_bounds.sampled.stepped_claims import altered, proved, stays_claim


@pytest.mark.parametrize("name", [name for name in sampling.EDGES if name != "paper_example_2"])
def test_nine_tenths_of_the_longest_period_are_proved(name):
    assert proved(sampled(name, round(0.9 * sampling.EDGES[name], 4)))


def test_the_stated_periods_are_proved():
    assert proved(sampled("paper_example_2", 0.2))
    assert proved(scalar([1], -2, 1, 1 / 16))


def test_no_method_passes_beyond_the_edge_of_random_loops():
    outcomes = list(sampling.trials(3, seconds=0.1))
    assert not any(past for _, _, past, _ in outcomes)
    assert any(short for *_, short in outcomes)


def test_one_mode_is_proved_up_to_its_exact_rate():
    # The predictor is exact, so the multiplier is that of the loop without delay.
    loop, rate = scalar([1], -2, 1, 0.3), -math.log(2 - math.exp(0.3)) / 0.3
    claim = proved(loop, decay_rate=rounded(0.999 * rate, 6))
    assert "shrink" in objection(loop, replace(claim, decay_rate=rounded(1.001 * rate, 6)))


@pytest.mark.parametrize("dwell", [0, 0.1])
def test_stays_shorter_than_the_period_are_proved_up_to_the_edge(dwell):
    # Without a delay the multiplier lies between those of the held modes, and the lower is 1 − 3h.
    def loop(period):
        return scalar([0, 0], -1, 0, period, dwell, inputs=[1, 3])

    claim = proved(loop(0.65))
    assert not proved(loop(0.67))
    stretched = {"knots": tuple(k * 67 / 65 for k in claim.proof.knots)} if hasattr(claim.proof, "knots") else {}
    assert objection(loop(0.67), altered(claim, **stretched))


def test_a_stiff_actuator_and_unlike_units_are_proved():
    assert proved(sampled("stiff_actuator", 0.1, dwell_time=0))
    assert proved(sampled("paper_example_1_other_units", 200))


@pytest.mark.parametrize("dwell", [0, 0.8])
def test_the_envelope_holds_between_samples_and_switches(dwell):
    loop = general(dwell=dwell)
    claim = stays_claim()[1] if dwell else proved(loop, decay_rate=Fraction(1, 10))
    reference, rng = Reference(loop), np.random.default_rng(0)
    times = np.cumsum([0, 0.1, *(dwell + rng.exponential(0.2, 30))])
    switches = [(float(time), k % 2) for k, time in enumerate(times)]
    weights = np.sqrt([1] * 4 + [0.3] * 4 + [0.1] * 2)
    states, most = np.diag(1 / weights), 0
    for period in range(20):
        part = reference.within(switches, period)
        between = np.linalg.norm(reference.states(part, 0.17) @ states, 2)
        states = reference.step(part) @ states
        most = max(most, max(between, np.linalg.norm(weights[:, None] * states, 2)) * math.exp(0.03 * period))
    assert most < claim.overshoot < 100 * most
    assert "overshoot" in objection(loop, replace(claim, overshoot=claim.overshoot * Fraction(99, 100)))
