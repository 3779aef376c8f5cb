"""Difference equations: their terms along true solutions, and proofs against the closed loop's polynomial."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from bounds import verifier
from bounds.core.claims import NO_LAYER, Functional
from bounds.core.exact import exact, filled, floats, fraction, precision
from bounds.core.loop import Controller, Loop, Mode, Plant, Predictor
from bounds.core.quantities import SAMPLE_TIME
from bounds.methods.functional.along_run import FallingCheck
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.numeric.candidates import QUICK
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.numeric.steps import Steps
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.search.cycles.fastest import worst_signals
from bounds.search.held.response import frequency_response
from bounds.search.sampled.held import Characteristic, root_of_step
from bounds.simulator import Start, run
from bounds.simulator.start import Disturbance
from bounds.verifier.balls import Refuted, ball, balls, midpoints
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.course import Course
from bounds.verifier.quadratic.dynamics import Dynamics
from bounds.verifier.quadratic.imperfections.difference import difference
from bounds.verifier.quadratic.imperfections.hold import hold
from bounds.verifier.quadratic.imperfections.rounding import rounding
from bounds.verifier.stepped.law import coefficients
from bounds.verifier.stepped.maps import Stepping
from bounds.verifier.stepped.overshoot import size_bound

H, RATE = 0.3, 0.25
KINDS = {"coded": (0, 1, 2), "mixed": (0, 2), "held": ()}


def random_loop(coded, delay=0):
    """Two states, two outputs, one input, and three states of the controller."""
    rng = np.random.default_rng(1)
    A, B, C, own, L, direct = (
        exact(rng.normal(size=shape).round(2)) for shape in ((2, 2), (2, 1), (2, 2), (3, 3), (3, 2), (1, 5))
    )
    now = exact([[0], [0.7 * (len(coded) == 2)], [0]])
    controller = Controller(own - exact(3 * np.eye(3)), L, now, now * 0, now * 0, direct / 3, ((),), fraction(H), coded)
    plant = Plant(A - exact(np.eye(2)), B)
    mode = Mode(*plant, filled(2, 1, fraction(delay)), C, B, C[:1])
    return Loop((mode,), fraction(delay), Fraction(0), controller, plant)


def pid_loop(kd, period, lag=0, coded=(0, 1), kp=10):
    """A heater with a dead time of 25. A coded lag of one period is the backward difference."""
    kd, h = fraction(kd), fraction(period)
    T, plant, none = fraction(lag) or h, Plant(exact(Fraction(-1, 120)), exact(Fraction(1, 240))), filled(2, 1)
    direct = -exact([[kp + kd / T, Fraction(1, 5), -kd / T]])
    controller = Controller(
        exact([[0, 0], [0, -1 / T]]), exact([[1], [1 / T]]), none, none, none, direct, ((),), h, coded
    )
    return Loop((Mode.plain(plant, Fraction(25)),), Fraction(25), Fraction(0), controller, plant)


def within_a_period(loop):
    """The generator of (X, x_c, the held X and x_c), for a loop without delay. It is written from the equations."""
    mode, own = loop.modes[0], loop.controller
    A, L, direct, C = floats(own.A), floats(own.L), floats(own.direct), floats(mode.C)
    is_coded, U = np.isin(range(3), own.coded)[:, None], np.hstack([direct[:, :2] @ C, direct[:, 2:]])
    G = np.zeros((10, 10))
    G[:2, :2], G[:2, 5:] = floats(mode.A), floats(mode.B) @ U
    G[2:5, 2:5], G[2:5, 5:] = A * ~is_coded, np.hstack([L @ C, A * is_coded]) + floats(own.B_now) @ U
    return G, U


def one_step(loop):
    return expm(within_a_period(loop)[0] * H)[:5] @ np.vstack([np.eye(5)] * 2)


def differenced(**weights):
    eye = np.eye(5)
    return Functional(
        0, NO_LAYER, fraction(RATE), np.ones(1), eye, eye[None], eye, eye, 1, common_tracks(1), (), weights
    )


@pytest.fixture(autouse=True)
def precise():
    with precision(128):
        yield


@pytest.mark.parametrize("kind", KINDS)
def test_every_map_of_a_period_agrees_with_the_equations(kind):
    loop = random_loop(KINDS[kind])
    model, step = build_model(loop), one_step(loop)
    largest = math.log(np.abs(np.linalg.eigvals(step)).max()) / H
    root = root_of_step(Steps(model), 0)
    assert root.real == pytest.approx(largest)
    assert Characteristic(model, 0, NEVER).refined(root * 1.01) == pytest.approx(root)
    (window,) = run(model, ((0, None),), Start(np.eye(5)), 4.5 * H, NEVER, marks=[4.5 * H])
    midway = expm(within_a_period(loop)[0] * H / 2)[:5] @ np.vstack([np.linalg.matrix_power(step, 4)] * 2)
    assert window.edge_states()[-1] * np.exp(window.log_scale) == pytest.approx(midway, abs=1e-10)


def test_a_delayed_input_of_a_flowing_state_gives_the_same_root_by_both_routes():
    loop = random_loop(KINDS["mixed"], 0.4)
    own = replace(loop.controller, B=loop.controller.B_now * 9, delays=filled(3, 1, Fraction(1, 2)))
    model = build_model(replace(loop, controller=own))
    root = root_of_step(Steps(model), 0)
    assert Characteristic(model, 0, NEVER).refined(root * 1.01) == pytest.approx(root)


def test_the_frequency_response_is_that_of_a_long_run():
    model, omega = build_model(random_loop(KINDS["mixed"], 0.4)), math.tau / (10 * H)
    start = Start.at_rest(model, Disturbance((omega,), np.ones((1, 1, 1))))
    times = H * np.arange(390, 400, 0.05)
    *_, window = run(model, ((0, None),), start, 400 * H, NEVER, marks=times)
    z = floats(model.loop.modes[0].Z)[0] @ window.edge_states()[:, :2, 0].T * np.exp(window.log_scale[0])
    own_frequency = 2 * np.mean(np.interp(times, window.edge_times, z) * np.exp(-1j * omega * times))
    assert frequency_response(model, 0, np.array([omega]))[0, 0, 0] == pytest.approx(own_frequency, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_signals_and_the_terms_along_a_true_solution(kind):
    loop, rng = random_loop(KINDS[kind]), np.random.default_rng(2)
    straight = list(KINDS[kind] or range(3))
    curved = [0, 1, *(2 + k for k in range(3) if k not in straight)]
    sizes = {"difference": len(straight), "mean slope": len(curved), "hold": 5, "hold phase": 5}
    N = {name: (root := rng.normal(size=(size, size))) @ root.T for name, size in sizes.items()}
    course, weights = Course(loop, differenced(**N)), {name: balls(weight) for name, weight in N.items()}
    own, holding = difference(course), hold(loop, straight=True)
    dynamics = Dynamics(loop, differenced(**N), {**holding.variables, **own.variables}, NEVER.check)
    signals, (G, U), step = dynamics.signals(loop.modes[0], 0), within_a_period(loop), one_step(loop)
    read = np.block([[floats(loop.modes[0].C), np.zeros((2, 3))], [np.zeros((3, 2)), np.eye(3)]])

    first, phase = rng.normal(size=5), 0.37 * H
    second, both = step @ first, expm(G * phase) @ np.tile(first, 2)
    xi, velocity, chord = both[:5], (G @ both)[:5], (second - first) / H
    if kind == "held":
        xi[2:], velocity[2:] = first[2:] + phase * chord[2:], chord[2:]
    lag, mean, slope = read @ (xi - first), (read @ chord)[curved], read @ velocity
    w = np.concatenate([xi, lag, mean])
    assert midpoints(signals.velocity) @ w == pytest.approx(velocity)
    assert midpoints(signals.taps[0]) @ w == pytest.approx(U @ first)
    assert midpoints(dynamics.law_slope(signals)) @ w == pytest.approx(U @ velocity)

    def square(name, vector):
        return vector @ N[name] @ vector

    now, later = chord[2:][straight], (step @ chord)[2:][straight]
    growing = math.exp(2 * RATE * H) * (square("difference", later) + square("mean slope", slope[curved]))
    expected = growing - square("difference", now) - square("mean slope", mean)
    assert w @ midpoints(own.term(dynamics, signals, weights)) @ w == pytest.approx(expected)
    stored = first @ midpoints(own.initial_state(dynamics, weights)) @ first
    assert stored == pytest.approx(H * math.exp(2 * RATE * H) * square("difference", now))
    wirtinger = (2 * H / math.pi * math.exp(RATE * H)) ** 2 * square("hold", slope) - square("hold", lag)
    expected = wirtinger + 2 * lag @ N["hold phase"] @ (slope + RATE * lag)
    assert w @ midpoints(holding.term(dynamics, signals, weights)) @ w == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("row", range(3))
def test_the_bound_on_rounding_covers_the_coefficients_of_the_step(kind, row):
    loop = SAMPLE_TIME.at(random_loop(KINDS[kind]), Fraction(2))
    loop = replace(loop, controller=replace(loop.controller, A=loop.controller.A + exact(np.diag([0, 4, 0]))))
    own, running = rounding(loop), coefficients(loop)
    dynamics = Dynamics(loop, differenced(difference=None), own.variables, NEVER.check)
    signals = dynamics.signals(loop.modes[0], 0)
    still = signals._replace(velocity=signals.velocity * 0, taps=[signals.taps[0] * 0])
    factors = np.diag(midpoints(own.term(dynamics, still, {"rounding": balls(np.diag(np.eye(4)[1 + row]))})))[:5]
    sizes = np.hstack([abs(running.Gamma) @ abs(floats(loop.modes[0].C)), abs(running.Phi)])[row]
    assert (
        factors >= 11 * (sizes * 2.0**-52 / 2 * math.exp(2 * RATE)) ** 2 * (1 - 1e-9)
    ).all() and factors.max() < 1e-15


def test_the_bounds_between_samples_hold_a_coded_state_that_overshoots():
    """With Φ = −9 the state ends nine times as far out as it began."""
    loop = pid_loop(0, 1, lag=0.1, kp=0)
    stepping = Stepping(loop, False, NEVER.check)
    reach = balls(np.eye(stepping.size)[:, [2]])
    assert 9 <= float(size_bound(stepping, reach, ball(0.0))) <= 11.1


def test_the_detour_of_a_held_controller_covers_its_state_between_samples():
    loop, functional = random_loop(()), differenced(difference=None)
    G = within_a_period(loop)[0]
    furthest = max(np.linalg.norm(expm(G * t)[2:5] @ np.vstack([np.eye(5)] * 2), 2) for t in np.linspace(0, H, 20))
    at_rest, growing = (float(Course(loop, functional).detour(ball(rate))) - 1 for rate in (0.0, RATE))
    assert furthest <= at_rest < 4 * furthest and growing == pytest.approx(at_rest * math.exp(RATE * H))
    # This state goes from 0 to y within the period.
    assert float(Course(pid_loop(1, 1, 0.001, ()), functional).detour(ball(0.0))) >= 1 + math.sqrt(4)


@pytest.mark.parametrize("kind", ["coded", "held"])
def test_the_term_is_refused_where_its_lemma_does_not_hold(kind):
    loop, column = random_loop(KINDS[kind]), exact([[1], [0], [0]])
    (mode,), own = loop.modes, loop.controller
    law = (Predictor.of(filled(1, 2), loop.centre, [Fraction(0)]),)
    changes = ({"B_now": column}, {"B": column}, {"laws": (law,)}, {"sample_time": Fraction(0)})
    others = [replace(loop, controller=replace(own, **change)) for change in changes]
    for other in (*others, replace(loop, modes=(mode, replace(mode, C=mode.C * 2)))):
        with pytest.raises(Refuted, match="no difference equation"):
            Course(other, differenced(difference=None))
    if own.coded:
        with pytest.raises(Refuted, match="has a predictor"):
            Course(others[2], differenced())


def functional_proof(loop, rate=0.0):
    goal, prover = Goal(build_model(loop), decay_rate=fraction(rate)), Prover(NEVER)
    return next(filter(None, (prover.attempt(goal, own) for own in FUNCTIONAL.offers(goal)[:2])), None)


@pytest.mark.parametrize(
    "loop", [pid_loop(100, 0.01), pid_loop(100, 0.0001), pid_loop(10, 0.01, 0.001, ()), pid_loop(100, 0.05, 0.1)]
)
def test_a_strong_derivative_at_a_fine_period_is_proved_close_to_its_true_rate(loop):
    rate = -worst_signals(build_model(loop), QUICK, NEVER).overall.rate
    claim = functional_proof(loop, round(0.95 * rate, 5))
    assert rate == pytest.approx(0.02456, rel=0.01) and claim
    faster = fraction(round(1.01 * rate, 5))
    proof = replace(claim.proof, functional=replace(claim.proof.functional, rate=faster))
    assert "fall" in verifier.objection(loop, replace(claim, proof=proof, overshoot=claim.overshoot * 100))


def test_the_overshoot_pays_for_the_stored_slopes_and_for_the_detour():
    loop = pid_loop(10, 0.01, 0.001, ())
    claim = functional_proof(loop)
    functional, lower, upper = claim.proof.functional, claim.proof.lower, claim.proof.upper
    assert "overshoot" in verifier.objection(loop, replace(claim, overshoot=fraction(2 * math.sqrt(2 * upper / lower))))
    Conditions(loop, functional, (), NEVER.check).check_below(upper)
    heavier = replace(functional, weights={**functional.weights, "difference": functional.weights["difference"] * 1e3})
    with pytest.raises(Refuted, match="small enough"):
        Conditions(loop, heavier, (), NEVER.check).check_below(upper)


@pytest.mark.parametrize("loop", [pid_loop(100, 0.25), pid_loop(10, 0.25, 0.025, ())])
def test_the_functional_falls_from_sample_to_sample(loop):
    model, functional, signal = build_model(loop), functional_proof(loop, 0.01).proof.functional, ((0, None),)
    check = FallingCheck(functional, model, signal, 4.0)
    for window in run(model, signal, Start(np.random.default_rng(0).normal(size=(3, 20))), 4.0, NEVER):
        check.follow(window)
    assert len(check.times) >= 8 and check.failed_at is None


@pytest.mark.parametrize(("kd", "lag"), [(250, 0), (100, 0.035)])
def test_ringing_far_above_the_crossover_is_found_and_never_proved(kd, lag):
    """The loop gain there is kd/240 under a backward difference. A pole near z = −1 multiplies it by h/(2·lag − h)."""
    loop, gain = pid_loop(kd, 0.05, lag), kd / 240 * (0.05 / (2 * lag - 0.05) if lag else 1)
    found = worst_signals(build_model(loop), QUICK, NEVER).overall.rate
    assert found >= math.log(gain) / 25 * 0.97 > 0 and functional_proof(loop) is None


def test_coefficients_in_z_stay_as_they_are_at_another_period():
    loop = random_loop(KINDS["coded"])
    for given, slower in zip(coefficients(loop), coefficients(SAMPLE_TIME.at(loop, Fraction(2)))):
        assert slower == pytest.approx(given, abs=1e-15)
