"""Proofs of a sensitivity: they reach the true peak, which is worked out apart, and never pass it."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.linalg import expm

from bounds import verifier
from bounds.core.claims import NO_LAYER, Functional, Segment
from bounds.core.exact import precision, round_down, round_up
from bounds.core.load import input_delays
from bounds.core.statement import DelayRange, Statement
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.methods.stepped.templates import STEPPED
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.quality.attained import largest_sensitivity
from bounds.runtime.deadline import NEVER
from bounds.verifier.balls import balls, midpoints
from bounds.verifier.quadratic.dynamics import ARRIVING_LOAD, STORED_LOAD, Dynamics
from bounds.verifier.quadratic.imperfections.delay_error import by_moments
from bounds.verifier.quadratic.imperfections.rounding import rounding
from bounds.verifier.quadratic.imperfections.sensitivity import sensitivity
from bounds.verifier.stepped.maps import Stepping
from certify.building.problem import read_problem

s = 1j * np.geomspace(1e-3, 300, 40_000)
PI = {"pid": {"kp": 0.8, "ki": 0.5}}
TWO_INPUTS = {"A": [[-1, 0.3], [0, -0.5]], "B": [[1, 0.01], [40, 0.6]]}
TWO_GAINS = {"K": [[-0.6, 0], [20, -0.9]], "predictor": "none"}


def loop_of(modes, controller, **more):
    return read_problem({"modes": modes, "controller": controller, **more}, "loop").loop


def lag(delay, /, **controller):
    return loop_of([{"tf": f"exp(-{delay}*s)/(s + 1)"}], {**PI, **controller})


def peak_of_lag(delay):
    return np.abs(1 / (1 + (0.8 + 0.5 / s) * np.exp(-delay * s) / (s + 1))).max()


def peak_of_matrix(loop_gain):
    return np.linalg.norm(np.linalg.inv(np.eye(2) + loop_gain[::20]), 2, axis=(1, 2)).max()


def proved(loop, bound, method=FUNCTIONAL, **more):
    goal = Goal(build_model(loop), sensitivity=round_up(bound), **more)
    attempts = (Prover(NEVER).attempt(goal, template) for template in method.templates(goal, None)[:6])
    return next(filter(None, attempts), None)


def assert_sharp(loop, peak, room=1.01, method=FUNCTIONAL, **more):
    """The proof for a little more than the peak must not do for a little less."""
    claim = proved(loop, room * peak, method, **more)
    assert claim and verifier.objection(loop, claim) is None
    assert verifier.objection(loop, replace(claim, sensitivity=round_down(0.999 * peak)))
    return claim


@pytest.mark.parametrize("delay", [0, 0.4, 1.2])
def test_one_loop_reaches_its_peak(delay):
    assert_sharp(lag(delay), max(peak_of_lag(delay), 1))


def test_a_smith_predictor_is_opened_at_the_plant():
    model = 1 / (s + 1)
    C = (0.8 + 0.5 / s) / (1 + (0.8 + 0.5 / s) * model * (1 - np.exp(-1.5 * s)))
    peak = np.abs(1 / (1 + C * model * np.exp(-2 * s))).max()
    assert_sharp(lag(2, predictor="smith", delay=1.5), peak)


def test_inputs_with_their_own_delays_and_units():
    A, B, K = np.array(TWO_INPUTS["A"]), np.array(TWO_INPUTS["B"]), np.array(TWO_GAINS["K"])
    gain = -K @ np.linalg.solve(s[:, None, None] * np.eye(2) - A, B * np.exp(-s[:, None, None] * [0.2, 0.9]))
    assert_sharp(loop_of([TWO_INPUTS], TWO_GAINS, delay=[0.2, 0.9]), peak_of_matrix(gain))


def test_entries_with_their_own_delays_store_the_load():
    rows = [["exp(-s)/(s + 1)", "0.5*exp(-0.3*s)/(2*s + 1)"], ["0.4*exp(-0.3*s)/(s + 2)", "exp(-s)/(s + 1)"]]
    own, up, down = np.exp(-s) / (s + 1), 0.5 * np.exp(-0.3 * s) / (2 * s + 1), 0.4 * np.exp(-0.3 * s) / (s + 2)
    gain = np.array([[own, up], [down, own]]).transpose(2, 0, 1) * (0.8 + 0.5 / s)[:, None, None]
    loop = loop_of([{"tf": rows}], PI)
    assert input_delays(loop) is None
    assert_sharp(loop, peak_of_matrix(gain))


@pytest.mark.parametrize("varying", [False, True])
def test_a_range_of_delays_holds_its_worst_end(varying):
    delays = DelayRange(F("0.95"), F("1.05"), F(1), varying)
    claim = assert_sharp(lag(1), peak_of_lag(1.05), 1.15, delays=delays)
    assert verifier.objection(lag(1), replace(claim, delays=delays._replace(high=F("1.4"))))


def two_delays(**controller):
    return loop_of([{"tf": f"exp(-{delay}*s)/(s + 1)"} for delay in (0.8, 1)], {**PI, **controller}, dwell_time=50)


def test_a_stored_load_has_no_bound_by_the_slope():
    delays = DelayRange(F("0.98"), F("1.02"), F(1))
    claim = assert_sharp(two_delays(), peak_of_lag(1.02), 2, delays=delays)
    assert set(claim.proof.weights) == {"sensitivity", "arrival 1", "arrival 2", "moment 1", "moment 2"}
    assert "the delay varies" in verifier.objection(two_delays(), replace(claim, delays=delays._replace(varying=True)))


def test_a_stored_load_is_refused_beside_past_inputs_and_by_the_stepped_proof():
    claim = proved(two_delays(), 4)
    assert "past inputs" in verifier.objection(two_delays(predictor="smith"), claim)
    for keys in ({"predictor": "average"}, {"predictor": "none", "observer": {"L": 1}}):
        modes = [{"A": -1, "B": 1, "delay": delay} for delay in (0.8, 1)]
        assert "past inputs" in verifier.objection(loop_of(modes, {"K": -0.5, **keys}), claim)
    own = two_delays().controller
    present = replace(two_delays(), controller=replace(own, B_now=own.B_now + 1))
    assert "past inputs" in verifier.objection(present, claim)
    stepped = proved(lag(1, sample_time=0.5), 4, STEPPED)
    assert "one delay for each input" in verifier.objection(two_delays(sample_time=0.5), stepped)


def sampled_norm(delay_steps, parts=40, h=0.5):
    """Of the PI on the lag, by lifting: d is constant over each of `parts` parts of a period."""
    a, largest = np.exp(-h / parts), 0
    for z in np.exp(1j * np.linspace(0.01, np.pi, 300)):
        late = np.arange(parts) + delay_steps
        on_d = (1 - a) * a ** (parts - 1 - late % parts) * z ** -(late // parts) / (z - a**parts)
        C = 0.8 + 0.5 * h / (z - 1)
        largest = max(largest, np.linalg.norm(np.eye(parts) - C / (1 + C * on_d.sum()) * on_d, 2))
    return largest


@pytest.mark.parametrize(("delay", "steps"), [(1, 80), (0.7, 56)])
def test_a_long_period_counts_the_load_between_samples(delay, steps):
    loop, norm = lag(delay, sample_time=0.5), sampled_norm(steps)
    assert largest_sensitivity(build_model(loop), NEVER)[0] < norm
    claim = assert_sharp(loop, norm, 1.03, STEPPED)
    assert verifier.objection(loop, replace(claim, decay_rate=F(1, 10**6)))
    assert verifier.objection(loop, replace(claim, sensitivity=-claim.sensitivity))


def test_each_input_arrives_from_its_own_place_in_a_long_period():
    """The state is (X, U_k, U_{k−1}, U_{k−2}). At the phase 0.3, the delays 0.2 and 0.9 reach 0 and 2 periods back."""
    loop = loop_of([TWO_INPUTS], {**TWO_GAINS, "sample_time": 0.5}, delay=[0.2, 0.9])
    with precision(96):
        rows = midpoints(Stepping(loop, True, NEVER.check).arriving([F("0.2"), F("0.9")], F("0.3")))
    assert np.array_equal(rows, np.eye(8)[[2, 7]])


def test_a_short_period_is_an_imperfection():
    assert_sharp(lag(1, sample_time=0.02), peak_of_lag(1.01), 1.04)


def test_a_sensitivity_needs_rate_zero_and_a_positive_bound():
    claim = proved(lag(1), 4)
    assert verifier.objection(lag(1), replace(claim, proof=replace(claim.proof, rate=F(1, 10**6))))
    assert verifier.objection(lag(1), replace(claim, sensitivity=F(-4)))


def test_switching_can_pass_every_held_mode():
    """With no delay the steady response to the cycle that is found follows from matrix exponentials."""
    matrices = [[[-0.3, 1], [-w, -0.3]] for w in (1, 2.2)]
    loop = loop_of([{"A": A, "B": [0, 1]} for A in matrices], {"K": [-0.3, -0.1], "predictor": "none"}, delay=0)
    model = build_model(loop)
    held, (gain, signal, _) = largest_sensitivity(model, NEVER, cycles=False)[0], largest_sensitivity(model, NEVER)
    assert gain > 1.04 * held and len(signal) == 2
    assert proved(loop, 0.99 * gain) is None and proved(loop, 1.5 * gain)
    # A finite run under that cycle, with d constant over short steps: its matrix has nearly that norm.
    K, steps = np.array([-0.3, -0.1]), [(mode, duration / 8) for mode, duration in signal for _ in range(8)] * 40
    x, rows = np.zeros((2, len(steps))), np.eye(len(steps))
    for k, (mode, dt) in enumerate(steps):
        half = expm(
            np.block([[np.array(matrices[mode]) + np.outer([0, 1], K), np.eye(2)[:, 1:]], [np.zeros(3)]]) * dt / 2
        )
        pushed = np.outer(half[:2, 2], np.eye(len(steps))[k]) / dt**0.5
        x = half[:2, :2] @ x + pushed
        rows[k] += K @ x * dt**0.5
        x = half[:2, :2] @ x + pushed
    assert np.linalg.norm(rows, 2) == pytest.approx(gain, rel=0.015)


@pytest.mark.parametrize("stored", [False, True])
def test_the_term_and_the_signals_at_a_random_point(stored):
    modes = [{**TWO_INPUTS, "delay": [0.2, 0.9]}, {**TWO_INPUTS, "delay": [0.9 if stored else 0.2, 0.9]}]
    loop, rng = loop_of(modes, {**TWO_GAINS, "sample_time": 0.1}), np.random.default_rng(0)
    delays, eye = DelayRange(F("0.89"), F("0.91"), F("0.9")), np.eye(2)
    scale, name = np.array([2, 0.25]), STORED_LOAD if stored else ARRIVING_LOAD
    basis, older = np.eye(10), (Segment(1, NO_LAYER, eye, eye),)
    functional = Functional(1, NO_LAYER, F(0), scale, basis, basis[None], eye, eye, 1, (), older)
    with precision(128):
        own, errors = sensitivity(loop, Statement(sensitivity=F(3))), rounding(loop)
        variables = own.variables | by_moments(loop, delays).variables
        dynamics = Dynamics(loop, functional, variables, NEVER.check)
        signals, w = dynamics.signals(loop.modes[0], 0), rng.normal(size=dynamics.width)
        at = {key: midpoints(dynamics.variable(key, 2)) @ w / scale for key in (name, "v1", "v2", "gap 1", "gap 2")}
        arrived = np.array([at["v1"][0] + at["gap 1"][0], at["v2"][1] + at["gap 2"][1]]) + at[name] * (not stored)
        entering = TWO_GAINS["K"] @ w[:2] + at[name] if stored else arrived
        assert midpoints(signals.velocity) @ w == pytest.approx(TWO_INPUTS["A"] @ w[:2] + TWO_INPUTS["B"] @ arrived)
        term = midpoints(own.term(dynamics, signals, {"sensitivity": balls(np.array([[5.0]]))}))
        assert w @ term @ w == pytest.approx(5 * (entering @ entering - 9 * at[name] @ at[name]))
        # The controller rounds U alone, so a stored load is no source of its errors.
        load = dynamics.variable(name, 2)
        on_load = load * errors.term(dynamics, signals, {"rounding": balls(np.eye(2))}) * load.transpose()
        assert all(entry == 0 for entry in on_load.entries()) == stored
