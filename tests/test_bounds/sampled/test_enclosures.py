"""The pieces of the stepped verifier, each against a direct computation in doubles."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from scipy.linalg import expm
from support import ideal_loop

from benchmarks.sampled_reference import Reference
from bounds.core.exact import exact, floats, precision
from bounds.core.loop import Controller, Plant
from bounds.core.quantities import SAMPLE_TIME
from bounds.verifier.balls import NotProved, balls, midpoints
from bounds.verifier.stepped import switch as stepped_switch
from bounds.verifier.stepped.law import coefficients
from bounds.verifier.stepped.maps import Stepping
from bounds.verifier.stepped.overshoot import initial_states, moved, size_bound, swing
from bounds.verifier.stepped.switch import Bound, require_switch
from tests.test_bounds.sampled.sampled_loops import general, scalar


@pytest.fixture(autouse=True)
def _bits():
    with precision(96):
        yield


def stepping_of(loop):
    return Stepping(loop, True, lambda: None)


@pytest.mark.parametrize("period", [0.3, 0.25, 0.9])
def test_a_period_with_a_switch_is_that_of_the_reference(period):
    loop = general(period)
    stepping, reference, switch = stepping_of(loop), Reference(loop), loop.sample_time * 3 / 7
    before = stepping.advance(loop.modes[1], Fraction(0), switch, stepping.samples[1])
    step = midpoints(stepping.advance(loop.modes[0], switch, loop.sample_time, before))
    size = reference.size
    assert step[:size, :size] == pytest.approx(reference.step([(0.0, 1), (float(switch), 0)]), abs=1e-12)
    assert not step[:, size:].any()


def test_a_sample_covers_every_rounding_of_the_coefficients():
    loop = general()
    sample, found = stepping_of(loop).samples[0], coefficients(loop)
    for entry, coefficient in ((sample[4, 4], found.c[0, 0, 0, 0]), (sample[4, 2], found.b[0, 0, 0])):
        assert entry.contains(coefficient)
        assert entry.rad() >= abs(coefficient) * 2.0**-52
    still = replace(loop, controller=replace(loop.controller, B_now=loop.controller.B_now * 0))
    assert stepping_of(still).samples[0][2, 2].rad() >= abs(found.Phi[0, 0]) * 2.0**-52


def rotations(speed):
    """Two oscillators, between which the worst switch falls well inside the period."""
    plants = [Plant(exact([[0, 1], [-k * speed**2, -0.1]]), exact([[0.3], [b]])) for k, b in ((1, 1), (3, 2))]
    loop = ideal_loop(plants, Fraction(13, 10), Fraction(1), [(exact([[0.2, -0.4]]), plants[0])], plants[0])
    return SAMPLE_TIME.at(loop, Fraction(1))


@pytest.mark.parametrize(("speed", "negligible"), [(2, 1e-7), (5, 1e-7), (2, 0.3), (3, 0.05), (4, 0.3)])
def test_the_bound_over_a_switch_is_sound_and_sharp(speed, negligible, monkeypatch):
    # With a large tolerance the interpolant is poor, and only its remainder keeps the bound true.
    monkeypatch.setattr(stepped_switch, "NEGLIGIBLE", negligible)
    loop = rotations(speed)
    stepping, reference = stepping_of(loop), Reference(loop)
    maps = np.array([reference.states([(0.0, 0), (time, 1)], 1.0) for time in np.linspace(1e-9, 1, 300)])
    rng, inside = np.random.default_rng(speed), 0
    for _ in range(6):
        left, right = rng.normal(size=(1, 2)), rng.normal(size=(reference.size, 1))
        sizes = np.abs(left @ maps @ right).ravel()
        inside += sizes.max() > 1.01 * max(sizes[0], sizes[-1])
        states = stepping.samples[0] * balls(np.vstack([right, [[0.0]]]))

        def prove(limit, left=left, states=states):
            bounds = [Bound(balls(left) * stepping.X, arb(limit), "too large")]
            require_switch(stepping, loop.modes, (Fraction(0), Fraction(1)), states, bounds, lambda: None)

        prove(sizes.max() * (1.001 + 2 * negligible))
        with pytest.raises(NotProved, match="too large"):
            prove(sizes.max() * 0.9999)
    assert inside >= 2


@pytest.mark.parametrize(("poles", "start"), [([2, -0.1], [1, 0]), ([0.1, 3], [1, 0]), ([0.2, -0.2], [0, 1])])
def test_the_remainder_covers_the_error_of_the_interpolant(poles, start, monkeypatch):
    monkeypatch.setattr(stepped_switch, "NEGLIGIBLE", 1e9)
    loop = scalar(poles, 0, 0, 1, dwell=1)
    stepping, states = stepping_of(loop), np.array([start], dtype=float).T
    bounds, piece = [Bound(stepping.X, arb(1), "")], (Fraction(0), Fraction(1))
    points, (error,) = stepped_switch._control_points(stepping, loop.modes, piece, balls(states), bounds)
    old, new = (expm(np.array([[pole, 1], [0, 0]]) / 2) for pole in poles)
    middle = start[0] + np.dot([1, 3, 3, 1], [float(point[0, 0]) for point in points]) / 8
    assert error / 8 < abs((new @ old @ states)[0, 0] - middle) < error


@pytest.mark.parametrize("A", [[[0, 1], [-30, -0.5]], [[0.5, 1], [0, -4000]], [[-1, 1e6], [0, 1]]])
def test_the_swing_bounds_every_time_and_every_change_of_input(A):
    E, W = (midpoints(bound) for bound in swing(balls(exact(A)), Fraction(1)))
    block = np.block([[np.array(A), np.eye(2)], [np.zeros((2, 4))]])
    flows = expm(block * np.linspace(0, 1, 201)[:, None, None])[:, :2]
    most, integrals = np.abs(flows[..., :2]).max(axis=0), flows[..., 2:]
    changed = np.array([np.abs(integrals[k] - 2 * integrals[: k + 1]).max(axis=0) for k in range(201)]).max(axis=0)
    assert (most <= E + 1e-12).all()
    assert (changed <= W + 1e-12).all()
    assert E.max() < 4 * most.max()


def test_the_bounds_between_samples_are_those_of_a_scalar_loop():
    loop = scalar([0.5, -1], -1, 0.25, 0.1, inputs=[1, 2])
    own = Controller(*(exact([[x]]) for x in (0, 3, -5, 7, 0.25)), exact([[1, 1]]), ((),), loop.sample_time)
    stepping = stepping_of(replace(loop, controller=own))
    reach, grown = balls(np.array([[2.0], [3], [1], [4], [1], [1]])), math.exp(0.05)
    after = midpoints(moved(stepping, loop.modes, reach, Fraction(1, 10))).ravel()
    assert after == pytest.approx([max(grown * (2 + 0.4), 2 + 0.8), 3, 1, 4, 1, 1], rel=0.01)
    own_bound = 3 + 0.1 * (3 * 2 + 12 * 4)
    assert float(size_bound(stepping, reach, arb(5))) == pytest.approx(math.hypot(2, own_bound) + 5 * 0.1**0.5)
    weights = 1 / midpoints(initial_states(loop)).diagonal() ** 2
    assert weights == pytest.approx(floats([1, Fraction(1, 10), Fraction(1, 10), Fraction(1, 20)]))
