"""Set points, against closed forms and controllers that are written out by hand."""

import numpy as np
import pytest
from scipy import signal

import certify
from certify.building.problem import read_problem

MASS = {"A": [[0, 1], [-1, -0.4]], "B": [0, 1]}


def simulated(modes, controller, set_point, horizon=60, **more):
    settings = {"set_point": set_point, "horizon": horizon}
    document = {"modes": modes, "controller": controller, "simulation": settings, **more}
    return certify.simulate(certify.System.of(read_problem(document, "loop")))


@pytest.mark.parametrize("b", [1, 0.4, 0])
def test_a_pid_weights_the_set_point_and_does_not_differentiate_it(b):
    kp, ki, kd, lag = 2, 1, 0.5, 0.1
    run = simulated([{"tf": "1/(s + 1)^2"}], {"pid": {"kp": kp, "ki": ki, "kd": kd, "filter": lag, "b": b}}, 3, delay=0)
    s = np.poly1d([1, 0])
    den = s * (lag * s + 1) * (s + 1) ** 2 + (kp * s + ki) * (lag * s + 1) + kd * s * s
    time, y = signal.step((((b * kp * s + ki) * (lag * s + 1)).c, den.c), T=np.linspace(0, 60, 6001))
    assert run.outputs[0] == pytest.approx(3 * np.interp(run.time, time, y), abs=1e-3)
    assert run.inputs[0, 0] == pytest.approx(3 * b * kp)
    assert (run.states.shape[0], run.controller_states.shape[0], run.set_point) == (2, 2, (3,))


def test_a_perfect_smith_predictor_gives_the_undelayed_response_later():
    run = simulated([{"tf": "2*exp(-3*s)/(5*s + 1)"}], {"pid": {"Kc": 1.25, "Ti": 5}, "predictor": "smith"}, 1)
    assert run.outputs[0] == pytest.approx(-np.expm1(-np.maximum(run.time - 3, 0) / 2), abs=1e-7)


def test_a_sampled_pi_is_its_difference_equation():
    run = simulated([{"tf": "exp(-s)/(4*s + 1)"}], {"pid": {"kp": 1, "ki": 0.3, "b": 0.5}, "sample_time": 0.5}, 2, 10)
    y, total, sent, a = 0, 0, [0, 0], np.exp(-0.5 / 4)
    for k in range(20):
        assert np.interp(k / 2, run.time, run.outputs[0]) == pytest.approx(y, abs=1e-10)
        sent.append(0.5 * 2 - y + 0.3 * total)
        y, total = a * y + (1 - a) * sent[-3], total + 0.5 * (2 - y)


@pytest.mark.parametrize(
    "controller",
    [
        {"poles": [-1, -2]},
        {"poles": [-1, -2], "sample_time": 0.07},
        {"poles": [-1, -2], "predictor": "per_mode"},
        {"K": [-0.2, -0.5], "predictor": "none"},
        {"poles": [-1, -2], "observer": {"poles": [-3, -4]}},
    ],
)
def test_state_feedback_brings_the_performance_to_the_set_point(controller):
    mode = {**MASS, "C": [1, 0]} if "observer" in controller else MASS
    run = simulated([mode], controller, 3, delay=0.3, performance=[2, 0])
    assert (run.performance[0, -1], run.states[0, -1], run.inputs[0, -1]) == pytest.approx((3, 1.5, 1.5), abs=1e-6)


def test_inputs_with_their_own_delays_leave_no_steady_error():
    mode = {"A": [[0.2, 1], [0, -1]], "B": [[1, 0], [0.5, 1]]}
    run = simulated([mode], {"poles": [-1, -2]}, [1, -2], delay=[0.2, 0.7])
    assert run.states[:, -1] == pytest.approx([1, -2], abs=1e-6)


@pytest.mark.parametrize("controller", [{"pid": {"ki": 0.2}}, {"tf": "0.2/s"}])
def test_a_pure_dead_time_follows_its_set_point(controller):
    run = simulated([{"tf": "2*exp(-s)"}], controller, 1)
    early = run.time <= 2
    assert run.outputs[0, early] == pytest.approx(0.4 * np.maximum(run.time[early] - 1, 0), abs=1e-6)
    assert run.outputs[0, -1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("more", "set_point", "message"),
    [
        ({}, [1, 0], "2 outputs for 1 input"),
        ({"performance": [0, 1]}, 1, "a zero at s = 0"),
        ({"performance": [1, 0]}, [1, 2], "expected 1 number"),
    ],
)
def test_a_set_point_without_one_steady_state_is_refused(more, set_point, message):
    with pytest.raises(certify.InputError, match=f"simulation.set_point.*{message}"):
        simulated([MASS], {"poles": [-1, -2]}, set_point, delay=0.3, **more)


@pytest.mark.parametrize(("rule", "share"), [("backward", 1), ("tustin", 0.5)])
def test_a_coded_pid_passes_only_the_proportional_and_integral_terms_at_once(rule, share):
    pid = {"kp": 1, "ki": 0.3, "kd": 0.4, "filter": 0.2, "b": 0.7}
    run = simulated([{"tf": "exp(-s)/(4*s + 1)"}], {"pid": pid, "sample_time": 0.25, "discretisation": rule}, 1, 90)
    first = np.interp([0.1, 0.35], run.time, run.inputs[0])
    assert first == pytest.approx(0.7 + 0.3 * 0.25 * (share + np.arange(2)))
    assert run.outputs[0, -1] == pytest.approx(1, abs=1e-4)
