"""The loop that is built, against python-control's frequency responses times the exact delays."""

import json
from fractions import Fraction

import control
import numpy as np
import pytest
from scipy import signal
from scipy.linalg import expm
from support import DATA, document, example

import certify
from bounds.core.exact import floats
from bounds.core.quantities import TRUE_DELAY

POINTS = (0.013j, 0.4j, 0.3 + 2.1j)
S = control.tf("s")


def through(A, B, s):
    return np.linalg.solve(s * np.eye(len(A)) - floats(A), B)


def plant_response(mode, s):
    return floats(mode.C) @ through(mode.A, floats(mode.B) * np.exp(-s * floats(mode.delays)), s)


def controller_response(loop, s, mode=0):
    """U = this × y, from the equations in the docstrings of `Loop` and `Predictor`."""
    own, m = loop.controller, loop.inputs
    p = own.L.shape[1]
    driven = np.hstack([floats(own.L), floats(own.B_now) + floats(own.B) * np.exp(-s * floats(own.delays))])
    state = through(own.A, driven, s)
    law = floats(own.direct) @ np.vstack([np.eye(p, p + m), state])
    for term in loop.law_in(mode):
        A, B, delays = floats(term.A), floats(term.B), floats(term.delays)
        predicted = expm(A * delays.max()) @ (state if len(state) else np.eye(p, p + m, dtype=complex))
        for k, delay in enumerate(delays):
            ends = expm(A * (delays.max() - delay)) - expm(A * delays.max()) * np.exp(-s * delay)
            predicted[:, p + k] += through(A, ends @ B[:, k], s)
        law = law + floats(term.K) @ predicted / len(loop.law_in(mode))
    return np.linalg.solve(np.eye(m) - law[:, p:], law[:, :p])


def at(model, s):
    return np.atleast_2d(model(s, squeeze=False))


def random_matrix(rng, rows, columns, proper=False):
    """Entries of order 1 to 3, one of them zero."""
    orders = rng.integers(1, 4, (rows, columns))
    den = [[[2, *rng.uniform(0.2, 3, order).round(2)] for order in row] for row in orders]
    num = [[rng.uniform(-2, 2, order + proper).round(2) for order in row] for row in orders]
    if rows * columns > 1:
        num[-1][0] = [0]
    return control.tf(num, den)


def with_dead_times(model, times):
    rows = zip(model.num, model.den, times)
    return [[{"num": num, "den": den, "delay": time} for num, den, time in zip(*row)] for row in rows]


def loop_of(*arguments, **keys):
    system = certify.System(*arguments, **keys)
    assert system.replace(controller=system.controller).problem.loop.taps == system.problem.loop.taps
    return system.problem.loop


@pytest.mark.parametrize("predictor", ["none", "smith"])
@pytest.mark.parametrize(("p", "m"), [(1, 1), (2, 2), (1, 3), (3, 2)])
def test_transfer_functions_with_dead_times(p, m, predictor):
    rng = np.random.default_rng([p, m])
    G, C, times = random_matrix(rng, p, m), random_matrix(rng, m, p, True), rng.uniform(1, 5, (p, m)).round(1)
    for given in ({"tf": C}, {"ss": control.ss(C)} if p * m == 1 else {"ss": C}):
        loop = loop_of([{"tf": with_dead_times(G, times)}], 0, certify.Controller(**given, predictor=predictor))
        assert loop.states == sum(len(den) - 1 for row in G.den for den in row)
        assert set(floats(loop.taps)) == {0, *times[at(G, 1j) != 0]}
        for s in POINTS:
            delayed = at(G, s) * np.exp(-s * times)
            inner = at(C, s) @ (at(G, s) - delayed) * (predictor == "smith")
            assert plant_response(loop.modes[0], s) == pytest.approx(delayed)
            assert controller_response(loop, s) == pytest.approx(-np.linalg.solve(np.eye(m) + inner, at(C, s)))


def test_the_form_is_observable_canonical_and_exact():
    (mode,) = loop_of([{"tf": {"num": [0, 1, 2], "den": [3, 4, 5, 6]}}], 1, {"pid": {"kp": 1}}).modes
    assert (mode.A * 3).tolist() == [[-4, 3, 0], [-5, 0, 3], [-6, 0, 0]]
    assert ((mode.B * 3).tolist(), mode.C.tolist()) == ([[0], [1], [2]], [[1, 0, 0]])
    theirs, _ = control.observable_form(control.ss(control.tf([1, 2], [3, 4, 5, 6])))
    assert np.allclose(
        np.block([[theirs.A, theirs.B], [theirs.C, 0]]), floats(np.block([[mode.A, mode.B], [mode.C, 0]]))
    )


