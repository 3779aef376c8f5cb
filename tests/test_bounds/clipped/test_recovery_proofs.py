"""The verifier on claims about a loop with limits: what it accepts is true, and each altered proof is refused."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from flint import arb
from scipy.linalg import expm
from support import DATA

import certify
from bounds.core.exact import floats, fraction, precision
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import ANY_START, DelayRange, Starts, Statement
from bounds.numeric.goal import Family, Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.search.lost.beyond_reach import beyond_reach
from bounds.verifier import judge, objection
from bounds.verifier.balls import balls, midpoints
from bounds.verifier.quadratic.conditions import Conditions
from bounds.verifier.quadratic.dynamics import CUT_OFF
from bounds.verifier.quadratic.imperfections.clipping import clipping
from bounds.verifier.quadratic.imperfections.delay_error import delay_error
from bounds.verifier.stepped.maps import Stepping

F = Fraction
FAMILIES = pytest.mark.parametrize("family", [Family.QUADRATIC, Family.STEPPED])


def limited(name, **changes):
    given = json.loads((DATA / "plants" / f"{name}_limited.json").read_text())
    return certify.System(**{**given, "controller": {**given["controller"], **changes}}).problem.loop


def starts(*bounds):
    return Starts(tuple(map(fraction, bounds)))


def proved(loop, region, family=Family.QUADRATIC, **more):
    goal, prover = Goal(build_model(loop), region=region, **more), Prover(NEVER)
    return prover.attempt(goal, next(own for own in prover.templates(goal) if own.complexity.family == family))


def with_controller(loop, **changes):
    return replace(loop, controller=replace(loop.controller, **changes))


def with_proof(claim, **changes):
    return replace(claim, proof=replace(claim.proof, **changes))


def with_weights(claim, weights):
    functional = claim.proof.functional
    return with_proof(claim, functional=replace(functional, weights={**functional.weights, **weights}))


@cache
def scalar(family):
    """ẋ = x + sat u(t − 1) recovers exactly for |x(0)| < 1/e, whatever its period."""
    loop = limited("scalar", sample_time=0.25 if family is Family.STEPPED else None)
    return loop, proved(loop, starts(0.1), family)


@FAMILIES
def test_the_scalar_region_is_within_two_percent_of_the_true_one(family):
    loop, claim = scalar(family)
    assert 0.98 / math.e < claim.region.bounds[0] < 1 / math.e
    assert "limit" in objection(loop, replace(claim, region=starts(0.3679)))


@FAMILIES
def test_an_altered_level_set_is_refused(family):
    loop, claim = scalar(family)
    proof, wide = claim.proof, replace(claim, region=starts(0.5))
    for words, altered in [
        ("outside the level set", with_proof(wide, ceiling=proof.ceiling / 2)),
        ("ceiling", with_proof(wide, ceiling=-proof.ceiling)),
        ("ceiling", with_proof(claim, ceiling=np.ones(2))),
        ("every start", replace(claim, region=ANY_START)),
        ("V ", with_proof(wide, sector=proof.sector / 2)),
        ("V ", with_proof(replace(claim, region=ANY_START), sector=proof.sector * 0)),
        ("sector", with_proof(claim, sector=proof.sector[:, 1:])),
        ("one bound for each", replace(claim, region=starts(0.1, 0.1))),
        ("one bound for each", replace(claim, region=starts(-0.1))),
        ("does not cover decay rate", replace(claim, decay_rate=F(1, 10))),
        ("needs its region", replace(claim, region=None)),
    ]:
        assert words in objection(loop, altered)


@FAMILIES
def test_the_nearer_limit_counts(family):
    loop, claim = scalar(family)
    for low, high in [(-5, F(9, 10)), (F(-9, 10), 5), (0, 5)]:
        assert "limit" in objection(with_controller(loop, limits=((F(low), F(high)),)), claim)
    assert objection(with_controller(loop, limits=((F(-1), F(5)),)), claim) is None
    assert "contain 0" in objection(with_controller(loop, limits=((F(2), F(5)),)), claim)
    assert "no limits" in objection(with_controller(loop, limits=()), claim)


@FAMILIES
def test_a_proof_holds_only_for_its_own_modes_and_delays(family):
    loop, claim = scalar(family)
    assert objection(loop, replace(claim, delays=DelayRange(F(1), F(11, 10), F(1))))
    loop = limited("motor", sample_time=0.25)
    claim = proved(loop, starts(0.1, 0.1), family)
    assert "fall" in objection(loop, replace(claim, spread=(F(1), F(30))))


def test_the_level_set_must_hold_at_every_node():
    """The second mode's V is a copy of the first, and then a multiple of it."""
    loop = certify.System([(1, 1), (1, 1)], 0, {"K": -2, "limits": [-1, 1]}, 1).problem.loop
    claim = proved(loop, starts(0.1))
    functional = claim.proof.functional
    for factor, words in [(1, None), (2, "outside the level set"), (0.5, "passes a limit")]:
        more = replace(functional, P=np.array([functional.P[0], functional.P[0] * factor]))
        found = objection(loop, with_proof(claim, functional=more))
        assert found is None if words is None else words in found


