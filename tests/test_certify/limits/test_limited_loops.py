"""Files with limits, from the verdict to the report: every route to "stable" covers them, or says that it does not."""

import json
import math
import warnings

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from support import DATA, ROOT, save

import certify
from benchmarks.clipping import final_sizes, proved_starts, random_loop
from certify.certificate.file import certificate_text, read_certificate

# From an independent floating-point prototype.
KNOWN = json.loads((DATA / "limited.json").read_text())
LAG = {"modes": [{"tf": "2*exp(-s)/(5s + 1)"}]}
PI = {"pid": {"kp": 0.8, "ki": 0.2}, "limits": [-1, 1]}


def given(name, controller=None, **changes):
    found = json.loads((DATA / "plants" / f"{name}_limited.json").read_text())
    return {**found, "controller": {**found["controller"], **(controller or {})}, **changes}


def system(*arguments, **changes):
    return certify.System(**given(*arguments, **changes))


@pytest.mark.parametrize("name", KNOWN)
def test_each_reference_loop_passes_as_far_as_the_prototype(name):
    known, loaded = KNOWN[name], certify.load(DATA / "plants" / f"{name}.json")
    result = certify.check(loaded)
    region = result.to_dict()["region"]
    assert result.passed
    if "region" in known:
        assert region == "any"
        return
    asked = np.array(loaded.problem.requirements["region"], dtype=float)
    assert (region >= 0.95 * known["proved_scale"] * asked).all()
    if known["lost_scale"]:
        assert (region <= known["lost_scale"] * asked).all()
        wide = certify.check(loaded.replace(require={"region": 1.02 * known["lost_scale"] * asked}))
        assert (wide.exit_code, wide.to_dict()["requirements"]["region"]["outcome"]) == (1, "refuted")


@pytest.mark.parametrize(
    ("name", "region", "how"), [("scalar", [0.37], "proved"), ("example_1", [0.14] * 2, "simulated")]
)
def test_a_region_that_is_too_wide_gets_a_start_to_replay(cli, name, region, how):
    outcome = cli(save("s.json", given(name, require={"region": region})))
    assert outcome.code == 1 and "is lost from X(0) = " in outcome.out and f"({how}" in outcome.out
    replay = certify.simulate("reports/s/counterexample.json")
    assert np.abs(replay.states[:, 0]).tolist() == pytest.approx(region)
    assert replay.growth_rate > 0.9 and np.abs(replay.inputs).max() == given(name)["controller"]["limits"][1]
    assert cli("verify", "reports/s/certificate.json", "s.json").code == 0
    assert cli("verify", "reports/s/certificate.json", "s.json", "--strict").code == 1
    if how == "proved":
        assert "INSTABILITY" in cli("verify", "reports/s/certificate-unstable.json", "s.json").out


def test_an_unstable_plant_without_a_region_fails_and_gets_the_widest(cli, tmp_path):
    outcome = cli(save("s.json", given("scalar", require={})))
    data = json.loads((tmp_path / "reports/s/result.json").read_text())
    assert (outcome.code, data["status"], data["counterexample"]["proved"]) == (1, "unstable", True)
    assert "can't recover from every start" in outcome.out and 0.98 / math.e < data["region"][0] < 1 / math.e
    written = {path.name for path in (tmp_path / "reports/s").iterdir()}
    assert {"region.png", "certificate-region.json"} <= written and "certificate.json" not in written
    checked = cli("verify", "reports/s/certificate-region.json", "s.json", "--strict")
    assert checked.code == 1 and "any start" in checked.out and "NOT PROVED" in checked.out
    assert cli(save("s.json", given("heater"))).code == 0
    assert not (tmp_path / "reports/s/certificate-region.json").exists()


def test_an_integrating_plant_is_undecided_without_a_region_and_never_called_lost():
    result = certify.check(system("motor", require={}))
    assert (result.status, result.exit_code) == ("undecided", 3) and min(result.to_dict()["region"]) > 2


def test_windup_that_ends_in_a_lasting_swing_is_found():
    """With less gain this loop is unstable, and clipping lowers the gain."""
    controller = {"tf": "150(s + 1)^2/(s + 8)^2", "limits": [-1, 1], "sample_time": 0.1, "discretisation": "tustin"}
    result = certify.check(certify.System([{"tf": "1/(s + 0.1)^3"}], 0, controller))
    found = result.to_dict()["counterexample"]
    assert (result.status, found["growth_rate"], found["proved"]) == ("unstable", 0, False)
    assert "swings on" in result.to_markdown() and "counterexample.png" in result.files()


