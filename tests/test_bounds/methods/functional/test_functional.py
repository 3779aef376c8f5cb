from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import EXPECTED, at_spread, checked, fast_actuator, loop, model, status

import certify
from bounds.core.statement import DelayRange
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.numeric.model import build_model
from bounds.proving import prover
from bounds.runtime.deadline import NEVER
from bounds.sdp import conic, interior_point
from bounds.sdp.problem import Outcome, Proposal


@pytest.mark.parametrize("name", EXPECTED)
def test_no_proof_at_the_destabilising_spread(name):
    """The search is left out here, so that the prover and the verifier must refuse alone."""
    wider = at_spread(name, EXPECTED[name]["spread_unstable"])
    assert prover.Prover(NEVER).prove(prover.Goal(build_model(wider)), up_to=0.3) is None
    assert status(wider, "functional") == "unstable"


@pytest.mark.parametrize(("delay", "expected"), [(6.17, "stable"), (6.173, "unstable")])
def test_the_textbook_delay_limit(delay, expected):
    assert status(loop("textbook_no_predictor", delay=delay)) == expected


def test_rate_and_radius_of_example_1():
    result, rescaled = checked("paper_example_1").to_dict(), checked("paper_example_1_other_units").to_dict()
    assert 1.35 <= result["certificate"]["fastest_decay_rate"] < 1.3946
    assert 0.019 <= result["radius"] < 0.01937
    for key in ("decay_rate", "fastest_decay_rate"):
        assert rescaled["certificate"][key] == pytest.approx(result["certificate"][key] / 1000, rel=0.01)


def test_the_long_dwell_time_is_needed():
    assert len(checked("resonance_long_dwell").findings.figures.envelopes[0].proof.functional.P) > 1
    assert status(loop("resonance_long_dwell", dwell_time=0)) == "unstable"


@pytest.mark.parametrize("rows", [([-5000],), ([0, 1], [-4e5, -700])])
def test_a_fast_actuator_under_heavy_feedback(rows, tmp_path):
    result = certify.check(fast_actuator(*rows))
    assert result.passed and len(result.findings.figures.envelopes[0].proof.functional.layer) == len(rows)
    assert result.to_dict()["certificate"]["fastest_decay_rate"] > -0.9 * result.to_dict()["worst_rate"]
    assert certify.verify(result.write(tmp_path).with_name("certificate.json"))


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("spread", [0.3, 1.3])
def test_our_solver_agrees_with_clarabel(level, spread):
    subject = build_model(at_spread("resonance_long_dwell", spread))
    template = next(
        template for template in FUNCTIONAL.offers(prover.Goal(subject)) if template.complexity.level == level
    ).attempt
    tracks = template.clock.tracks() if template.clock else common_tracks(len(subject.A))
    problem = Posed(prover.Goal(subject), template.order, tracks).problem
    feasible = [solver.solve(problem, NEVER).outcome is Outcome.FEASIBLE for solver in (interior_point, conic)]
    assert feasible == [spread < 1] * 2


@pytest.mark.parametrize("lie", ["unchanged", "identity", "zero", "nan"])
def test_a_lying_solver_cannot_cause_a_pass(monkeypatch, lie):
    honest = interior_point.solve

    def solve(problem, *options):
        _, P, scalars = honest(problem, *options)
        P = {"unchanged": P, "identity": P * 0 + np.eye(P.shape[1]), "zero": P * 0, "nan": P * np.nan}[lie]
        return Proposal(Outcome.FEASIBLE, P, np.abs(scalars))

    monkeypatch.setattr(interior_point, "solve", solve)
    assert prover.Prover(NEVER).prove(prover.Goal(model("paper_example_2_wider")), up_to=0.1) is None


def test_a_failing_solver_gives_undecided(monkeypatch):
    def solve(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(interior_point, "solve", solve)
    assert status(loop("paper_example_1")) == "undecided"


def test_a_stalled_solver_is_followed_by_clarabel(monkeypatch):
    monkeypatch.setattr(interior_point, "solve", lambda *_: Proposal(Outcome.STALLED, None, None))
    assert status(replace(loop("paper_example_1"), dwell_time=Fraction(0))) == "stable"


def test_a_true_claim_about_something_else_does_not_meet_a_goal():
    subject, patient = model("cruise_control"), prover.Prover(NEVER)
    claim, template = patient.prove(prover.Goal(subject))
    stubborn = replace(template, attempt=lambda *_: claim)
    assert patient.attempt(prover.Goal(subject), stubborn) is claim
    delays, number = DelayRange(Fraction(0), Fraction(9), subject.loop.delay), Fraction(9)
    for change in (
        {"decay_rate": number},
        {"spread": (1, number)},
        {"delays": delays},
        {"radius": number},
        {"gain": number},
    ):
        assert patient.attempt(prover.Goal(subject, **change), stubborn) is None
