"""Every kind of loop, against plain integration of the equations in bounds.core.loop, in the user's units."""

from bisect import bisect_right
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import lambertw

from bounds.core.exact import exact, filled, floats, fraction
from bounds.core.loop import Controller, Loop, Mode, Plant, Predictor
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.simulator import Disturbance, Start, follows_readings, run
from tests.test_bounds.sampled.sampled_loops import scalar

STAYS, END, U0 = (np.pi / 10, np.e / 6), 2.2, np.array([0.4, -0.3])
SIGNAL, SWITCHES = tuple(enumerate(STAYS)), np.cumsum([0, *STAYS * 4])
WAVE = Disturbance((0.0, 3.0), np.array([[[0.5]], [[1 - 2j]]]))
# The plant's delays in each mode, the predictor's, and what else the loop has.
KINDS = {
    "a wrong delay": ([1.005, 1.005], [1, 1], ""),
    "one for each mode": ([0.7, 2**0.5 / 3], [0.6, 0.6], ""),
    "the first mode's, which is the longest": ([1, 0.8], [1, 1], ""),
    "one for each input": ([[0.9, 0.37]] * 2, [0.9, 0.37], "scheduled"),
    "one for each entry": ([[[1, 0.3], [0, 0.77]]] * 2, [0, 0], "dynamic"),
    "a short one beside a long one": ([[1, 0.04]] * 2, [1, 0], "scheduled"),
    "an observer": ([0.5, 0.5], [0.5, 0.5], "dynamic"),
    "everything": ([[0.8, 0.31], [0.55, 0.8]], [0.62, 0.31], "dynamic scheduled"),
    "none": ([0, 0], [0, 0], "dynamic scheduled"),
}


def random_loop(delays, assumed, features, period=0):
    rng = np.random.default_rng(1)

    def matrix(rows=2, columns=2):
        return exact(rng.standard_normal((rows, columns)).round(2))

    dynamic, laws = "dynamic" in features, 1 + ("scheduled" in features)
    tables = [exact(np.broadcast_to(own, (2, 2))) for own in delays]
    readers = [matrix(1) if dynamic else exact(np.eye(2)) for _ in range(laws)] * 2
    modes = tuple(Mode(matrix(), matrix(), own, C, matrix(2, 1), matrix(1)) for own, C in zip(tables, readers))
    assumed = [fraction(delay) for delay in assumed]
    controller = Controller.of_laws(*((Predictor.of(matrix(), mode.plant, assumed),) for mode in modes[:laws]))
    if dynamic:
        own = exact([assumed] * 2)
        controller = Controller(matrix(), matrix(2, 1), matrix(), matrix(), own, matrix(2, 3), controller.laws)
    return Loop(modes, tables[0].max(), Fraction(0), controller.at_period(fraction(period)), modes[0].plant)


def scalar_loop(a, k, delay, assumed=None, period=0):
    plant = Plant(exact(a), exact(1))
    modelled = Plant(filled(1, 1), filled(1, 1)) if assumed is None else plant
    controller = Controller.of_laws((Predictor.of(exact(k), modelled, [fraction(assumed or 0)]),))
    return Loop(
        (Mode.plain(plant, fraction(delay)),),
        fraction(delay),
        Fraction(0),
        controller.at_period(fraction(period)),
        plant,
    )


