"""`design` on each kind of controller and requirement. Results are judged by closed forms where there are any."""

import json

import numpy as np
import pytest
from scipy.special import lambertw
from support import DATA, scalar

import certify

UNLIMITED = float("inf")
LAG = {"tf": {"num": [5], "den": [38, 1]}}


def designed(system, **options):
    found = certify.design(system, time_limit=UNLIMITED, **options)
    assert found.passed, found.summary()
    return found, json.loads(found.system.to_json())["controller"]


def longest_delay(a, k):
    """At which ẋ = a x + k x(t − D) is stable, for k < −|a|."""
    return np.arccos(-a / k) / np.sqrt(k * k - a * a)


def test_a_required_spread_is_not_escaped_by_moving_the_average():
    """No gain holds A from −1.5 to 1.5 under this predictor."""
    found = certify.design(DATA / "field" / "required_spread.json", time_limit=UNLIMITED)
    assert not found.passed and found.after.system.controller.average == "mean"
    assert "require.spread" in found.summary()


@pytest.mark.parametrize(
    "keys",
    [
        {"average": {"mode": 1}, "sign": -1, "delay": 1.1},
        {"average": "minimax"},
        {"average": {"mode": 1}, "predictor": "per_mode"},
    ],
    ids=str,
)
def test_the_new_file_requires_the_same_plants_and_keeps_other_keys(keys):
    given = certify.System([(0.1, 1), (0.2, 1.1)], 1, {"poles": [0.1], **keys}, 5, require={"spread": 2})
    found, controller = designed(given, max_gain=2)
    assert {**controller, "K": None} == {**keys, "K": None}
    assert np.array_equal(*(system.problem.loop.spread(2).plants for system in (given, found.system)))


def test_another_predictor_keeps_the_centre():
    """Plain feedback cannot hold a·D > 1."""
    controller = {"K": -2, "predictor": "none", "average": {"mode": 1}}
    given = certify.System([(1.1, 1), (1.12, 1)], 1, controller, 5, require={"spread": 2})
    found, controller = designed(given)
    assert list(controller) == ["K"]
    assert np.array_equal(*(system.problem.loop.spread(2).plants for system in (given, found.system)))


def test_a_required_range_holds_the_decay_rate_at_its_far_end():
    """The rightmost root of ẋ = k x(t − D) is W(kD)/D. The best gain for D = 1 decays at only 0.26 for D = 2."""
    found, controller = designed(scalar(0, -1, 1).replace(require={"delay": [0.8, 2], "decay_rate": 0.3}))
    k = controller["K"][0][0]
    assert max(lambertw(k * delay).real / delay for delay in (0.8, 1, 2)) < -0.3
    low, high = found.to_dict()["tolerated_delay"]["after"]
    assert low <= 0.8 and high >= 2


def test_instability_does_not_hide_inside_a_range():
    """The ends and the middle are whole turns of the resonance apart. Feedback that damps it there pumps it between."""
    plant = {"A": [[0, 1], [-158, -0.2]], "B": [0, 1], "C": [[0, 1]]}
    given = certify.System([plant], 0.5, {"pid": {"kp": 2}}, require={"delay": [0, 1]})
    assert abs(designed(given)[1]["pid"]["kp"]) < 0.2


def test_a_gain_of_the_wrong_sign_is_turned():
    """With no delay, the pole is 0.2 − kp."""
    given = certify.System([{"A": 0.2, "B": 1, "C": 1}], 0, {"pid": {"kp": -1}})
    assert designed(given)[1]["pid"]["kp"] == pytest.approx(3, rel=0.01)


def test_a_varying_delay_is_met():
    _, controller = designed(scalar(0.2, -1.3, 1, "average").replace(require={"varying_delay": [0.5, 1.5]}))
    assert -1.3 < controller["K"][0][0] < -0.2


def test_tolerance_is_kept_unless_a_range_says_what_is_needed():
    given = scalar(0.2, -0.3, 1)
    found, controller = designed(given)
    assert longest_delay(0.2, controller["K"][0][0]) > 0.9 * longest_delay(0.2, -0.3)
    data = found.to_dict()
    assert data["tolerated_delay"] == {key: data[key]["tolerated_delay"] for key in ("before", "after")}
    assert "{:g} to {:g}".format(*data["tolerated_delay"]["before"]) in found.summary()
    _, controller = designed(given.replace(require={"delay": [1, 1.2]}))
    assert controller["K"][0][0] < -0.38


