"""The cross-check beyond the ideal loop: true claims raise no alarm, and false ones do."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from support import DATA, path, scalar

import certify
from bounds.core.claims import Claim
from bounds.core.statement import DelayRange
from bounds.numeric.candidates import Candidate, Counterexample, Worst
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.simulator import Disturbance
from certify.analysis.crosscheck.runs import cross_check

HELD = ((0, None),)
LOOSE = Claim(None, decay_rate=Fraction(0), overshoot=Fraction(10**9))
# A file, and changes to its controller.
KINDS = {
    "a delay for each mode": ("cruise_own_delays", {}),
    "a delay for each entry": ("wood_berry", {}),
    "Smith's predictor": ("heater_smith", {}),
    "scheduled gains": ("three_modes_scheduled", {}),
    "sampled": ("cruise_disturbed", {"sample_time": 0.13}),
}


def real(name, **changes):
    given = json.loads((DATA / "real" / f"{name}.json").read_text())
    return certify.System(**{**given, "controller": {**given["controller"], **changes}})


def crossed(system, *claims, worst=None, counterexample=None, **options):
    problem = system.problem
    return cross_check(problem, build_model(problem.loop), claims, worst, counterexample, NEVER, **options)


@cache
def proved(kind):
    system = real(KINDS[kind][0], **KINDS[kind][1])
    return system, Prover(NEVER).prove(Goal(build_model(system.problem.loop)))[0]


def with_functional(claim, **changes):
    functional = replace(claim.proof.functional, **changes)
    return replace(claim, overshoot=Fraction(10**50), proof=replace(claim.proof, functional=functional))


@pytest.mark.parametrize("kind", KINDS)
def test_a_true_functional_falls(kind):
    check = crossed(*proved(kind))
    assert (check.violations, check.notes) == ((), ())
    assert check.V_evaluations >= 10 * len(check.runs) > 0


@pytest.mark.parametrize("kind", ["a delay for each mode", "sampled"])
def test_a_functional_at_too_fast_a_rate_rises(kind):
    system, claim = proved(kind)
    assert "V does not fall" in crossed(system, with_functional(claim, rate=Fraction(1))).violations[0]


def test_the_older_segments_count_in_v():
    system, claim = proved("a delay for each mode")
    *others, oldest = claim.proof.functional.older
    forged = with_functional(claim, older=(*others, replace(oldest, S=1e4 * oldest.S)))
    assert "V does not fall" in crossed(system, forged).violations[0]


def test_an_envelope_is_tested_whatever_its_proof_and_however_short_the_period():
    system = real("cruise_disturbed", sample_time=1e-8)
    check = crossed(system, LOOSE)
    assert not check.violations and "continuous controller" in check.notes[0]
    assert "envelope" in crossed(system, replace(LOOSE, decay_rate=Fraction(9))).violations[0]


def within(low, high, rate=0, varying=False):
    low, high = Fraction(str(low)), Fraction(str(high))
    return Claim(None, decay_rate=Fraction(str(rate)), delays=DelayRange(low, high, (low + high) / 2, varying))


@pytest.mark.parametrize(
    ("claim", "fault"),
    [
        (within(0, 1.57), None),
        (within(0.5, 1.2, varying=True), None),
        (within(0.5, 1, rate=0.3), None),
        (within(0, 2.2), "grows with a true delay of 2.2"),
        (within(0.5, 1.2, rate=0.5), "more slowly than proved with a true delay of 1.2"),
    ],
)
def test_the_ends_of_a_range(claim, fault):
    """ẋ = −x(t − D) is stable up to D = π/2, and decays at 0.318 for D = 1."""
    check = crossed(scalar(0, -1, 1), claim)
    assert check.further and [fault in text for text in check.violations] == [True] * bool(fault)
    assert any("jumps" in label for label in check.further) == claim.delays.varying


def test_a_range_a_little_past_the_edge_of_a_fragile_predictor():
    system = certify.load(path("paper_example_1"))
    assert not crossed(system, within(0.994, 1.006), brief=True).violations
    assert "grows" in crossed(system, within(1, 1.01), brief=True).violations[0]


def test_growth_under_a_jumping_delay_is_caught():
    *_, last = crossed(scalar(0, -1, 2), within(2, 4, varying=True), brief=True).violations
    assert "grows with a delay that jumps from 2 to 4" in last


@pytest.mark.parametrize(("gain", "caught"), [(5.03, False), (4.6, True)])
def test_a_gain_is_tested_at_its_peak(gain, caught):
    """1/(s² + 0.2 s + 1) peaks at 5.025, and its step response is far below that."""
    plant, controller = ([[0, 1], [-1, 0]], [0, 1]), {"K": [0, -0.2], "predictor": "none"}
    system = certify.System([plant], 0, controller, disturbance="input", performance=[[1, 0]])
    worst, peak = Worst((Candidate(-0.1, HELD),), ()), (HELD, Disturbance((0.99,), np.ones((1, 1, 1))))
    check = crossed(system, LOOSE, Claim(None, gain=Fraction(gain)), worst=worst, peak=peak)
    assert ["worst disturbance" in text for text in check.violations] == [True] * caught


def test_the_step_response():
    system = certify.System([(-1, 1)], 1, {"K": 0}, disturbance=[[2]], performance=[[3]])
    check = crossed(system, LOOSE, Claim(None, gain=Fraction(4)))
    assert check.step.performance[0] == pytest.approx(6 * (1 - np.exp(-check.step.time)))
    assert "step disturbance" in check.violations[0]


def test_growth_that_only_the_controller_shows_is_replayed():
    hidden = {"ss": {"A": [[0.5]], "B": [[0]], "C": [[0]], "D": [[0.1]]}}
    system = certify.System([{"tf": {"num": [1], "den": [1, 1]}}], 1, hidden)
    check = crossed(system, counterexample=Counterexample(HELD, 0.5, np.zeros(1), xc0=np.ones(1)), brief=True)
    assert not check.violations and not check.replay.states.any()
    assert check.replay.growth_rate == pytest.approx(0.5)
    assert check.replay.controller_states[0] == pytest.approx(np.exp(0.5 * check.replay.time))


def test_the_replay_of_a_fast_swing_can_be_plotted():
    system = certify.System([([[0.01, 100], [-100, 0.01]], [0, 1])], 0, {"K": [0, 0]})
    replay = crossed(system, counterexample=Counterexample(HELD, 0.01, np.ones(2), 0.01 + 100j)).replay
    assert np.diff(replay.time[replay.time < 0.8]).max() < 0.01


@pytest.mark.parametrize("period", [1 / 3, 0.5])
def test_the_times_of_a_sampled_response_rise(period):
    settings = {"horizon": 60, "signal": [[1, 1.1], [2, 1.3]]}
    response = certify.simulate(real("example_1_disturbed", sample_time=period).replace(simulation=settings))
    assert (np.diff(response.time) > 0).all()


def test_a_sampled_response_holds_every_reading_and_names_its_signals():
    response = certify.simulate(real("heater_smith", sample_time=0.03).replace(simulation={"horizon": 900}))
    assert np.isin(np.arange(30_001) * 0.03, response.time).all()
    assert len(response.states) == len(response.outputs) == 1 and len(response.to_dict()["controller_states"]) == 3
    assert response.to_csv().startswith("time,x1,u1,mode,y1,xc1,xc2,xc3\n") and "sample time 0.03" in response.summary()
    with pytest.warns(UserWarning, match="continuous controller"):
        certify.simulate(real("heater_smith", sample_time=1e-7))


@pytest.mark.parametrize("signal", [[[1, 1e-30], [2, 1e-30]], [[1, 1], [2, 1]]])
def test_a_run_too_short_to_resolve_ends(signal):
    modes, settings = [(-1, 1), (-2, 1)], {"horizon": 1e-30, "signal": signal}
    system = certify.System(modes, 0.5, {"K": -0.5}, 1e-30, simulation=settings)
    check = crossed(system, Prover(NEVER).prove(Goal(build_model(system.problem.loop)))[0])
    assert check.V_evaluations and not check.violations
    with pytest.raises(certify.InputError, match="horizon: 1e-30 is too short"):
        certify.simulate(system)


@pytest.mark.parametrize(("rate", "caught"), [(0.6, False), (0.95, False), (1.3, True)])
def test_a_rate_over_a_range_of_a_sampled_predictor(rate, caught):
    """It decays at 1.14 with a delay of 1.1 and at 1.0 with 1.2, far below the rounding errors of its start."""
    check = crossed(certify.load(DATA / "field" / "sampled_rate_in_range.json"), within(1.1, 1.2, rate), brief=True)
    assert ["more slowly than proved" in text for text in check.violations] == [True] * 2 * caught


def test_v_is_judged_long_after_it_has_fallen_below_the_rounding_errors_of_its_start():
    system = certify.load(DATA / "field" / "scheduled_steering.json").replace(simulation={"horizon": 60})
    claim = Prover(NEVER).prove(Goal(build_model(system.problem.loop)))[0]
    check = crossed(system, claim)
    assert (check.violations, check.notes) == ((), ()) and check.runs[0].log_ratios[-1].max() < -60
    assert "V does not fall" in crossed(system, with_functional(claim, rate=Fraction(2))).violations[0]
