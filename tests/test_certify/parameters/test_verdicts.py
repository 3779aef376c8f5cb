"""Verdicts on whole boxes, against an independent prototype's values and closed forms."""

import json
import math
from fractions import Fraction as F
from functools import cache

import pytest
from support import DATA, save

import certify
from bounds.core.claims import Claim
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from certify.analysis.crosscheck.runs import cross_check

RANGED = json.loads((DATA / "ranged.json").read_text())
QUICK = [name for name in RANGED if name != "chain_8_parameters"]


def described(name, scale=1):
    found = json.loads((DATA / "plants" / f"{name}.json").read_text())
    halves = {key: ((low + high) / 2, scale * (high - low) / 2) for key, (low, high) in found["parameters"].items()}
    scaled = {key: [round(middle - half, 9), round(middle + half, 9)] for key, (middle, half) in halves.items()}
    return {**found, "parameters": scaled}


@cache
def checked(name):
    return certify.check(certify.System(**described(name)))


def integrator(parameters, controller=None, **more):
    """ẋ = −k x(t − D) is stable exactly while k·D < π/2."""
    more = {"modes": [{"A": 0, "B": "k" if "k" in parameters else 1}], "delay": "D" if "D" in parameters else 1, **more}
    return certify.System(controller=controller or {"K": -1, "predictor": "none"}, parameters=parameters, **more)


@pytest.mark.parametrize("name", QUICK)
def test_the_reference_loops(name, tmp_path):
    result, expected = checked(name), RANGED[name]
    data, folder = result.to_dict(), result.write(tmp_path).parent
    assert result.status == expected["status"]
    assert data["worst_rate"] == pytest.approx(expected["worst_rate"], rel=0.03)
    assert (folder / "parameters.png").exists()
    if result.passed:
        assert certify.verify(folder / "certificate.json", result.system, strict=True)
        assert 0 < data["certificate"]["decay_rate"] <= -data["worst_rate"] and data["certificate"]["overshoot"] is None
        return
    found = data["counterexample"]
    assert found["proved"] and found["parameters"] == pytest.approx(expected["at"], rel=0.02)
    for system in (result.system, folder / "counterexample.json"):
        assert certify.verify(folder / "certificate-unstable.json", system).proves == "instability"
    assert certify.simulate(folder / "counterexample.json").growth_rate == pytest.approx(found["growth_rate"], rel=0.02)
    narrower = certify.System(**described(name, 0.9 * expected["unstable_scale"]))
    assert not certify.verify(folder / "certificate-unstable.json", narrower).valid


@pytest.mark.parametrize("name", ["exchanger", "exchanger_smith", "cruise_loaded"])
def test_just_past_the_edge_it_fails_and_the_certificate_is_no_use(name, tmp_path):
    wider = certify.System(**described(name, 1.005 * RANGED[name]["unstable_scale"]))
    assert certify.check(wider).status == "unstable"
    data = json.loads(checked(name).files()["certificate.json"])
    assert not certify.verify(save(tmp_path / "c.json", data), wider).valid
    for own in data["system"]["family"]["parameters"]:
        own["low"], own["high"] = json.loads(wider.to_json())["parameters"][own["name"]]
    assert not certify.verify(save(tmp_path / "c.json", data)).valid


def test_a_certificate_is_not_for_a_plant_that_agrees_only_at_the_nominal_values(tmp_path):
    path = save(tmp_path / "c.json", checked("exchanger").files()["certificate.json"])
    other = checked("exchanger").system.replace(modes=["(9*K - 16)*exp(-theta*s)/(tau*s + 1)"])
    nominal = checked("exchanger").system.replace(parameters={"K": 2, "tau": 55, "theta": 27.5})
    assert [certify.verify(path, own).matched for own in (other, nominal)] == [False, False]


def test_a_counterexample_at_a_required_delay_keeps_the_parameters(tmp_path):
    system = certify.System(["k*c*exp(-D*s)/s"], None, {"tf": 1}, parameters={"k": [1, 2], "c": 0.5, "D": 1})
    folder = certify.check(system.replace(require={"delay": [1, 2]})).write(tmp_path).parent
    assert certify.verify(folder / "certificate-unstable.json", folder / "counterexample.json").valid
    assert certify.simulate(folder / "counterexample.json").parameters == {"k": 2}


