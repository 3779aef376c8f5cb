"""Why a loop is hopeless, and what a reader is told about how it was read."""

import numpy as np
import pytest
from flint import fmpq_poly
from support import DATA, document, example

import certify
from certify.reading.transfer.poles import lasting_factors

PI = {"pid": {"kp": 2, "ki": 1}}


def tf(num, den):
    return {"tf": {"num": num, "den": den}}


@pytest.mark.parametrize(
    ("modes", "controller", "reason"),
    [
        ([tf([1], [1, -1])], {**PI, "predictor": "smith"}, "Smith's predictor runs its model in open loop"),
        ([tf([1], [1, 0])], {**PI, "predictor": "smith"}, "model's pole 0, which never decays"),
        ([tf([1], [1, k, k, k * k - 0.5]) for k in (1, 9)], {**PI, "predictor": "smith"}, "Choose a stable model"),
        ([tf([1, -2], [1, -1, -2])], PI, "The plant's unstable pole 2 is cancelled by a zero of its own"),
        ([tf([1], [1, -2])], tf([1, -2], [1, 1]), "The plant's unstable pole 2 is cancelled by a zero,"),
        ([tf([1], [1, 0, -2])], tf([1, -(2**0.5)], [1, 1]), "The plant's unstable pole 1.414 is cancelled"),
        ([tf([1], [1, 0, 4])], tf([1, 0, 4], [1, 2, 1]), "pole 0 ± 2j, which never decays, is cancelled"),
        ([tf([1, -2], [1, 2, 1])], tf([1], [1, -2]), "The controller's unstable pole 2 is cancelled"),
        ([tf([1, 0], [1, 2, 1])], PI, "The controller's pole 0, which never decays, is cancelled"),
        ([([[1, 0], [0, -1]], [1, 1], [0, 1])], PI, "the plant is not detectable"),
        ([tf([1], [1, -3]), tf([1], [1, -2])], tf([1, -2], [1, 1]), "Mode 2: The plant's unstable pole 2"),
    ],
)
def test_a_pole_that_nothing_moves_is_named(modes, controller, reason):
    (obstacle,) = certify.System(modes, 0.1, controller).problem.blueprint.obstacles
    assert reason in obstacle


def test_loops_that_are_only_badly_tuned_have_no_obstacle():
    systems = [certify.load(file) for file in (DATA / "real").glob("*.json")]
    systems += [certify.System([tf([1], den)], 30, PI) for den in ([1, -1], [1, 0], [1, 0, 0], [1, 0, 1])]
    assert [system.problem.blueprint.obstacles for system in systems] == [()] * len(systems)


def test_lasting_factors_agree_with_the_roots():
    rng = np.random.default_rng(0)
    for _ in range(300):
        coefficients = [*rng.integers(0, 9, rng.integers(1, 6)).tolist(), 1]
        rightmost = np.roots(coefficients[::-1]).real.max()
        assert bool(lasting_factors(fmpq_poly(coefficients) * int(rng.choice([-1, 1])))) == (rightmost > -1e-7)


@pytest.mark.parametrize(
    ("name", "changes", "remark"),
    [
        ("heater_smith", {}, "observable canonical form, with nothing cancelled. The modes have equal orders"),
        ("wood_berry", {}, "delays run from 1 to 7. A range or a margin of the delay is about the top-level 1"),
        ("wood_berry", {"controller": {**PI, "predictor": "smith", "delay": 1}}, "model has the one dead time 1"),
        ("heater_smith", {"disturbance": "input"}, "does not pass through the delay"),
        ("pendulum_observer", {"controller": {"K": [1] * 4}, "disturbance": "input"}, "reads the whole state"),
        ("steering", {"modes": {**document("steering")["modes"][0], "delay": 2}}, "assumes the top-level delay of 0.4"),
        ("steering", {"controller": {"K": [1, 1], "delay": 1}, "lyapunov_Q": np.eye(2)}, "lyapunov_Q is not used"),
    ],
)
def test_remarks(name, changes, remark):
    assert remark in " ".join(example(name, **changes).problem.blueprint.remarks)
    assert example("steering").problem.blueprint.remarks == ()


def test_every_state_has_a_name():
    names = example("heater_smith").problem.blueprint.state_names
    assert names == ("y", "integral of y", "model's y", "delayed model's y")
    for problem in (certify.load(file).problem for file in (DATA / "real").glob("*.json")):
        assert len(set(problem.blueprint.state_names)) == problem.loop.size