class Reference:
    """Over so short a run, each predictor's integral may be carried as a state."""

    def __init__(self, loop, start):
        self.loop, self.period, self.starts, self.pieces = loop, float(loop.sample_time), [], []
        self.terms = [(*map(floats, law[0][:3]), floats(law[0].delays)) for law in loop.controller.laws]
        lags = [sum(some) for some in combinations_with_replacement(floats(loop.taps), 1 if self.period else 3)]
        step = self.period or min([*floats(loop.taps[1:]), END])
        grid = np.arange(-20 * bool(self.period), END / step) * step
        kinks = [*np.add.outer(grid, lags).flat, *SWITCHES] if self.period else [*np.add.outer(SWITCHES, lags).flat]
        self.kinks = np.unique(np.round([t for t in [*kinks, *grid, END] if 0 <= t <= END], 13))
        state = np.concatenate([start, *(self._first_integral(*term) for term in self.terms)])
        for low, high in pairwise(self.kinks):
            middle = (low + high) / 2
            arguments = {"args": (middle, state), "dense_output": True, "rtol": 1e-12, "atol": 1e-13}
            solution = solve_ivp(self._slope, (low, high), state, "DOP853", **arguments)
            self.starts.append(low)
            self.pieces.append(solution.sol)
            state = solution.y[:, -1]

    def state(self, time):
        return self.pieces[max(bisect_right(self.starts, time) - 1, 0)](time)

    def U(self, time, near=None):
        """`near` is a time on the same side of any jump."""
        near = time if near is None else near
        if near < 0:
            return U0
        if self.period:
            time = near = near // self.period * self.period
        return self._law(self.state(time), near)

    def _law(self, state, time):
        loop, mode = self.loop, mode_at(time)
        index, own = mode % len(self.terms), state[2 : loop.size]
        K, A, _, D = self.terms[index]
        read = np.concatenate([floats(loop.modes[mode].C) @ state[:2], own])
        prediction = expm(A * D.max()) @ state[loop.size - 2 : loop.size] + state[loop.size + 2 * index :][:2]
        return floats(loop.controller.direct) @ read + K @ prediction

    def _first_integral(self, _, A, B, D):
        integrals = (expm(np.block([[A, B], [np.zeros((2, 4))]]) * delay)[:2, 2 + k] for k, delay in enumerate(D))
        return sum(expm(A * (D.max() - delay)) @ part * u for delay, part, u in zip(D, integrals, U0))

    def _slope(self, time, state, middle, first):
        loop, controller, mode = self.loop, self.loop.controller, self.loop.modes[mode_at(middle)]
        read, at = state, middle
        if self.period:
            at = middle // self.period * self.period
            read = self.state(at) if self.starts and self.pieces[-1].t_max > at + 1e-9 else first
        U = {}
        for tap in loop.taps:
            now = not tap or (self.period and middle - float(tap) > at)
            U[tap] = self._law(read, at) if now else self.U(time - float(tap), middle - float(tap))

        def acting(B, delays):
            return np.array([sum(float(B[i, k]) * U[delays[i, k]][k] for k in range(2)) for i in range(len(B))])

        w = 0.5 + np.cos(3 * time) + 2 * np.sin(3 * time)
        slopes = [floats(mode.A) @ state[:2] + acting(mode.B, mode.delays) + floats(mode.W)[:, 0] * w]
        y = floats(loop.modes[mode_at(at)].C) @ read[:2]
        own = floats(controller.A) @ state[2 : loop.size] + floats(controller.L) @ y + floats(controller.B_now) @ U[0]
        slopes.append(own + acting(controller.B, controller.delays))
        for (_, A, B, D), law, integral in zip(self.terms, controller.laws, state[loop.size :].reshape(-1, 2)):
            entering = sum(expm(A * (D.max() - D[k])) @ B[:, k] * U[0][k] for k in range(2))
            slopes.append(A @ integral + entering - expm(A * D.max()) @ acting(B, exact([law[0].delays] * 2)))
        return np.concatenate(slopes)


def mode_at(time):
    return int(time % sum(STAYS) > STAYS[0])


def joined(loop, signal, start, horizon):
    """Times, ξ and U of the first solution."""
    parts = [(w.samples(), np.exp(w.log_scale[0])) for w in run(build_model(loop), signal, start, horizon, NEVER)]
    states, inputs = (np.concatenate([part[k][..., 0] * scale for part, scale in parts]) for k in (2, 3))
    return np.concatenate([part.times for part, _ in parts]), states, inputs


@pytest.mark.parametrize("period", [0, 0.13, 0.9])
@pytest.mark.parametrize("kind", KINDS)
def test_against_a_general_integrator(kind, period):
    loop = random_loop(*KINDS[kind], period)
    first = np.array([1.0, -1, 0.5, 0.2])[: loop.size]
    reference, start = Reference(loop, first), Start(first[:, None], lambda _: U0[:, None], disturbance=WAVE)
    tolerance = 1e-10 if period else 1e-8
    for window in run(build_model(loop), SIGNAL, start, END, NEVER):
        samples, scale = window.samples(), np.exp(window.log_scale[0])
        for time, mode, *values in list(zip(*samples))[-2::-17]:
            state, z = reference.state(time)[: loop.size], floats(loop.modes[mode].Z) @ reference.state(time)[:2]
            expected = np.concatenate([state, reference.U(time, time + 1e-10), z])
            assert mode == mode_at(time + 1e-10)
            assert np.abs(np.concatenate(values)[:, 0] * scale - expected).max() < tolerance * np.abs(expected).max()

    assert window.edge_times[-1] == pytest.approx(END)
    if span := float(loop.span):
        theta, weights, U = window.stored_input(len(window.edge_times) - 1, 2, np.zeros(0))
        assert weights.sum() == pytest.approx(1)
        expected = np.array([reference.U(END + span * at) for at in theta[::9]])
        assert U[::9, :, 0] * scale == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
        energy = span * weights @ (U[..., 0] * scale) ** 2
        assert np.exp(2 * window.log_norms()[1][-1, 0]) == pytest.approx(energy.sum())


@pytest.mark.parametrize("tiny", [1e-5, 1e-9, 1e-13])
def test_a_tiny_delay_beside_a_long_one_is_nearly_none(tiny):
    start = Start(np.ones((2, 1)), lambda _: U0[:, None])
    ends = [joined(random_loop([[1, d]] * 2, [1, d], "scheduled"), SIGNAL, start, END)[1][-1] for d in (0, tiny, 1e-6)]
    assert ends[1] == pytest.approx(ends[0] + (ends[2] - ends[0]) * tiny / 1e-6, rel=1e-8)


