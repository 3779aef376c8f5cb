"""A delay that is not known exactly. ẋ = −x(t − D) is stable exactly for constant D < π/2."""

import json
import math
from dataclasses import replace

import pytest
from support import checked, document, example, save, scalar

import certify
from bounds.verifier import judge

INTEGRATOR = scalar(0, -1, 1)


def requiring(method="auto", **require):
    return certify.check(INTEGRATOR.replace(require=require), method=method)


def test_a_fragile_pass_says_so_in_plain_words():
    result = checked("paper_example_1")
    low, high = result.tolerated_delay
    assert 0.9935 < low < 1 < high < 1.0065
    assert result.to_dict()["fragile_at"] == pytest.approx([0.9935, 1.0065], abs=3e-4)
    for text in (result.summary(), result.to_markdown().partition("| Check")[0]):
        assert f"{low} to {high}" in text and "unstable if the true delay is" in text and "certify design" in text


def test_a_robust_pass_has_no_warning():
    result = certify.check(INTEGRATOR)
    assert 1.05 < result.tolerated_delay[1] < math.pi / 2 and "Warning" not in result.summary()


def test_a_required_range_is_proved_and_becomes_the_tolerance(tmp_path):
    result = requiring(delay=[0.1, 1.55])
    assert result.passed and result.tolerated_delay[0] <= 0.1 and result.tolerated_delay[1] >= 1.55
    proved = certify.verify(result.write(tmp_path).with_name("certificate.json"), result.system).proved
    assert any(claim.endswith("every constant true delay from 0.1 to 1.55") for claim in proved)


@pytest.mark.parametrize("key", ["delay", "varying_delay"])
def test_a_range_with_an_unstable_delay_fails_and_can_be_replayed(cli, key):
    outcome = cli(save("s.json", document("paper_example_1", require={key: [0.999, 1.01]})), "--json")
    found = outcome.json["counterexample"]
    assert (outcome.code, outcome.json["status"]) == (1, "stable") and 1.0064 < found["delay"] <= 1.01
    assert f"true delay of {found['delay']}" in outcome.json["reason"]
    replay = cli("simulate", "reports/s/counterexample.json", "--json").json
    assert replay["growth_rate"] == pytest.approx(found["growth_rate"], rel=0.02)
    audit = cli("verify", "reports/s/certificate-unstable.json", "reports/s/counterexample.json", "--json")
    assert (audit.code, audit.json["proves"]) == (0, "instability")
    audit = cli("verify", "reports/s/certificate-unstable.json", "s.json", "--json")
    assert (audit.code, audit.json["proves"], audit.json["meets_requirements"]) == (0, "instability", False)
    narrower = save("n.json", document("paper_example_1", require={key: [0.999, 1.001]}))
    assert cli("verify", "reports/s/certificate-unstable.json", narrower).code == 1


def test_a_moving_delay_needs_more_than_constant_ones():
    """Myshkis: a delay that moves within [0, D] destabilises this loop for any D above 3/2."""
    assert requiring(varying_delay=[0.8, 1.1]).passed
    result = certify.check(INTEGRATOR.replace(require={"varying_delay": [0, 1.55]}), time_limit=math.inf)
    assert result.status == "stable" and not result.passed


def test_a_required_rate_must_hold_throughout_the_range():
    """The rate is 0.318 at D = 1, and 0.113 at D = 1.35."""
    result = requiring(delay=[0.9, 1.35], decay_rate=0.2)
    assert {key: need["proved"] for key, need in result.to_dict()["requirements"].items()} == {
        "delay": True,
        "decay_rate": False,
    }
    assert requiring(delay=[0.9, 1.1], decay_rate=0.2).passed


@pytest.mark.parametrize("require", [{"delay": [0.999, 1.001]}, {"varying_delay": [0.999, 1.001]}])
def test_the_closed_form_claims_no_range(require):
    result = certify.check(example("scalar_close_modes", delay=1, require=require), method="closed-form")
    assert not result.passed and result.tolerated_delay is None


