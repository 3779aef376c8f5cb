"""Controllers as firmware codes them: in z, or in s with a rule of discretisation."""

import json
import math
import pickle
import re
import warnings
from fractions import Fraction

import control
import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat
from support import DATA

import certify
from benchmarks.coded import FORMS, trial
from bounds.core.quantities import SAMPLE_TIME
from bounds.runtime.deadline import NEVER
from bounds.verifier.stepped.law import coefficients
from certify.analysis.audit import audit
from certify.analysis.check.verdict import gather
from certify.analysis.tuning.compensator import compensator_size

HEATER, PID = "0.5*exp(-10s)/(120s + 1)", {"kp": 10, "ki": 0.2, "kd": 30, "filter": 2}
SQUARE = [["exp(-s)/(s + 1)", "0.2*exp(-s)/(2s + 1)"], ["0.1*exp(-s)/(3s + 1)", "exp(-s)/(s + 2)"]]
Z = np.exp(0.7j)


def system(controller, plant=HEATER, **keys):
    return certify.System([{"tf": plant}], controller=controller, **keys)


def response(loop, z=Z):
    """C(z) of the coefficients that run."""
    (a,), (b,), _, Phi, Gamma, _ = coefficients(loop)
    return -(a + b @ np.linalg.solve(z * np.eye(len(Phi)) - Phi, Gamma))


@pytest.mark.filterwarnings("ignore:.*held reading")
@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("plants/heater_backward", -0.002314),
        ("plants/heater_backward_late", 0.0033),
        ("plants/heater_backward_fine", -0.007132),
        ("plants/heater_in_z", -0.03617),
        ("plants/servo_tustin", 0.03749),
        ("field/finely_sampled_pid", -0.007132),
    ],
)
def test_the_reference_loops(name, rate):
    """The rates come from an independent floating-point prototype."""
    found = gather(certify.load(DATA / f"{name}.json").problem.loop, None, "auto", NEVER)
    assert found.status == ("stable" if rate < 0 else "unstable") and found.worst_rate == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_verdicts_agree_with_the_polynomial_in_z(seed, form):
    status, proved, outside = trial(seed, form)
    assert status == ("unstable" if outside else "stable") and not (proved and outside)


@pytest.mark.parametrize(
    "controller",
    [
        {"tf": "(10.2z - 10)/(z - 1)", "sample_time": 0.5},
        {"tf": "10 + 0.2/(1 - z^-1)", "sample_time": 0.5},
        {"tf": {"num": [10.2, -10], "den": [1, -1], "dt": 0.5}},
        {"tf": {"num": [10.2, -10], "den": [1, -1], "dt": True}, "sample_time": 0.5},
        {"ss": {"A": 1, "B": 1, "C": 0.2, "D": 10.2, "dt": 0.5}, "sample_time": "1/2"},
        control.tf([10.2, -10], [1, -1], 0.5),
        {"ss": control.ss(1, 1, 0.2, 10.2, True), "sample_time": 0.5},
        signal.dlti([10.2, -10], [1, -1], dt=0.5),
        signal.dlti([10 / 10.2], [1], 10.2, dt=0.5),
        {"tf": signal.dlti(1, 1, 0.2, 10.2), "sample_time": 0.5},
        certify.Controller(pid={"kp": 10, "ki": 0.4}, sample_time=0.5, discretization="backward"),
        certify.Controller(tf="10.1 + 0.4/s", sample_time=0.5, discretisation="tustin"),
    ],
)
def test_every_way_to_write_one_pi_gives_its_difference_equation(controller, tmp_path):
    given = system(controller)
    assert given.problem.loop.sample_time == Fraction(1, 2)
    assert response(given.problem.loop) == pytest.approx((10.2 * Z - 10) / (Z - 1), rel=1e-13)
    (file := tmp_path / "again.json").write_text(given.to_json())
    for again in (certify.load(file), given.replace(controller=given.controller)):
        assert audit("", again.problem.loop, [], given.problem, NEVER).matched