def test_a_failing_loop_is_not_made_fragile_for_speed():
    """The predictor is exact, so speed alone would take all the gain that there is, and tolerate about 1/|Ke|."""
    found, _ = designed(scalar(1, -0.5, 1, "average"), max_gain=1000)
    low, high = found.to_dict()["tolerated_delay"]["after"]
    assert low < 0.97 and high > 1.03


def test_a_coarse_period_is_designed_for():
    """With no delay, x steps by e^h + k (e^h − 1), which the continuous best, the largest gain, would make −7.6."""
    given = certify.System([(1, 1)], 0, {"K": -6, "sample_time": 1})
    _, controller = designed(given, max_gain=6)
    assert controller["sample_time"] == 1 and abs(np.e + controller["K"][0][0] * (np.e - 1)) < 0.5


@pytest.mark.parametrize("keys", [{}, {"predictor": "smith", "delay": 30, "sample_time": 16}], ids=str)
def test_a_pid_keeps_its_terms(keys):
    given = certify.System([LAG], 80, {"pid": {"kp": 0.4, "ki": 0.02, "kd": 0, "filter": 2}, **keys})
    found, controller = designed(given)
    pid = controller.pop("pid")
    assert not found.before.passed and controller == keys and (pid["kd"], pid["filter"]) == (0, 2)
    assert found.max_gain == 5 and np.hypot(pid["kp"], 80 * pid["ki"]) <= 5


def test_a_transfer_function_keeps_its_integrator_and_its_bound():
    given = certify.System([LAG], 80, {"tf": {"num": [0.2, 0.005], "den": [2, 1, 0]}})
    _, controller = designed(given, max_gain=0.05)
    num, den = controller["tf"]["num"], controller["tf"]["den"]
    s = 1j * np.geomspace(1 / 80, 100, 500)
    assert (len(num), den[0], den[2]) == (2, 2, 0) and np.abs(np.polyval(num, s) / np.polyval(den, s)).max() <= 0.05


def test_a_state_space_controller_keeps_its_undamped_poles():
    ss = {"A": [[0, 1], [-4, 0]], "B": [[0], [1]], "C": [[0, 9]], "D": [[6]]}
    found, controller = designed(certify.System([{"A": -1, "B": 1, "C": 1}], 0.4, {"ss": ss}))
    assert not found.before.passed and controller["ss"]["A"] == ss["A"] and controller["ss"]["C"][0][0] == 0


def test_a_pid_of_zeros_has_nothing_to_tune():
    found = certify.design(certify.System([{"A": 1, "B": 1, "C": 1}], 0.1, {"pid": {"kp": 0}}), time_limit=UNLIMITED)
    assert not found.passed and found.after is None and "rough value" in found.summary()


def test_the_observer_is_tuned_too():
    """By separation, the loop's poles are 1 + K and 1 − L."""
    given = certify.System([{"A": 1, "B": 1, "C": 1}], 0.1, {"K": -2, "observer": {"L": 0.8}})
    _, controller = designed(given)
    assert 1 < controller["observer"]["L"][0][0] <= 2.4 and controller["K"][0][0] < -1


def test_scheduled_gains_stay_scheduled():
    """The input's sign changes with the mode, so no shared gain would do. The given gains are equal."""
    given = certify.System([(0.1, 1), (0.1, -1)], 0, {"gains": [-1, -1], "predictor": "none"}, 3)
    first, second = np.ravel(designed(given)[1]["gains"])
    assert first < -0.1 and second > 0.1


def test_a_disturbance_gain_is_met():
    """A steady disturbance moves x by 1/|k|, and the fastest gain is only −1/e."""
    given = scalar(0, -2, 1).replace(disturbance="input", require={"disturbance_gain": 2.2})
    k = designed(given)[1]["K"][0][0]
    s = 1j * np.linspace(0, 10, 2000)
    assert 1 / np.abs(s - k * np.exp(-s)).min() <= 2.2
