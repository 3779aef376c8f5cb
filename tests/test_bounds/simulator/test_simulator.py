import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import lambertw
from support import document, example, scalar

import certify


def test_the_reference_solution_under_switching():
    settings = {"x0": [1, -1], "horizon": 10, "signal": [[1, 0.7], [2, 0.3], [1, 0.4], [2, 1.1]]}
    response = certify.simulate(example("paper_example_2", simulation=settings))
    assert response.time[-1] == 10
    assert response.states[:, -1] == pytest.approx([-0.0109980197, 0.0121053019], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "delay", "horizon"),
    [
        ("paper_example_1", 1, 60),
        ("paper_example_1", 2**0.5, 10),
        ("paper_example_1", 1e-6, 10),
        ("paper_example_1", 0, 10),
        ("stiff_actuator", 1, 30),
        ("four_tanks", 7.3, 200),
    ],
)
def test_an_exact_predictor_gives_the_delay_free_response(name, delay, horizon):
    A, B = (np.mean(matrices, axis=0).round(10) for matrices in zip(*example(name).modes))
    K, x0 = example(name).controller.K, np.arange(1.0, len(A) + 1)
    settings = {"x0": x0, "horizon": horizon, "signal": [[1, np.pi / 7], [2, np.e / 5]]}
    response = certify.simulate(certify.System([(A, B)] * 2, delay, {"K": K}, simulation=settings))
    for time, state in list(zip(response.time, response.states.T))[::-25]:
        exact = expm((A + B @ K) * max(time - delay, 0)) @ expm(A * min(time, delay)) @ x0
        assert np.linalg.norm(state - exact) < 1e-6 * np.linalg.norm(exact)


@pytest.mark.parametrize("predictor", ["average", "per_mode", "none"])
def test_against_a_general_integrator_when_switches_and_delay_share_no_step(predictor):
    """Over so short a run the predictor may be integrated as a state."""
    D, stays, end, u0 = 0.5**0.5, (np.pi / 10, np.e / 6), 2.5, 0.4
    given = document("paper_example_2", delay=D, controller={"K": [-12, -8], "predictor": predictor})
    given["simulation"] = {"x0": [1, -1], "u0": u0, "horizon": end, "signal": [[1, stays[0]], [2, stays[1]]]}
    system = certify.System(**given)
    modes, K = system.modes, np.array([-12.0, -8])
    mean, nothing = [np.mean(part, axis=0) for part in zip(*modes)], (np.zeros((2, 2)), np.zeros((2, 1)))
    plants = {"average": [mean], "per_mode": modes, "none": [nothing]}[predictor]
    pieces = []

    def law(y):
        return np.mean([K @ (expm(A * D) @ y[:2] + z) for (A, _), z in zip(plants, y[2:].reshape(-1, 2))])

    def slope(t, y, A, B):
        v = u0 if t <= D and start < D - 1e-9 else law(next(p for p in pieces if p.t_max >= t - D - 1e-12)(t - D))
        inner = [
            G @ z + L[:, 0] * law(y) - expm(G * D) @ L[:, 0] * v for (G, L), z in zip(plants, y[2:].reshape(-1, 2))
        ]
        return np.concatenate([A @ y[:2] + B[:, 0] * v, *inner])

    y = np.concatenate([[1, -1], *(expm(np.block([[G, L], [np.zeros((1, 3))]]) * D)[:2, 2] * u0 for G, L in plants)])
    kinks = np.add.outer(np.cumsum([0, *stays * 4]), D * np.arange(4)).ravel()
    times = np.unique([*kinks[kinks < end], end])
    for start, stop in zip(times, times[1:]):  # noqa: RUF007
        mode = modes[int((start + stop) / 2 % sum(stays) > stays[0])]
        solution = solve_ivp(slope, (start, stop), y, "DOP853", dense_output=True, args=mode, rtol=1e-11, atol=1e-12)
        pieces.append(solution.sol)
        y = solution.y[:, -1]
    response = certify.simulate(system)
    assert response.states[:, -1] == pytest.approx(y[:2], rel=1e-7)
    assert response.inputs[0, -1] == pytest.approx(law(y), rel=1e-7)


@pytest.mark.parametrize("k", [-10, -0.3])
def test_long_runs_neither_overflow_nor_underflow(k):
    response = certify.simulate(scalar(0, k, 1).replace(simulation={"horizon": 2000}))
    assert np.isfinite(response.states).all() and response.states[0, -1] != 0
    assert abs(response.exponent[-1]) > 400
    assert response.growth_rate == pytest.approx(lambertw(k).real, rel=1e-4)
    assert abs(int(response.to_csv().splitlines()[-1].split(",")[1].split("e")[1])) > 400


def test_a_zero_start_stays_zero():
    response = certify.simulate(example("paper_example_1", simulation={"x0": [0, 0]}))
    assert not response.states.any() and response.growth_rate is None
