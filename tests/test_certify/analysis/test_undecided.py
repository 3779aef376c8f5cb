"""What is said when there is no proof, or none with a rate."""

import pytest
from support import EXPECTED, example, scalar

import certify
from bounds.proving import prover
from certify.analysis.check import sharpening, verdict


def test_an_undecided_loop_names_the_nearest_that_is_proved(monkeypatch, tmp_path):
    monkeypatch.setattr(verdict, "establish", lambda *_: None)  # so that an unstable loop stays undecided
    monkeypatch.setattr(verdict, "THOROUGH", verdict.QUICK)
    monkeypatch.setattr(verdict, "_last_attempt", lambda evidence, *_: evidence)
    monkeypatch.setattr("certify.analysis.check.nearest.BUDGET", 0.3)
    result = certify.check(example("resonance_short_dwell"))
    nearest = result.to_dict()["nearest_proved"]
    assert result.status == "undecided" and nearest["dwell_time"] > 0.3
    assert 0.3 < nearest["spread"] < EXPECTED["resonance_short_dwell"]["spread_unstable"]
    for text in (result.summary(), result.to_markdown().partition("| Check")[0]):
        assert f"a spread of {nearest['spread']:g}" in text
    longer = example("resonance_short_dwell", dwell_time=nearest["dwell_time"])
    assert certify.verify(result.write(tmp_path).with_name("certificate-dwell_time.json"), longer)


def test_an_undecided_loop_still_names_an_unstable_required_delay(monkeypatch):
    monkeypatch.setattr(prover, "METHODS", ())
    result = certify.check(scalar(0, -1, 1).replace(require={"delay": [1, 2]}))
    assert (result.status, result.exit_code, result.to_dict()["counterexample"]["delay"]) == ("undecided", 1, 2)


@pytest.mark.parametrize("solver_helps", [True, False])
def test_no_pass_has_a_rate_of_zero(monkeypatch, solver_helps):
    monkeypatch.setattr(sharpening, "faster_rate", lambda *_: None)
    monkeypatch.setattr(sharpening, "rate_from_slack", lambda _, __, stable, ___: stable)
    if not solver_helps:
        monkeypatch.setattr(sharpening, "round_down", lambda *_: 0)
    data = certify.check(scalar(0, -1, 1)).to_dict()
    assert data["certificate"]["decay_rate"] > 0 if solver_helps else data["status"] == "undecided"
    assert solver_helps or (data["tolerated_delay"], data["radius"]) == (None, None)