@pytest.mark.parametrize(
    ("pid", "expected", "states"),
    [
        ({"kp": 2}, [2 + 0 * S] * 2, 0),
        ({"kp": [2, 3], "ki": [0, 0.5]}, [2 + 0 * S, 3 + 0.5 / S], 1),
        ({"ki": 1, "kd": [0.3, 0], "filter": [0.1, 0]}, [1 / S + 0.3 * S / (0.1 * S + 1), 1 / S], 3),
        ({"kp": "[1 -1]", "kd": 2, "filter": 0.5}, [k + 2 * S / (0.5 * S + 1) for k in (1, -1)], 2),
    ],
)
def test_a_pid_has_only_the_states_that_it_needs(pid, expected, states):
    loop = example("wood_berry", controller={"pid": pid}).problem.loop
    assert loop.size - loop.states == states
    for s in POINTS:
        assert controller_response(loop, s) == pytest.approx(-np.diag([entry(s) for entry in expected]))


def test_an_integrator_that_a_row_shares_is_held_once():
    G = control.tf([[[1], [-2]], [[1], [3]]], [[[1, 0], [5, 1, 0]], [[1, 1], [2, 1]]])
    C = control.tf([[[1, 1], [1, 2]], [[2, 3], [1, 4]]], [[[1, 0]] * 2] * 2)
    times = np.array([[1, 2], [3, 4]])
    problem = certify.System([{"tf": with_dead_times(G, times)}], 1, C).problem
    assert (problem.loop.states, problem.loop.size) == (4, 6)
    assert sum("hold it once" in remark for remark in problem.blueprint.remarks) == 2
    for s in POINTS:
        assert plant_response(problem.loop.modes[0], s) == pytest.approx(at(G, s) * np.exp(-s * times))
        assert controller_response(problem.loop, s) == pytest.approx(-at(C, s))


@pytest.mark.parametrize("observer", [None, {"poles": [-4, "-5+1j", "-5-1j"]}, {"kalman": {"Q": np.eye(3), "R": 0.1}}])
@pytest.mark.parametrize("delay", [0.4, [0.7, 0.2]])
def test_the_closed_loop_has_the_poles_asked_for(delay, observer):
    """det(sI − A) det(sI − controller) det(I − K G) vanishes at each, and so does its last factor."""
    rng = np.random.default_rng(1)
    A, B, C = (rng.normal(size=shape).round(2) for shape in ((3, 3), (3, 2), (1, 3)))
    poles = [-1, -2 + 1j, -2 - 1j]
    loop = loop_of([control.ss(A, B, C, 0)], delay, certify.Controller(poles=poles, observer=observer))
    if observer:
        poles += (
            [*map(complex, observer["poles"])]
            if "poles" in observer
            else [*control.lqe(A, np.eye(3), C, np.eye(3), 0.1)[2]]
        )

    def distance(s):
        return abs(np.linalg.eigvals(controller_response(loop, s) @ plant_response(loop.modes[0], s)) - 1).min()

    assert max(map(distance, poles)) < 1e-7 < 1e-3 < distance(-1 + 3j)


def test_lqr_with_a_delay_for_each_input_uses_the_shifted_columns():
    A, B = np.array([[0, 1], [2, -1.0]]), np.eye(2)
    loop = loop_of([(A, B)], [1, 0.25], {"lqr": {"Q": B, "R": B}})
    shifted = np.column_stack([B[:, 0], expm(0.75 * A) @ B[:, 1]])
    assert floats(loop.law[0].K) == pytest.approx(-control.lqr(A, shifted, B, B)[0])
    assert (loop.delay, loop.modes[0].delays.tolist()) == (1, [[1, 0.25]] * 2)


@pytest.mark.parametrize("predictor", ["current_mode", "average", "none"])
def test_each_mode_has_its_own_gain(predictor):
    given = document("three_modes_scheduled")
    gains = given["controller"]["gains"]
    loop = example(
        "three_modes_scheduled", controller={"gains": gains, "predictor": predictor, "sign": -1}
    ).problem.loop
    for index, K in enumerate(gains):
        alone = {"average": {"mode": index + 1}} if predictor == "current_mode" else {"predictor": predictor}
        single = example("three_modes_scheduled", controller={"K": -np.array(K), **alone}).problem.loop
        assert controller_response(loop, 0.4j, index) == pytest.approx(controller_response(single, 0.4j))
    assert loop.scheduled and not example("three_modes", controller={"gains": [gains[0]] * 3}).problem.loop.scheduled


def lag(gain, **keys):
    return {"num": [gain], "den": [10, 1], **keys}