def test_without_a_tolerance_it_says_why():
    result = certify.check(example("scalar_close_modes"), method="closed-form")
    assert result.passed and "Tolerated delay: none is proved, because the closed form" in result.summary()


def test_a_requirement_that_nothing_judges_never_passes(monkeypatch):
    monkeypatch.delitem(judge.PROPERTY_KEYS, "decay_rate")
    assert not requiring(decay_rate=0.01).passed
    passed = checked("paper_example_1").findings
    assert not replace(passed, problem=passed.problem.replace(require={"spread": 2})).passed


def test_a_certificate_cannot_mix_stability_and_instability(tmp_path):
    files = requiring(delay=[1, 2]).files()
    stable, unstable = (json.loads(files[name]) for name in ("certificate.json", "certificate-unstable.json"))
    mixed = save(tmp_path / "c.json", {**stable, "claims": stable["claims"] + unstable["claims"]})
    assert "both" in certify.verify(mixed).reason
    assert not certify.verify(save(tmp_path / "c.json", {**stable, "claims": unstable["claims"]})).valid


def test_the_true_delays_margins_are_not_the_predictors(cli):
    """With an exact predictor the loop is stable at any delay that it knows, but not at any that it does not."""
    system = {"delay": 1, "modes": [{"A": 0, "B": 1}], "controller": {"K": -5}}
    margins = cli(save("s.json", system), "--margins", "--json").json["margins"]
    shorter, longer = margins["shorter_delay"], margins["longer_delay"]
    assert shorter["unstable"] < shorter["certified"] < 1 < longer["certified"] < longer["unstable"] < 2
    assert margins["delay"]["certified"] > 5 and "not a tolerance" in margins["delay"]["note"]
    for name in ("shorter_delay", "longer_delay"):
        assert certify.verify(f"reports/s/certificate-{name}.json", "s.json")
        assert certify.verify(f"reports/s/certificate-{name}-unstable.json").proves == "instability"


def test_a_sweep_of_the_true_delay_leaves_the_controller_alone(cli):
    swept = cli(
        "sweep", save("s.json", document("paper_example_1")), "--true-delay", "0.99:1.01:5", "--json", "--jobs", 1
    )
    assert [point["status"] for point in swept.json["points"]] == ["unstable", *["stable"] * 3, "unstable"]


def test_a_sweep_of_the_sample_time_finds_the_known_edge():
    """x[k+1] = (1 − h) x[k] is stable exactly for h < 2."""
    assert certify.sweep(scalar(0, -1, 0), sample_time=[0.01, 1.9, 2.1]).status.tolist() == ["stable"] * 2 + [
        "unstable"
    ]


@pytest.mark.parametrize("axis", [{"sample_time": "0:1:3"}, {"true_delay": [0.1]}])
def test_a_sweep_refuses_a_period_of_zero_and_a_negative_delay(axis):
    with pytest.raises(certify.InputError, match=next(iter(axis))):
        certify.sweep(certify.System([{"A": 0, "B": 1, "delay": 0.5}], 1, {"K": -1}), **axis)


def test_a_range_says_how_it_shifts_delays_other_than_the_top_level_one(tmp_path):
    modes = [{"A": 0, "B": 1, "delay": delay} for delay in (0.2, 0.4)]
    result = certify.check(certify.System(modes, 0.3, {"K": -1, "predictor": "none"}, require={"delay": [0.25, 0.4]}))
    proof = certify.verify(result.write(tmp_path).with_name("certificate.json"), result.system)
    assert result.passed and "the plant's delays 0.2 and 0.4 shifted by" in result.summary()
    assert all(
        "delays 0.2 and 0.4 shifted by -0.05 to +0.1" in text for text in (result.to_markdown(), proof.summary())
    )