@FAMILIES
@pytest.mark.parametrize("controller", [{}, {"discretisation": "backward"}, {"precision": "single"}])
def test_a_proof_from_any_start_needs_the_anti_windup(family, controller):
    loop = limited("heater", sample_time=20, **controller)
    claim = proved(loop, ANY_START, family)
    for gain in (None, -loop.controller.anti_windup):
        assert objection(with_controller(loop, anti_windup=gain), claim)


def test_the_weights_of_clipped_inputs_must_be_diagonal():
    loop = limited("column")
    claim = proved(loop, ANY_START, delays=DelayRange(F(19, 20), F(21, 20), F(1), True))
    for name in (CUT_OFF, "gap 1"):
        weight = claim.proof.functional.weights[name]
        assert "not diagonal" in objection(
            loop, with_weights(claim, {name: weight + 1e-9 * weight.min(where=weight > 0, initial=1)})
        )
    loop, claim = scalar(Family.STEPPED)
    assert "weight" in objection(loop, with_proof(claim, weights=-claim.proof.weights))


def test_a_rate_is_refused_since_the_level_set_is_not_weighted():
    loop, claim = scalar(Family.QUADRATIC)
    faster = replace(claim.proof.functional, rate=F(1, 10**12))
    assert "rate 0" in objection(loop, with_proof(claim, functional=faster))


@pytest.mark.parametrize("varying", [False, True])
def test_a_region_pays_for_the_first_jump_of_the_input(varying):
    """At the longest delay, no controller recovers beyond e^{−1.02}."""
    loop, delays = limited("scalar"), DelayRange(F(98, 100), F(102, 100), F(1), varying)
    claim = proved(loop, starts(0.01), delays=delays)
    functional, first_law = claim.proof.functional, -2 * math.e
    assert 0.05 < claim.region.bounds[0] < math.exp(-1.02)
    V = functional.basis[:, 0] @ functional.P[0] @ functional.basis[:, 0]
    owed = (
        5.01
        * (0.04 if varying else 0.02)
        * functional.weights["gap 1"][0, 0]
        * (first_law * functional.input_scale[0]) ** 2
    )
    assert objection(loop, with_proof(claim, ceiling=np.array([V + owed]) * (1 + 1e-9))) is None
    assert "outside" in objection(loop, with_proof(claim, ceiling=np.array([V + 0.99 * owed])))


@pytest.mark.parametrize(("region", "factor"), [(starts(0.01), 1.25), (ANY_START, 1.001)])
def test_the_term_for_a_wrong_delay_is_that_of_its_lemma(region, factor):
    loop, delays = limited("scalar", sample_time=0.05), DelayRange(F(98, 100), F(102, 100), F(1), True)
    proof = proved(loop, starts(0.001), delays=delays).proof
    with precision(96):
        (own,) = delay_error(loop, delays, region)
        dynamics = Conditions(loop, proof.functional, [clipping(proof.sector), own], lambda: None).dynamics
        signals = dynamics.signals(loop.modes[0], 0)
        term = midpoints(own.term(dynamics, signals, {"gap 1": balls(np.eye(1))}))
        slope = midpoints(dynamics.law_slope(signals))
        gap, rounding = (midpoints(dynamics.variable(name, 1)) for name in ("gap 1", "rounding u"))
    expected = (
        factor * 0.05 * 0.04 * slope.T @ slope + 1e4 * (4 + 2 * 0.04 / 0.05) * rounding.T @ rounding - gap.T @ gap
    )
    np.testing.assert_allclose(term, expected, atol=1e-9)