@pytest.mark.parametrize(
    ("modes", "keys", "assumed"),
    [
        ([{"tf": lag(1), "delay": 3}, {"tf": lag(2), "delay": 9}], {}, [[5]]),
        ([{"tf": lag(1, delay=3)}, {"tf": lag(2, delay=9)}], {}, [[5]]),
        ([{"tf": lag(1, delay=3)}, {"tf": lag(2, delay=3)}], {}, [[3]]),
        ([{"tf": lag(1, delay=3)}, {"tf": lag(2, delay=9)}], {"average": {"mode": 2}}, [[9]]),
        ([{"tf": lag(1, delay=3), "delay": 3}], {"delay": 7, "average": {"tf": lag(1, delay=7)}}, [[7]]),
        ([{"tf": lag(1, delay=3)}], {"delay": 4}, [[4]]),
        ([{"tf": lag(1)}], {"average": {"tf": {"num": [1], "den": [1, 2, 1], "delay": 7}}}, [[7]]),
        ([{"tf": [[lag(1, delay=d), lag(1)], [0, lag(1, delay=1)]]} for d in (2, 4)], {}, [[3, 5], [5, 1]]),
        ([{"tf": [[lag(1), lag(2)], [lag(3), lag(4)]]}], {"delay": [[1, 2], [3, 4]]}, [[1, 2], [3, 4]]),
    ],
)
def test_the_dead_times_that_smith_assumes(modes, keys, assumed):
    problem = certify.System(modes, 5, {"pid": {"kp": 1}, "predictor": "smith", **keys}).problem
    model, shifted = problem.blueprint.model, problem.at_true_delay(Fraction(6)).loop
    assert problem.blueprint.assumed_delay.tolist() == assumed
    G = floats(model.C) @ through(model.A, floats(model.B), 0.4j)
    expected = -np.linalg.inv(np.eye(len(G)) + G - G * np.exp(-0.4j * np.array(assumed)))
    for loop in (problem.loop, shifted):
        assert controller_response(loop, 0.4j) == pytest.approx(expected)


@pytest.mark.parametrize("file", sorted((DATA / "real").glob("*.json")), ids=lambda file: file.stem)
def test_the_controller_stays_when_the_true_delay_moves(file):
    system = certify.load(file)
    problem, delay = system.problem, system.problem.loop.delay
    moved, expected = problem.at_true_delay(2 * delay).loop, TRUE_DELAY.at(problem.loop, 2 * delay)
    assert [mode.delays.tolist() for mode in moved.modes] == [mode.delays.tolist() for mode in expected.modes]
    assert controller_response(moved, 0.4j) == pytest.approx(controller_response(problem.loop, 0.4j))
    pinned = system.replace(controller={"delay": delay, **json.loads(system.to_json())["controller"]}, delay=2 * delay)
    assert controller_response(pinned.problem.loop, 0.4j) == pytest.approx(controller_response(problem.loop, 0.4j))


@pytest.mark.parametrize(
    "model",
    [
        control.tf([2, 4], [1, 4, 3]),
        control.zpk([-2], [-1, -3], 2),
        signal.TransferFunction([2, 4], [1, 4, 3]),
        signal.ZerosPolesGain([-2], [-1, -3], 2),
        control.ss(control.tf([2, 4], [1, 4, 3])),
        signal.StateSpace([[-1, 0], [0, -3]], [[1], [1]], [[1, 1]], 0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_librarys_model_serves_as_plant_and_as_controller(model):
    for controller in (model, certify.Controller(tf=model), certify.Controller(ss=model)):
        loop = loop_of(model, 2, controller)
        assert plant_response(loop.modes[0], 1j) == pytest.approx(np.exp(-2j) * (2j + 4) / (4j + 2))
        assert controller_response(loop, 1j) == pytest.approx(-(2j + 4) / (4j + 2))


def test_disturbance_and_performance():
    A, B, C = [[0, 1], [-1, -1]], [[0], [2]], [[3, 0]]

    def channels(modes, **keys):
        return [(mode.W.tolist(), mode.Z.tolist()) for mode in loop_of(modes, 1, {"K": [0, 0]}, **keys).modes]

    assert channels([(A, B)], disturbance="input") == [(B, [[1, 0], [0, 1]])]
    assert channels([control.ss(A, B, C, 0)], disturbance=[1, 0]) == [([[1], [0]], C)]
    own = {"A": A, "B": B, "disturbance": [5, 6], "performance": [7, 8]}
    assert channels([own, (A, B)], disturbance="input", performance=C) == [([[5], [6]], [[7, 8]]), (B, C)]


def test_a_state_space_objects_outputs_wait_for_a_controller_that_reads_them():
    A, B, C = [[0, 1], [-1, -1]], [[0], [2]], [[3, 0]]
    system = certify.System([control.ss(A, B, C, 0)], 1, certify.Controller(K=[0, 0])).replace(delay=2)
    assert system.replace(controller={"pid": {"kp": 1}}).problem.loop.modes[0].C.tolist() == C
    fed_through = certify.System([control.ss(A, B, C, 1)], 2, certify.Controller(K=[0, 0]))
    assert fed_through.to_json() == system.to_json()
    with pytest.raises(certify.InputError, match=r"modes\[1\].D: .*algebraic loop"):
        fed_through.replace(controller={"pid": {"kp": 1}})