def test_claims_about_the_loop_while_nothing_clips_are_no_certificate(cli):
    result = certify.check(system("scalar"))
    linear = [claim for claim in result.findings.certified if not claim.region]
    outcome = cli("verify", save("c.json", certificate_text("c", result.system.problem.loop, linear)))
    assert outcome.code == 1 and "INVALID" in outcome.out
    assert not certify.check(system("heater"), method="closed-form").passed


def test_each_linear_figure_says_that_nothing_clips(cli, tmp_path):
    file = save("s.json", given("motor", require={"region": [1, 1], "decay_rate": 0.5}, disturbance="input"))
    lines = cli(file, "--margin", "longer_delay").out.splitlines()
    for start in ("Required decay", "Proved at", "Tolerated delay", "Disturbance gain", "Longer", "Quality"):
        (line,) = (line for line in lines if line.strip().startswith(start))
        assert "while nothing clips" in line
    _, *claims = cli("verify", "reports/s/certificate.json", "s.json", "--strict").out.splitlines()
    assert all(("while nothing clips" in line) != ("recovery" in line or "region" in line) for line in claims)
    assert "limits" not in cli("verify", "reports/s/certificate-longer_delay.json").out.split("named")[0]
    report = (tmp_path / "reports/s/report.md").read_text()
    assert "for as long as nothing clips" in report and "set point of 0" in report and "(region.png)" in report


def test_a_sweep_and_a_comparison_cover_the_limits():
    """The scalar loop recovers exactly for |x(0)| < e^{−delay}, though while nothing clips any delay will do."""
    assert certify.sweep(system("scalar"), delay=[1, 1.3]).status.tolist() == ["stable", "unstable"]
    assert certify.sweep(system("scalar", require={}), delay=[1]).status.tolist() == ["unstable"]
    rows = certify.compare(system("scalar", require={})).to_dict()["rows"]
    assert rows and not any(row["status"] == "stable" for row in rows)


def test_the_region_holds_over_the_required_ranges():
    """At the longest delay no controller recovers beyond e^{−1.05}, which is 0.35."""
    proved = certify.check(system("scalar", require={"region": [0.2], "delay": [0.95, 1.05]}))
    assert proved.passed and proved.to_dict()["region"][0] < 0.35
    found = certify.check(system("scalar", require={"region": [0.355], "delay": [1, 1.05]})).to_dict()
    assert (found["counterexample"]["delay"], found["requirements"]["region"]["outcome"]) == (1.05, "refuted")


def test_limits_work_with_rules_for_switching():
    """The second mode has no input, and lasts at most 0.2."""
    modes = [{"A": 1, "B": 1, "stay": [2, None]}, {"A": 1, "B": 0, "stay": [0, 0.2]}]
    controller = {"K": -3, "predictor": "none", "limits": [-1, 1]}
    result = certify.check(certify.System(modes, 0.05, controller, require={"region": [0.3]}))
    assert result.passed and result.to_dict()["region"][0] < math.exp(-0.2)


@pytest.mark.parametrize("seed", range(4))
def test_no_run_from_a_proved_corner_diverges(seed):
    description = random_loop(np.random.default_rng(seed))
    bounds = proved_starts(description).bounds or [100] * len(description["modes"][0]["A"])
    _, shrinking = final_sizes(description, np.array(bounds, dtype=float), (1,), np.random.default_rng(seed))
    assert shrinking.max() < 1


def test_design_lowers_the_gain_until_the_region_is_proved():
    before = certify.System([(0, 1)], 0.3, {"K": -6, "predictor": "none", "limits": [-1, 1]}, require={"region": [5]})
    found = certify.design(before, max_gain=6)
    assert found.passed and found.system.problem.loop.controller.limits
    assert certify.check(found.system).to_dict()["region"][0] >= 5


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        (PI, [[-1 / 0.8]]),
        ({**PI, "anti_windup": 2}, [[-1 / 0.4]]),
        ({**PI, "pid": {"Kc": 1, "Ti": 4, "Td": 1, "N": 10}}, [[-2], [0]]),
        ({**PI, "sample_time": 5}, [[-1]]),
        ({"ss": {"A": 0, "B": 1, "C": 0.2, "D": 0.8}, "limits": [-1, 1]}, [[-1 / 0.8]]),
        ({"ss": {"A": 0, "B": 1, "C": 0.2, "D": 0.8}, "limits": [-1, 1], "anti_windup": 3}, [[-3]]),
        ({"ss": {"A": 1, "B": 1, "C": 0.1, "D": 0.8, "dt": 0.5}, "limits": [-1, 1], "anti_windup": 3}, [[-6]]),
        ({"tf": "1/(s + 1)", "limits": [-1, 1]}, [[0]]),
    ],
)
def test_the_anti_windup_is_the_documented_one(controller, expected):
    loop = certify.System(**LAG, controller=controller).problem.loop
    np.testing.assert_allclose(loop.controller.tracking.astype(float), expected)