@pytest.mark.parametrize(("rule", "s"), [("backward", (Z - 1) / Z / 0.5), ("tustin", 4 * (Z - 1) / (Z + 1))])
@pytest.mark.filterwarnings("ignore:.*rings")
def test_a_rule_is_a_substitution_for_s(rule, s):
    keys = {"sample_time": 0.5, "discretisation": rule}
    pids = system({"pid": {"Kc": [2, 3], "Ti": [5, 7], "Td": [1, 0.5], "filter": [0, 0.1]}, **keys}, SQUARE)
    expected = np.diag([2 * (1 + 1 / (5 * s) + s), 3 * (1 + 1 / (7 * s) + 0.5 * s / (0.1 * s + 1))])
    assert response(pids.problem.loop) == pytest.approx(expected)
    matrix = system({"tf": [["2s + 1/s", "3/s + s"], [0, "(s + 1)/(s^2 + s + 4)"]], **keys}, SQUARE)
    expected = np.array([[2 * s + 1 / s, 3 / s + s], [0, (s + 1) / (s * s + s + 4)]])
    assert response(matrix.problem.loop) == pytest.approx(expected)


def test_a_derivative_with_no_filter_is_a_backward_difference_unless_told_otherwise():
    loop = system({"pid": {"kp": 1, "kd": 3}, "sample_time": 0.5}).problem.loop
    assert response(loop) == pytest.approx(1 + 6 * (1 - 1 / Z))


def test_rows_in_z_share_their_integrator():
    loop = system(
        {"tf": [["0.1z/(z - 1)", "0.02/(z - 1)"], [0, "0.2/(z - 0.5)"]], "sample_time": 0.5}, SQUARE
    ).problem.loop
    assert loop.size - loop.states == 2
    assert response(loop) == pytest.approx(np.array([[0.1 * Z / (Z - 1), 0.02 / (Z - 1)], [0, 0.2 / (Z - 0.5)]]))