def test_a_certificate_with_any_piece_removed_is_invalid(tmp_path):
    data = json.loads(checked("exchanger_near_edge").files()["certificate.json"])
    pieces = [claim for claim in data["claims"] if "parameters" in claim]
    assert len(pieces) > 2 and data["format"] == 4
    for piece in pieces:
        holed = {**data, "claims": [claim for claim in data["claims"] if claim is not piece]}
        assert not certify.verify(save(tmp_path / "c.json", holed)).valid


def assert_no_method_proves(system):
    """And not for want of time."""
    result = certify.check(system, time_limit=20)
    assert result.status == "undecided" and "no proof was found for all of them" in result.summary()


def test_a_constant_delay_may_be_what_a_moving_one_may_not():
    """Myshkis: a delay that moves within [0, D] destabilises this loop for any D above 3/2."""
    assert certify.check(integrator({"D": [0, 1.55]})).passed
    assert certify.check(integrator({"D": {"range": [0.8, 1.1], "varying": True}})).passed
    assert_no_method_proves(integrator({"D": {"range": [0, 1.55], "varying": True}}))


def test_a_stiffness_that_moves_can_pump_an_oscillator():
    def spring(varying):
        parameters = {"k": {"range": [1, 9], "varying": varying}}
        return certify.System([{"A": "[0 1; -k -0.2]", "B": [0, 1]}], 0, {"K": [0, 0]}, parameters=parameters)

    assert certify.check(spring(False)).passed
    assert_no_method_proves(spring(True))


def test_a_parameter_that_moves_is_simulated_jumping():
    """The plant is stable at k = 0 and at k = 1, and grows if it alternates between them."""

    def runs(high):
        mode = {"A": [[-1, "30 - 30*k"], ["30*k", -1]], "B": [0, 1]}
        parameters = {"k": {"range": [0, high], "nominal": 0, "varying": True}}
        problem = certify.System([mode], 0, {"K": [0, 0]}, parameters=parameters).problem
        claim = Claim(None, parameters=problem.loop.family.parameters)
        return cross_check(problem, build_model(problem.loop), [claim], None, None, NEVER, brief=True)

    assert (runs(0.001).further, runs(0.001).violations) == (("a k that jumps from 0 to 0.001",), ())
    assert "grows with a k that jumps from 0 to 1" in runs(1).violations[0]


def test_every_requirement_holds_throughout():
    """Without a delay the rate is k, and the gain 1/k."""

    def outcomes(**require):
        data = certify.check(integrator({"k": [1, 3]}, delay=0, disturbance=[[1]], require=require)).to_dict()
        assert 1 <= data["disturbance_gain"]["certified"] < 1.1
        return [need["outcome"] for need in data["requirements"].values()]

    assert outcomes(decay_rate=0.95, disturbance_gain=1.05, delay=[0, 0.1]) == ["proved"] * 3
    assert outcomes(decay_rate=1.05, disturbance_gain=0.95) == ["refuted"] * 2
    result = certify.check(integrator({"k": [1, 3]}, delay=0.1, require={"delay": [0, 0.53]}))
    found = result.to_dict()["counterexample"]
    assert (result.status, result.exit_code, found["parameters"], found["delay"]) == ("stable", 1, {"k": 3}, 0.53)


@pytest.mark.parametrize(("high", "status"), [(1.9, "stable"), (2.01, "unstable")])
def test_a_coarse_period(high, status):
    """x⁺ = (1 − k) x."""
    controller = {"K": -1, "predictor": "none", "sample_time": 1}
    assert certify.check(integrator({"k": [0.5, high]}, controller, delay=0)).status == status


@pytest.mark.parametrize(("high", "status"), [(1.5, "stable"), (1.6, "unstable")])
def test_a_sensors_gain_and_a_pure_dead_time(high, status):
    sensor = certify.System([{"A": 0, "B": 1, "C": "g"}], 1, {"pid": {"kp": 1}}, parameters={"g": [0.5, high]})
    dead_time = certify.System(["g*exp(-s)"], None, {"pid": {"ki": 1}}, parameters={"g": [0.5, high]})
    assert certify.check(sensor).status == certify.check(dead_time).status == status


@pytest.mark.parametrize("half", [0.2, 0.7])
def test_the_margin_brackets_the_closed_form(half, tmp_path):
    result = certify.check(integrator({"k": [1 - half, 1 + half]}), margins=["parameters", "longer_delay"])
    margin, edge = result.margins.parameters, (math.pi / 2 - 1) / half
    assert 0.97 * edge < margin.certified < edge < margin.unstable < 1.005 * edge
    assert "nominal" in result.margins.longer_delay.note and result.passed == (edge > 1)
    folder = result.write(tmp_path).parent
    assert certify.verify(folder / "certificate-parameters.json") and certify.verify(
        folder / "certificate-longer_delay.json"
    )
    assert certify.verify(folder / "certificate-parameters-unstable.json").proves == "instability"