FILTERED = {"pid": {"kp": 0.5, "ki": 0.3, "kd": 0.05, "filter": 0.01}, "sample_time": 0.05, "limits": [-1, 1]}


@pytest.mark.filterwarnings("ignore:.*held reading")
def test_what_is_cut_off_moves_the_controller_as_its_exact_step_does():
    """In the stepped map, and in a held controller that the functional joins by straight lines."""
    loop = certify.System([{"tf": "1/(s + 1)"}], 0.1, FILTERED).problem.loop
    gain = np.array([[F(-2)], [F(3)]])
    A = floats(loop.controller.A)
    step = expm(np.block([[A, floats(gain)], [np.zeros((1, 3))]]) * 0.05)[:2, 2]
    proof = proved(loop, ANY_START).proof
    loop = with_controller(loop, anti_windup=gain)
    with precision(96):
        cut_off = midpoints(Stepping(loop, False, lambda: None).cut_off)[:, 0]
        dynamics = Conditions(loop, proof.functional, [clipping(proof.sector)], lambda: None).dynamics
        velocity = midpoints(dynamics.signals(loop.modes[0], 0).velocity * dynamics.variable(CUT_OFF, 1).transpose())
    np.testing.assert_allclose(cut_off[:4], [0, *-step, -1])
    assert "difference" in proof.functional.weights
    np.testing.assert_allclose(velocity[1:, 0] * proof.functional.input_scale * 0.05, -step)


def test_the_rounding_of_the_anti_windup_and_of_single_precision_is_paid_for():
    loop = limited("heater", sample_time=4)
    proof = proved(loop, ANY_START).proof

    def cost(loop):
        with precision(200):
            conditions = Conditions(loop, proof.functional, [clipping(proof.sector)], lambda: None)
            dynamics, weights = conditions.dynamics, {"rounding": balls(np.diag([1e-99, 1, 1e-99, 1e-99]))}
            term = conditions.imperfections[2].term(dynamics, dynamics.signals(loop.modes[0], 0), weights)
            q = dynamics.variable(CUT_OFF, 1) * proof.functional.input_scale[0]
            return math.sqrt(midpoints(q * term * q.transpose())[0, 0])

    # The integral's step has the coefficient h·E = 20, whose error is spread over h = 4. It moves the state by as much,
    # which is a second source of error, and the bound has a factor of 10 for its number of sources.
    for single, epsilon in ((False, 2**-52), (True, 2**-23)):
        assert cost(with_controller(loop, single=single)) >= 5 * epsilon * math.sqrt(2 * 10)


def test_stepping_proves_a_period_at_which_the_functional_cannot():
    loop = certify.System(
        [(-1, 1)], 0, {"pid": {"kp": 0.5, "ki": 0.2}, "sample_time": 4, "limits": [-1, 1]}
    ).problem.loop
    assert proved(loop, ANY_START) is None
    assert proved(loop, ANY_START, Family.STEPPED)


def test_a_stepped_proof_has_the_clipped_input_in_smiths_model():
    loop = limited("heater", sample_time=20)
    with precision(96):
        cut_off = midpoints(Stepping(loop, False, lambda: None).cut_off)[:, 0]
    A, B = float(loop.controller.A[1, 1]), float(loop.controller.B_now[1, 0])
    assert cut_off[2] == pytest.approx(-B * math.expm1(20 * A) / A)


def test_a_lost_start_is_proved_just_beyond_the_true_edge_and_not_within_it():
    loop = limited("scalar")
    assert beyond_reach(loop, starts(0.3678), NEVER) is None
    claim = beyond_reach(loop, starts(0.3685), NEVER).claim
    for words, other, altered in [
        ("beyond reach", loop, with_proof(claim, x0=(F(36, 100),))),
        ("not in the region", loop, replace(claim, region=starts(0.3))),
        ("stop the growth", with_controller(loop, limits=((F(-11, 10), F(11, 10)),)), claim),
        ("stop the growth", loop, replace(claim, growth_rate=F(2))),
        ("growth rate", loop, replace(claim, growth_rate=F(-1))),
        ("weight", loop, with_proof(claim, weights=-claim.proof.weights)),
        ("beyond reach", TRUE_DELAY.at(loop, F(1, 2)), claim),
    ]:
        assert words in objection(other, altered)