def test_dahlins_controller_of_high_order_decays_as_designed():
    """It cancels the plant's pole at e^{−1/20}, which so is the slowest."""
    a = math.exp(-1 / 20)
    dahlin = f"{0.2 / (1 - a):.12g}*(1 - {a:.12g}z^-1)/(1 - 0.8z^-1 - 0.2z^-21)"
    found = gather(system({"tf": dahlin, "sample_time": 1}, "exp(-20s)/(20s + 1)").problem.loop, None, "auto", NEVER)
    assert found.status == "stable" and found.worst_rate == pytest.approx(-0.05, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*rings")
def test_the_ringing_of_an_unfiltered_tustin_derivative_is_proved_at_a_fine_period():
    pid = {"pid": {"kp": 0.867, "ki": 3.84, "kd": 0.048}, "sample_time": 3.9e-5, "discretisation": "tustin"}
    found = gather(system(pid, "0.376*exp(-0.113s)/(0.142s + 1)").problem.loop, None, "auto", NEVER)
    assert found.status == "unstable"


@pytest.mark.parametrize("rule", ["backward", "tustin"])
@pytest.mark.parametrize("more", [{}, {"smith_filter": "1/(8s + 1)"}])
def test_smiths_predictor_with_a_true_model_takes_the_dead_time_out_of_the_coded_loop(rule, more):
    keys = {"pid": {**PID, "kp": 40}, "sample_time": 3, "discretisation": rule}
    smith, prompt = system({**keys, "predictor": "smith", **more}), system(keys, "0.5/(120s + 1)", delay=0)
    with_delay, without = (gather(own.problem.loop, None, "auto", NEVER) for own in (smith, prompt))
    assert with_delay.status == "stable" and -1 / 120 < without.worst_rate == pytest.approx(with_delay.worst_rate)
    assert len(smith.problem.loop.controller.coded) == 2 + len(more)


def test_at_another_period_a_design_in_s_is_coded_again():
    def tustin(period):
        return system({"pid": PID, "sample_time": period, "discretisation": "tustin", "predictor": "smith"})

    moved = pickle.loads(pickle.dumps(tustin(1).problem.loop)).controller.at_period(Fraction(7)).at_period(Fraction(3))
    for key in ("A", "L", "direct", "B", "delays", "coded", "sample_time"):
        assert np.array_equal(getattr(moved, key), getattr(tustin(3).problem.loop.controller, key))
    assert not audit("", tustin(3).problem.loop, [], tustin(1).problem, NEVER).matched


def test_the_peak_gain_of_a_difference_equation_is_at_half_the_sampling_rate():
    given = system({"pid": {"kp": 1, "kd": 3, "filter": 0.1}, "sample_time": 1, "discretisation": "tustin"})
    assert compensator_size(given.problem) == pytest.approx(31, rel=1e-3)


def test_the_first_unstable_period_of_an_integrator_in_z_has_its_closed_form():
    """Under ẋ = u and u = −0.5 z⁻¹ y, the poles solve z² − z + h/2 = 0, and reach the circle at h = 2."""
    given = system({"tf": "0.5/z", "sample_time": 0.5}, "1/s", delay=0)
    assert certify.sweep(given, sample_time=[1.9, 2.1]).status.tolist() == ["stable", "unstable"]
    margin = certify.margins(given, only=["sample_time"]).sample_time
    assert 1.98 < margin.certified < 2 <= margin.unstable < 2.02 and "in z stay as they are" in margin.note
    with pytest.raises(ValueError, match="no period of 0"):
        SAMPLE_TIME.at(given.problem.loop, Fraction(0))


def test_a_warning_stands_under_the_verdict():
    with pytest.warns(UserWarning, match="read in s"):
        result = certify.check(DATA / "field" / "z_read_as_s.json")
    assert "Warning: controller.tf is read in s" in result.summary() and "read in s" in result.to_dict()["notes"][0]
    with pytest.warns(UserWarning, match="has 10 times its gain"):
        certify.load(DATA / "field" / "held_derivative.json")


LAG = {"num": [1], "den": [1, -0.5], "dt": 1}


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"tf": "1/(z - 0.5)"}, "sample_time: missing, and tf is in z"),
        (signal.dlti([1], [1, -0.5]), "sample_time: missing"),
        ({"tf": LAG, "sample_time": 2}, "its dt is 1, but controller.sample_time is 2"),
        ({"tf": {**LAG, "dt": -1}}, "controller.tf.dt"),
        ({"tf": "z^2/(z - 1)", "sample_time": 1}, "not causal"),
        ({"tf": "z/(s + 1)", "sample_time": 1}, "both s and z"),
        ({"tf": LAG, "discretisation": "tustin"}, "no effect on a controller in z"),
        ({"pid": PID, "discretisation": "tustin"}, "no effect on a continuous controller"),
        ({"K": -1, "sample_time": 1, "discretisation": "tustin"}, "how a pid, tf or ss is coded"),
        ({"pid": PID, "sample_time": 1, "discretisation": "euler"}, "hold.*backward.*tustin"),
        ({"pid": PID, "sample_time": 1, "discretisation": "hold", "discretization": "hold"}, "duplicate key"),
        ({"pid": {"kd": 1}, "sample_time": 1, "discretisation": "hold"}, "no filter is improper"),
        ({"tf": "1/(s - 2)", "sample_time": 1, "discretisation": "tustin"}, "pole at s = 2 to infinity"),
        ({"pid": PID, "predictor": "smith", "smith_filter": "1/z", "sample_time": 1}, "smith_filter"),
        ({"ss": {"dt": 1}}, "expected A, B and C"),
    ],
)
def test_refusals(controller, message):
    with pytest.raises(certify.InputError, match=message):
        system(controller)


@pytest.mark.parametrize(("other", "message"), [("1/(s + 1)", "some entries are in z"), ({**LAG, "dt": 2}, "another")])
def test_entries_share_one_time_domain(other, message):
    with pytest.raises(certify.InputError, match=message):
        system({"tf": [[LAG, 0], [3, other]]}, SQUARE)


def test_a_feedthrough_is_refused_however_the_period_is_given():
    with pytest.raises(certify.InputError, match="sampling is not covered"):
        system({"tf": LAG}, "exp(-s)")