def test_a_brief_mode_leaves_its_pulse():
    """The gain is 0 but for one instant, whose pulse reaches an integrator after a delay that is not the span."""
    plant, delay = Plant(exact(0), exact(1)), Fraction(37, 100)
    laws = [(Predictor.of(exact(k), Plant(exact(0), exact(0)), [delay]),) for k in (0, 1000, 0)]
    modes = (Mode.plain(plant, delay),) * 2 + (Mode.plain(plant, Fraction(1)),)
    loop = Loop(modes, delay, Fraction(0), Controller.of_laws(*laws), plant)
    _, states, _ = joined(loop, ((0, 0.21), (1, 1e-3), (0, None)), Start(np.ones((1, 1))), 3)
    assert states[-1, 0] == pytest.approx(2, rel=1e-8)


def test_a_short_unstable_predictor_beside_a_long_delay():
    """Its integral would grow by e^60 over one span, were it carried that far."""
    short = scalar_loop(3, -3.2, 0.05, 0.05)
    loop = replace(short, modes=(short.modes[0], Mode.plain(short.centre, Fraction(20))))
    times, states, _ = joined(loop, ((0, None),), Start(np.ones((1, 1))), 30)
    assert states[:, 0] == pytest.approx(np.exp(3 * np.minimum(times, 0.05) - 0.2 * np.maximum(times - 0.05, 0)))


def test_delays_far_shorter_than_the_dynamics_are_crossed_many_at_a_time():
    windows = list(run(build_model(scalar_loop(1, -2, 2e-7, 1e-7)), ((0, None),), Start(np.ones((1, 1))), 5, NEVER))
    assert len(windows) < 200
    assert windows[-1].log_norms()[0][-1, 0] == pytest.approx(-5, abs=1e-5)


@pytest.mark.parametrize(("delay", "period"), [(1, 1e-3), (1, 1 / 16), (0.9995, 1e-3), (0.003, 1e-3), (0.3, 0.5)])
def test_a_sampled_predictor_gives_the_delay_free_recursion(delay, period):
    """The prediction obeys p ← e^h p + (e^h − 1) U, however long the run: the unstable plant's errors die out."""
    times, _, inputs = joined(scalar_loop(1, -2, delay, delay, period), ((0, None),), Start(np.ones((1, 1))), 40)
    readings = np.floor(times / period + 1e-9)
    assert len(np.unique(readings)) == round(40 / period) + 1
    np.testing.assert_allclose(inputs[:, 0], -2 * np.exp(delay) * (2 - np.exp(period)) ** readings, rtol=1e-9)


def test_a_switch_at_a_reading_is_seen_by_it():
    plant = Plant(exact(0), exact(0))
    laws = [(Predictor.of(exact(k), plant, [Fraction(0)]),) for k in (1, 2)]
    modes = (Mode.plain(plant, Fraction(1)),) * 2
    loop = Loop(modes, Fraction(1), Fraction(0), Controller.of_laws(*laws).at_period(Fraction(1, 10)), plant)
    times, _, inputs = joined(loop, ((0, 0.1 + 0.2), (1, 0.4)), Start(np.ones((1, 1))), 69.95)
    assert (inputs[:, 0] == 1 + (np.floor(times * 10 + 1e-6) % 7 >= 3)).all()


@pytest.mark.parametrize(("k", "period"), [(-10, 0.01), (-0.3, 0.01), (-0.3, 1e-9)])
def test_long_sampled_runs_neither_overflow_nor_underflow(k, period):
    model, marks = build_model(scalar_loop(0, k, 1, period=period)), [1000.005, 2000]
    assert follows_readings(model, 2000) == (period > 1e-9)
    windows = list(run(model, ((0, None),), Start(np.ones((1, 1))), 2000, NEVER, marks))
    sizes = [next(w.log_norms()[1][at, 0] for w in windows if (at := w.edge_at(t)) is not None) for t in marks]
    # Holding the input delays it by half a period.
    lag = 1 + period / 2
    assert (sizes[1] - sizes[0]) / 1000 == pytest.approx(lambertw(k * lag).real / lag, rel=2e-3)


@pytest.mark.parametrize(("period", "gain"), [(0.25, -0.7), (0.01, -3), (0.5, -1.6)])
def test_a_sampled_prediction_keeps_no_rounding_error_from_the_start(period, gain):
    """An integrator under its exact predictor has U[k] = K (1 + K h)^k, however small that becomes."""
    loop = scalar([0], gain, 1, period)
    for window in run(build_model(loop), ((0, None),), Start(np.ones((1, 1))), 150, NEVER):
        samples = window.samples()
        at = window.is_reading(samples.times)
        expected = np.log(-gain) + samples.times[at] / period * np.log(1 + gain * period)
        assert np.log(-samples.inputs[at, 0, 0]) + window.log_scale == pytest.approx(expected, abs=1e-3)
