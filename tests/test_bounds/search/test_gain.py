import json
import math
from fractions import Fraction

import numpy as np
import pytest
from support import DATA

import certify
from bounds.core.quantities import SAMPLE_TIME
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.search.gain import largest_gain
from bounds.search.held.response import frequency_response, response_frequencies
from bounds.simulator import Disturbance, Start, run


def disturbed(*arguments, **keys):
    return build_model(certify.System(*arguments, **keys).problem.loop)


@pytest.mark.parametrize("name", ["cruise_disturbed", "example_1_disturbed"])
def test_the_reference_gains(name):
    found = largest_gain(build_model(certify.load(DATA / "real" / f"{name}.json").problem.loop), NEVER)
    expected = json.loads((DATA / "real.json").read_text())["systems"][name]["held_gain"]
    assert found.gain == max(found.held) == pytest.approx(expected, rel=5e-5) and found.frequency == 0


def test_the_response_of_a_predicted_double_integrator_also_at_its_poles():
    """X = P(t − D) plus what w has added since then, and P feels w through e^{AD}."""
    A, B, K, W, D = np.eye(2, k=1), np.array([[0], [1]]), np.array([[-2, -3]]), np.array([[1], [2]]), 0.7
    subject = disturbed([(A, B)], D, {"K": K}, disturbance=W, performance=np.eye(2))
    omegas, (nodes, weights) = np.array([0, 1e-9, 1e-4, 0.3, 20]), np.polynomial.legendre.leggauss(30)
    for omega, found in zip(omegas, frequency_response(subject, 0, omegas)):
        s, ages = 1j * omega, D * (nodes + 1) / 2
        since = sum(weight * D / 2 * np.exp(-s * age) * (W + age * A @ W) for age, weight in zip(ages, weights))
        predicted = np.linalg.solve(s * np.eye(2) - A - B @ K, W + D * A @ W)
        assert found == pytest.approx(predicted * np.exp(-s * D) + since, abs=1e-7)


def test_a_sharp_resonance_is_found_with_its_direction():
    damping, W = 1e-4, [[0, 0], [3, 4]]
    subject = disturbed(
        [([[0, 50], [-50, -100 * damping]], [0, 1])], 1, {"K": [0, 0]}, disturbance=W, performance=[[1, 0]]
    )
    found, peak = largest_gain(subject, NEVER), 5 / 50 / (2 * damping * math.sqrt(1 - damping**2))
    assert (1 - 1e-6) * peak < found.gain < peak and found.frequency == pytest.approx(50)
    assert found.direction == pytest.approx([0.6, 0.8])
    assert np.abs(frequency_response(subject, 0, response_frequencies(subject))[:, 0, 1]).max() > 0.79 * peak


@pytest.mark.parametrize("controller", [{"K": -1.5}, {"pid": {"kp": 0.5, "ki": 0.4}, "predictor": "smith"}])
def test_a_sampled_response_is_the_simulators(controller):
    subject = certify.System([{"A": -1, "B": 1}], 0.5, controller, disturbance="input").problem.loop
    subject, omega = build_model(SAMPLE_TIME.at(subject, Fraction(3, 10))), 2 * np.pi / 1.5
    marks, z = 60 + 0.01 * (np.arange(150) + 0.5), []
    start = Start.at_rest(subject, Disturbance((omega,), np.array([[[1, -1j]]])))
    for window in run(subject, ((0, None),), start, marks[-1], NEVER, marks):
        while len(z) < len(marks) and (edge := window.edge_at(marks[len(z)])) is not None:
            z.append(window.edge_states()[edge, 0] * np.exp(window.log_scale) @ [1, 1j])
    expected = np.mean(z * np.exp(-1j * omega * marks))
    assert frequency_response(subject, 0, np.array([omega])).item() == pytest.approx(expected, rel=2e-4)


def test_switching_gains_more_than_any_held_mode():
    """One mode lets w in and the other lets z out, so neither has any gain when it is held."""
    modes = [{"A": -1, "B": 1, "disturbance": [[w]], "performance": [[1 - w]]} for w in (1, 0)]
    found = largest_gain(disturbed(modes, 0, {"K": 0}, 1), NEVER)
    assert found.held == (0, 0) and [stay for _, stay in found.signal] == [1, 1]
    # The best w is the pulse e^{t} in each first stay, and the tails of all earlier ones add up.
    exact = (1 - math.exp(-2)) / 2 * sum(math.exp(-2 * k) for k in range(40))
    assert 0.97 * exact < found.gain < exact