@pytest.mark.parametrize(
    ("controller", "warning"),
    [
        ({"pid": {"kp": 1, "kd": 2, "filter": 1}}, "has 1.58 times its gain.*discretisation"),
        ({"tf": "(3s + 1)/(0.1s + 1)"}, "has 10 times"),
        ({"tf": {"num": [10.2, -10], "den": [1, -1]}}, 'read in s.*"dt": 1'),
        ({"tf": {"num": [3, -2], "den": [1, 0]}}, "read in s"),
        ({"ss": {"A": 1, "B": 1, "C": 0.2, "D": 10}}, "ss is read in s"),
        ({"pid": {"kd": 2}, "discretisation": "tustin"}, "rings"),
        ({"pid": {"kp": 1, "kd": 2, "filter": 20}}, None),
        ({"pid": {"kp": 1, "kd": 2, "filter": 1}, "discretisation": "tustin"}, None),
        ({"pid": {"kp": 1, "kd": 2}}, None),
        ({"tf": "2/(0.1s + 1)"}, None),
        ({"tf": {"num": [10, 0.2], "den": [1, 0]}}, None),
        ({"tf": "(10.2s - 10)/(s - 1)"}, None),
        ({"tf": {"num": [10.2, -10], "den": [1, -1], "dt": 1}}, None),
    ],
)
def test_warnings(controller, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system({**controller, "sample_time": 1})
    assert [bool(re.search(warning, str(own.message))) for own in caught] == [True] * bool(warning)


@pytest.mark.parametrize(
    "variables",
    [
        {"Kp": 10.0, "Ki": 0.4, "sample_time": 0.5, "discretization": "backward"},
        {"controller": {"tf": {"num": [10.2, -10], "den": [1.0, -1], "Ts": 0.5}}},
        {"controller": {"tf": "(10.2z - 10)/(z - 1)", "sample_time": 0.5}},
        {"controller": {"ss": {"A": 1.0, "B": 1.0, "C": 0.2, "D": 10.2, "dt": 0.5}}},
    ],
)
def test_a_workspace(variables, tmp_path):
    savemat(tmp_path / "loop.mat", {"num": 0.5, "den": [120.0, 1], "delay": 10.0, **variables})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*read as a PID")
        loop = certify.load(tmp_path / "loop.mat").problem.loop
    assert loop.sample_time == 0.5 and response(loop) == pytest.approx((10.2 * Z - 10) / (Z - 1))


def test_the_report_prints_the_difference_equation_and_the_certificate_needs_the_same_rule(tmp_path):
    given = system({"pid": {"Kc": 10, "Ti": 50, "Td": 1}, "sample_time": 2})
    certify.export(given, tmp_path)
    assert "u[k] = -15.4 y[k] - 0.2 x1[k] + 5 x2[k]\nx1[k+1] = 2 y[k] + x1[k]\nx2[k+1] = y[k]\n" in (
        (tmp_path / "report.md").read_text(encoding="utf-8")
    )
    certificate = tmp_path / "certificate.json"
    assert json.loads(certificate.read_text())["format"] == 4 and certify.verify(certificate, given).valid
    # This held controller has the very same matrices.
    with pytest.warns(UserWarning, match="held reading"):
        held = system({"pid": {"kp": 10.4, "ki": 0.2, "kd": 10, "filter": 2}, "sample_time": 2})
    assert np.array_equal(held.problem.loop.controller.direct, given.problem.loop.controller.direct)
    assert not certify.verify(certificate, held).valid


@pytest.mark.parametrize(
    "controller",
    [
        {"tf": "(61z - 55)/(z - 1)", "sample_time": 4},
        {"tf": {"num": [61, -55], "den": [1, -1], "dt": 4}},
        {"pid": {"Kc": 55, "Ti": 40, "Td": 1}, "sample_time": 4, "discretisation": "backward"},
    ],
)
def test_design_mends_an_unstable_loop_in_the_form_in_which_it_came(controller):
    given = system(controller)
    assert gather(given.problem.loop, None, "auto", NEVER).status == "unstable"
    found = certify.design(given, time_limit=3)
    before, after = (json.loads(own.to_json())["controller"] for own in (given, found.system))
    assert found.passed and re.sub(r"[-+ \d.e]", "", str(after)) == re.sub(r"[-+ \d.e]", "", str(before))
    assert np.abs(np.linalg.eigvals(coefficients(found.system.problem.loop).Phi) - 1).min() == 0