def test_the_report_names_the_worst_case_and_what_is_nominal():
    result = checked("exchanger")
    assert result.to_dict()["parameters"]["worst_case"] == RANGED["exchanger"]["at"]
    assert "K = 2.5, tau = 40 and theta = 35" in result.summary() and "matters most" in result.summary()
    assert "exp(-theta s)" in result.summary() and "for the nominal plant" in result.to_markdown()


def test_the_parameter_that_matters_most_comes_first():
    found = certify.check(
        certify.System([{"A": "-3 - a/10 + b", "B": 0}], 0, {"K": 0}, parameters={"a": [0, 1], "b": [0, 1]})
    )
    assert found.to_dict()["parameters"] == {"worst_case": {"a": 0, "b": 1}, "by_influence": ["b", "a"]}


def test_a_sweep_fixes_one_parameter_and_keeps_the_others_ranges(cli):
    file = save("s.json", integrator({"k": [0.5, 1], "D": [0.5, 1]}).to_json())
    points = cli("sweep", file, "--parameter", "k=-0.5:2:6", "--json", "--jobs", 1).json["points"]
    assert [point["status"] for point in points if point["k"]] == ["unstable", *["stable"] * 3, "unstable"]
    for bad in ("D=-1:1:3", "K=1:2:3", "k"):
        assert cli("sweep", file, "--parameter", bad).code == 2


def test_simulate_adds_the_worst_case():
    response = certify.simulate(integrator({"k": [1, 3]}, delay=0))
    assert (response.parameters, response.worst_case.parameters) == ({"k": 2}, {"k": 1})
    assert (response.growth_rate, response.worst_case.growth_rate) == pytest.approx((-2, -1), rel=1e-3)


def test_design_tunes_for_the_whole_box():
    """The gain that is best at the nominal k = 1 would be 1/e, which grows at k = 5."""
    system = integrator({"k": {"range": [0.5, 5], "nominal": 1}}, {"K": -0.4, "predictor": "none", "average": "mean"})
    found = certify.design(system.replace(modes=[{"A": 0, "B": "k", "C": 1}], controller={"tf": 0.4}))
    assert found.before.status == "unstable" and found.passed
    assert 0 < F(str(json.loads(found.system.to_json())["controller"]["tf"]["num"][0])) * 5 < math.pi / 2


def test_export_gives_the_nominal_controller_for_the_whole_box(tmp_path):
    system = integrator({"k": [0.8, 1.2], "D": [0.9, 1.1]}, {"K": -0.5, "sample_time": 0.25})
    exported = certify.export(system, tmp_path / "box")
    certify.export(certify.System([(0, 1)], 1, {"K": -0.5, "sample_time": 0.25}), tmp_path / "nominal")
    box, nominal = ((tmp_path / own / "controller.c").read_text().split("*/", 1) for own in ("box", "nominal"))
    assert exported.passed and box[1] == nominal[1] and "every value of the parameters" in " ".join(box[0].split(" * "))
    assert certify.verify(tmp_path / "box" / "certificate.json", system, strict=True)


def test_corners_given_as_modes_are_told_about_parameters():
    corners = json.loads((DATA / "field" / "corners_as_modes.json").read_text())
    unstable = {**corners, "controller": {"pid": {"kp": 5}}, "require": None}
    assert "`parameters`" in certify.check(certify.System(**unstable)).summary()
    assert "`parameters`" not in certify.check(certify.System(**{**unstable, "modes": corners["modes"][:3]})).summary()


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"spread": [1, 2]}, "spread: not covered, as k is in what the controller reads"),
        ({"true_delay": [0.1, 1]}, "at 0.1 a delay can be negative"),
        ({"true_delay": [1], "parameter": {"D": [1]}}, "D moves the delay too"),
    ],
)
def test_a_sweep_is_refused_where_only_the_nominal_plant_would_allow_it(axes, message):
    """The rate that the derivative reads is −k x₁ + x₂, which a spread would have to move too."""
    mode, parameters = {"A": "[-k 1; 0 -1]", "B": [0, 1], "C": [1, 0]}, {"k": [1, 2], "D": [0.5, 1]}
    system = certify.System([mode], "D", {"pid": {"kp": 1, "kd": 0.1}}, parameters=parameters)
    with pytest.raises(certify.InputError, match=message):
        certify.sweep(system, **axes)
