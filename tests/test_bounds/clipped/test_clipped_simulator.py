"""The simulator with limits, against closed forms and against a simulation that shares no code with it."""

import math

import numpy as np
import pytest

import certify
from benchmarks.clipped_reference import simulate

TWO = {"A": [[-0.5, 0.2], [0.1, -0.8]], "B": [[1, 0.3], [-0.2, 1]], "C": [[1, 0], [0, 1]]}
CART = [{"A": [[0, 1], [0, -0.5]], "B": [[0], [1]]}, {"A": [[0, 1], [0, -0.4]], "B": [[0], [1.3]]}]
PI = {"pid": {"kp": [0.9, 0.7], "ki": [0.6, 0.9]}, "limits": [[-0.5, 1], [-1, 0.4]]}
LOOPS = {
    "predictor": {"modes": CART, "controller": {"K": [[-9, -5]], "limits": [-1, 0.7]}},
    "no predictor": {"modes": CART, "controller": {"K": [[-0.8, -1]], "predictor": "none", "limits": [-0.3, 0.2]}},
    "two pids": {"modes": [TWO], "controller": PI},
    "smith": {"modes": [TWO], "controller": {**PI, "predictor": "smith", "anti_windup": 0.5}},
}


def scalar(delay, horizon, x0):
    controller = {"K": -2, "limits": [-1, 1]}
    return certify.simulate(certify.System([(1, 1)], delay, controller, simulation={"x0": x0, "horizon": horizon}))


@pytest.mark.parametrize("delay", [1, 0.001, 0])
def test_the_moment_of_leaving_a_limit_is_located(delay):
    """The prediction p obeys ṗ = p − 1 from 0.9 down to 1/2, and then ṗ = −p."""
    run, moment = scalar(delay, 5, 0.9 * math.exp(-delay)), math.log(5)
    assert run.time[run.inputs[0] < -1 + 1e-9].max() == pytest.approx(moment, abs=1e-8)
    np.testing.assert_allclose(run.inputs[0], -np.minimum(1, np.exp(moment - run.time)), atol=1e-8)


def test_a_start_beyond_the_edge_grows_at_the_plants_own_rate():
    run = scalar(1, 900, 0.37)
    assert run.growth_rate == pytest.approx(1, rel=1e-6)
    assert run.log10_norm[-1] == pytest.approx((899 + math.log(0.37 * math.e - 1)) / math.log(10), abs=1e-6)


@pytest.mark.parametrize("period", [None, 0.1])
@pytest.mark.parametrize("kind", LOOPS)
def test_it_agrees_with_small_steps(kind, period):
    given, step = {**LOOPS[kind], "delay": 0.33}, 0.002 if period else 0.001
    given["controller"] = {**given["controller"], **({"sample_time": period} if period else {})}
    count, set_point = len(given["modes"]), [1.5, -0.4] if "pid" in given["controller"] else None
    signal = [[mode + 1, 0.73] for mode in range(count)]
    settings = {"x0": [3, -2], "horizon": 8, "signal": signal, "set_point": set_point}
    run = certify.simulate(certify.System(**given, simulation=settings))
    steps, stay = round(8 / step), round(0.73 / step)
    X, U = simulate(given, [[3, -2]], step, steps, lambda k, _: [k // stay % count], set_point=set_point or 0)
    low, high = np.broadcast_to(given["controller"]["limits"], (len(run.inputs), 2)).T
    at_limit = np.isclose(U[:, 0], low) | np.isclose(U[:, 0], high)
    assert at_limit.any() and not at_limit.all()
    assert (low <= run.inputs.T).all() and (high >= run.inputs.T).all()
    expected = [np.interp(run.time, step * np.arange(steps + 1), row) for row in X[:, 0].T]
    np.testing.assert_allclose(run.states, expected, atol=4e-3)
