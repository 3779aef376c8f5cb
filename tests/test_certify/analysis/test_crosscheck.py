from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import checked, example, path

import certify
from bounds.numeric.candidates import Counterexample
from certify.analysis.check import engine, verdict
from certify.analysis.crosscheck import runs as crosscheck


def forge(monkeypatch, claim):
    """Puts a claim past the verifier."""

    def gather(*arguments, **options):
        return replace(verdict.gather(*arguments, **options), claims=(claim,), counterexample=None, functional=None)

    monkeypatch.setattr(engine, "gather", gather)


def genuine():
    return checked("paper_example_1").findings.figures.envelopes[0]


@pytest.mark.parametrize("change", [{"decay_rate": Fraction(4)}, {"overshoot": Fraction(2)}])
def test_a_false_envelope_is_inconsistent(monkeypatch, cli, tmp_path, change):
    forge(monkeypatch, replace(genuine(), **change))
    outcome = cli(path("paper_example_1"), "--json")
    assert (outcome.code, outcome.json["verdict"], outcome.json["status"]) == (4, "FAIL", "inconsistent")
    assert "envelope" in outcome.json["reason"] and outcome.json["certificate"] is None
    assert not (tmp_path / "reports" / "paper_example_1" / "certificate.json").exists()


@pytest.mark.parametrize("failure", [np.linalg.LinAlgError, MemoryError])
def test_a_violation_outlives_a_later_run_that_fails(monkeypatch, failure):
    def trials(*_):
        raise failure

    forge(monkeypatch, replace(genuine(), overshoot=Fraction(2)))
    monkeypatch.setattr(crosscheck, "_trials", trials)
    result = certify.check(example("paper_example_1"))
    assert result.status == "inconsistent" and "simulations stopped" in result.to_markdown()


def test_a_functional_that_rises_is_inconsistent_even_under_a_loose_envelope(monkeypatch):
    claim = genuine()
    functional = replace(claim.proof.functional, rate=Fraction(3))
    forge(monkeypatch, replace(claim, overshoot=Fraction(10**50), proof=replace(claim.proof, functional=functional)))
    result = certify.check(example("paper_example_1"))
    assert result.status == "inconsistent" and "V does not fall" in result.reason


def test_a_certificate_with_a_counterexample_is_inconsistent(monkeypatch):
    monkeypatch.setattr(verdict, "establish", lambda *_: Counterexample(((0, None),), 1.0, np.ones(2)))
    result = certify.check(example("paper_example_1"))
    assert result.status == "inconsistent" and "both a certificate and a counterexample" in result.reason


@pytest.mark.parametrize("delay", [15, 35])
def test_the_simulators_own_rounding_is_no_contradiction(delay, capfd):
    system = certify.System([(1, 1)] * 2, delay, {"K": -2}, 1)
    result = certify.check(system)
    assert result.passed and "judged only up to" in result.to_markdown()
    assert capfd.readouterr() == ("", "")
    with pytest.warns(UserWarning, match="rounding errors"):
        certify.simulate(system)


def test_a_response_that_dies_within_one_delay_is_no_contradiction():
    assert certify.check(certify.System([(1, 1)] * 2, 1, {"poles": [-300]}, 0.4)).passed


def test_the_signals_that_are_run():
    result = certify.check(example("cart_pendulum", simulation={"signal": [[1, 9], [3, 9]]}))
    labels = " ".join(run.label for run in result.findings.simulation.runs)
    for expected in ("mode 1 held", "mode 2 held", "mode 3 held", "fastest", "random", "your signal", "worst"):
        assert expected in labels


def test_a_users_signal_that_breaks_the_dwell_time_is_no_contradiction():
    system = example(
        "resonance_long_dwell", dwell_time=20, simulation={"signal": [[1, 1.21], [2, 0.67]], "horizon": 60}
    )
    result = certify.check(system)
    assert result.passed and "faster than the dwell time" in result.to_markdown()
    assert certify.simulate(system).growth_rate > 0.2