def test_a_lost_start_uses_the_limit_that_opposes_it_and_the_first_input_to_arrive():
    lopsided = limited("scalar", limits=[-2, 1])
    assert beyond_reach(lopsided, starts(0.37), NEVER).x0.tolist() == [-0.37]
    two = certify.System([(1, [[1, 1]])], [0, 1], {"K": [[-2], [0]], "limits": [-1, 1]}).problem.loop
    assert beyond_reach(two, starts(1.2), NEVER) is None
    claim = beyond_reach(two, starts(2.1), NEVER).claim
    assert "beyond reach" in objection(two, with_proof(claim, x0=(F(12, 10),)))


def test_only_a_claim_about_the_clipped_loop_stands_for_its_stability():
    loop, linear = limited("motor"), Statement(decay_rate=F(1), overshoot=F(2), spread=(F(1), F(2)))
    small, large, anywhere = (Statement(region=own) for own in (starts(1, 3), starts(3, 3), ANY_START))
    region = {"region": [F(2), F(2)]}
    assert judge.unmet(loop, [linear], {}) == judge.unmet(loop, [linear, large], {}) == ["stability"]
    assert judge.unmet(loop, [linear], region) == ["stability", "region"]
    assert judge.unmet(loop, [small], region) == ["region"]
    assert judge.unmet(loop, [large], region) == judge.unmet(loop, [anywhere], region) == []
    assert judge.unmet(loop, [linear, anywhere], {"spread": F(2), "decay_rate": F(1)}) == ["spread"]
    assert judge.unmet(loop, [linear, large], {**region, "spread": F(2)}) == ["region", "spread"]
    assert judge.unmet(loop, [replace(large, growth_rate=F(1))], region) == ["stability", "region"]
    wide = replace(small, spread=(F(1), F(2)))
    assert judge.widest_region(loop, [large, wide], judge.recoveries(loop, {"spread": F(2)})) == small.region


@pytest.mark.parametrize("nearer", [0, 1])
def test_the_level_set_ends_where_its_lemma_says(nearer):
    """Two inputs in very different units, and a V whose stored part matters."""
    limits = [[-0.002, 0.003], [-40, 50]]
    controller = {"K": [[-0.002, 0], [0, -30]], "predictor": "none", "limits": limits}
    loop = certify.System([([[0.3, 0.1], [0, 0.2]], [[500, 0], [0, 0.03]])], 0.5, controller).problem.loop
    claim = proved(loop, starts(0.01, 0.02))
    functional, G, bounds = claim.proof.functional, claim.proof.sector, floats(claim.region.bounds)
    to_z = np.linalg.inv(functional.basis)[2:]
    below = functional.P[0] + to_z.T @ np.kron(np.eye(functional.order), functional.S) @ to_z
    reach = math.sqrt(G[nearer] @ np.linalg.solve(below, G[nearer]) * (claim.proof.ceiling @ bounds**2))
    for factor in (1.0001, 0.9999):
        pairs = list(loop.controller.limits)
        pairs[nearer] = (-fraction(factor * reach / functional.input_scale[nearer]), F(100))
        assert (objection(with_controller(loop, limits=tuple(pairs)), claim) is None) == (factor > 1)


def test_the_size_condition_is_checked_under_clipping():
    loop, claim = scalar(Family.QUADRATIC)
    careless = replace(claim.proof.functional, r=1e9 * claim.proof.functional.r)
    assert "R − rI" in objection(loop, with_proof(claim, functional=careless))


def test_a_stepped_proof_checks_the_clipped_sample_under_every_law():
    def scheduled(second):
        controller = {"gains": [-2, second], "sample_time": 0.25, "limits": [-1, 1]}
        return certify.System([(1, 1), (1, 1)], 0, controller).problem.loop

    claim = proved(scheduled(-2.001), starts(0.1), Family.STEPPED)
    found = [objection(scheduled(gain), claim) or "" for gain in (-2.02, -2.1, -2.5, -3, -1.98, -1.9)]
    assert any("clipped sample" in words for words in found)


def test_the_clipped_sample_allows_for_rounded_coefficients(monkeypatch):
    """With the unclipped check out of the way, since coarse rounding would fail that one first."""
    loop, claim = scalar(Family.STEPPED)
    monkeypatch.setattr("bounds.verifier.clipped.stepped.check_periodic", lambda *_: None)
    assert objection(loop, claim) is None
    monkeypatch.setattr("bounds.verifier.stepped.law.rounding_of", lambda _: (arb(0.5), arb(0)))
    assert "clipped sample" in objection(loop, claim)