@pytest.mark.parametrize(
    "controller",
    [
        {"pid": {"ki": 0.05}},
        {"tf": "(4s + 1)/(s(s + 5))"},
        {"tf": "(4s + 1)/(s(s + 5))", "sample_time": 0.25, "discretisation": "tustin"},
        {"tf": "(0.8z - 0.7)/(z^2 - z)", "sample_time": 0.5, "precision": "single"},
        {"poles": [-1], "observer": {"poles": [-2]}},
    ],
)
def test_each_kind_of_controller_recovers_from_any_start_by_default(controller):
    result = certify.check(certify.System(**LAG, controller={**controller, "limits": [0, 1]}))
    assert result.passed and result.to_dict()["region"] == "any"


def test_single_precision_is_not_proved_where_its_rounding_decides():
    """The controller's pole is 1 − 10⁻⁹, which is 1 as a float, and the plant's zero leaves it as it is."""
    plant, controller = [{"tf": "s/(s + 1)^2"}], {"tf": "0.001/(z - 0.999999999)", "sample_time": 1}
    with warnings.catch_warnings(action="ignore"):
        double, single = (certify.System(plant, 0, {**controller, "precision": own}) for own in ("double", "single"))
    assert certify.check(double).passed and not certify.check(single).passed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller": {**PI, "limits": [1, 2]}}, "excludes 0"),
        ({"controller": {**PI, "limits": [1, -1]}}, "[low, high]"),
        ({"controller": {**PI, "limits": [0, 0]}}, "not below"),
        ({"controller": {**PI, "limits": 1}}, "expected [low, high]"),
        ({"controller": {**PI, "limits": [[-1, 1], [-2, 2]]}}, "expected [low, high]"),
        ({"controller": {**PI, "limits": None, "anti_windup": 1}}, "anti_windup: has no effect without"),
        ({"controller": {**PI, "limits": None}, "require": {"region": [1]}}, "region: has no effect without"),
        ({"controller": {**PI, "anti_windup": 0}}, "anti_windup"),
        ({"controller": {**PI, "pid": {"kp": 1}, "anti_windup": 1}}, "has none"),
        ({"controller": {"K": -1, "limits": [-1, 1], "anti_windup": 1}}, "nothing to wind up"),
        ({"controller": {"tf": "1/s/(s + 1)", "limits": [-1, 1], "anti_windup": 1}}, "expected 2 × 1"),
        ({"controller": {**PI, "precision": "single"}}, "sample_time"),
        ({"controller": {**PI, "precision": "half"}}, "precision"),
        ({"controller": PI, "require": {"region": [1, 1]}}, "expected 1 bound"),
        ({"controller": PI, "require": {"region": [0]}}, "no start but 0"),
        ({"controller": PI, "require": {"region": [-1]}}, "region[1]"),
        ({"controller": {"tf": "1/s", "limits": [-1, 1]}, "modes": [{"tf": "exp(-s)(s + 2)/(s + 1)"}]}, "feedthrough"),
    ],
)
def test_bad_limits_are_refused_by_name(cli, changes, words):
    outcome = cli(save("s.json", {**LAG, **changes}))
    assert outcome.code == 2 and words in outcome.err


def test_the_keys_are_in_the_schema_and_are_written_back():
    valid = Draft202012Validator(json.loads((ROOT / "certify" / "system.schema.json").read_text())).is_valid
    keys = {"limits": [[-1, 2], [-3, 4]], "anti_windup": [5, 6], "precision": "single", "sample_time": 1}
    controller = certify.Controller(**given("column", keys)["controller"])
    written = json.loads(
        certify.System(given("column")["modes"], 1, controller, require={"region": [1, 0, 2, 0]}).to_json()
    )
    assert valid(written) and keys.items() <= written["controller"].items()


@pytest.mark.parametrize("name", ["limits_region", "limits_any_start", "limits_stepped", "limits_lost_start"])
def test_frozen_certificates_with_limits_still_verify(name):
    certificate = DATA / "format_4" / f"{name}.certificate.json"
    assert certify.verify(certificate, DATA / "format_4" / f"{name}.json").valid
    assert any(claim.region for claim in read_certificate(certificate)[2])


@pytest.mark.parametrize("change", [{"limits": [-1, 2]}, {"anti_windup": 41}, {"precision": "double"}])
def test_a_certificate_is_for_its_own_limits_anti_windup_and_precision(change):
    own = json.loads((DATA / "format_4" / "limits_any_start.json").read_text())
    other = certify.System(**{**own, "controller": {**own["controller"], **change}})
    assert certify.verify(DATA / "format_4" / "limits_any_start.certificate.json", other).matched is False
