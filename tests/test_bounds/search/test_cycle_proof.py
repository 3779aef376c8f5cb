import json
import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from flint import arb
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import DATA, UNSTABLE, loop, save

import certify
from bounds.core.exact import precision
from bounds.core.quantities import DWELL_TIME, SAMPLE_TIME, TRUE_DELAY
from bounds.numeric.candidates import QUICK
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.cycles.proof import prove_cycle
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, Refuted, balls, midpoints
from bounds.verifier.instability.cycle import Bound, Riccati, narrowed, riccati_equations, solve_back
from bounds.verifier.quadratic.conditions import Conditions
from certify.certificate.file import certificate_text


def spring(k):
    modes = [([[0, 1], [-stiffness, -1]], [0, 1]) for stiffness in (2, 2 + k)]
    return certify.System(modes, 0, {"K": [0, 0]}).problem.loop


def counterexample(subject):
    scaled = build_model(subject)
    return establish(scaled, worst_signals(scaled, QUICK, NEVER), NEVER)


@cache
def resonance():
    subject = loop("resonance_short_dwell")
    return subject, counterexample(subject).claim


def with_functional(claim, **changes):
    return replace(claim, proof=replace(claim.proof, functional=replace(claim.proof.functional, **changes)))


@pytest.mark.parametrize("name", [*UNSTABLE, "three_modes_scheduled_short"])
def test_every_counterexample_is_proved(name):
    subject = loop(name) if name in UNSTABLE else certify.load(DATA / "real" / f"{name}.json").problem.loop
    found = counterexample(subject)
    assert 0 < found.claim.growth_rate < found.growth_rate and objection(subject, found.claim) is None


def test_the_switched_spring_is_unstable_just_past_its_edge():
    assert counterexample(spring(6.95)) is None
    found, matrices = counterexample(spring(7.1)), [np.array(mode.A, dtype=float) for mode in spring(7.1).modes]
    steps = [expm(matrices[mode] * float(time)) for mode, time in found.claim.stays]
    growth = math.log(np.abs(np.linalg.eigvals(steps[1] @ steps[0])).max())
    assert 0 < found.claim.growth_rate * sum(time for _, time in found.claim.stays) < growth
    assert objection(spring(6.95), found.claim)


def test_a_cycle_under_a_wrong_delay_is_proved():
    found = counterexample(TRUE_DELAY.at(loop("cruise_control"), Fraction("1.12")))
    assert len(found.signal) == 2 and found.proved


def test_a_cycle_of_three_unequal_stays_is_proved_at_a_dwell_time_that_no_double_holds():
    modes = [-np.eye(3) * (k + 1) + 19 * np.outer(np.eye(3)[(k + 1) % 3], np.eye(3)[k]) for k in range(3)]
    subject = certify.System([(A, [0, 0, 1]) for A in modes], 0, {"K": [0, 0, 0]}).problem.loop
    stays = counterexample(DWELL_TIME.at(subject, Fraction(1, 3))).claim.stays
    assert len(stays) == 3 and min(time for _, time in stays) == Fraction(1, 3)


def test_no_rate_above_the_true_one_is_proved():
    subject, claim = resonance()
    signal = tuple((mode, float(time)) for mode, time in claim.stays)
    true_rate = counterexample(subject).growth_rate
    faster = prove_cycle(build_model(subject), signal, 2.05 * true_rate, 5, NEVER)
    assert faster.growth_rate < true_rate
    rate = Fraction(1.01 * true_rate)
    assert "fall" in objection(subject, replace(with_functional(claim, rate=-rate), growth_rate=rate))


def test_verify_rejects_a_cycle_that_was_changed_so_that_it_decays(cli):
    subject, claim = resonance()
    written = json.loads(certificate_text("resonance", subject, [claim]))
    assert cli("verify", save("grows.json", written)).code == 0
    written["claims"][0]["stays"] = [[mode, "3"] for mode, _ in written["claims"][0]["stays"]]
    outcome = cli("verify", save("decays.json", written))
    assert outcome.code == 1 and "not shown to fall" in outcome.out


def test_each_condition_on_a_cycle_is_checked():
    subject, claim = resonance()
    own, (first, second) = claim.proof.functional, claim.stays
    lopsided, identity = own.P.copy(), np.eye(len(own.basis))
    lopsided[0, 0, 1] += 1e-12
    # Along this direction P is negative, but the stored input's own weight makes up for that.
    values, vectors = np.linalg.eigh(own.P[0])
    outweighed = vectors[:, np.argmin(np.abs(values + 0.9))]
    shrunk = with_functional(claim, basis=own.basis / 64, P=own.P * 64**2)
    assert objection(subject, shrunk) is None
    faults = [
        ("growth rate", replace(claim, growth_rate=-own.rate * Fraction(1001, 1000))),
        ("growth rate", replace(claim, growth_rate=Fraction(0))),
        ("no mode", replace(claim, stays=((first[0] - 2, first[1]), second))),
        ("no mode", replace(claim, stays=((2, first[1]), second))),
        ("no length", replace(claim, stays=((first[0], Fraction(0)), second))),
        ("one P for each", replace(claim, stays=(first,))),
        ("its stays", replace(with_functional(claim, P=own.P[:0]), stays=())),
        ("symmetric", with_functional(claim, P=lopsided)),
        ("symmetric", with_functional(claim, P=own.P[:, 1:])),
        ("size", with_functional(claim, P=own.P[:, 1:, 1:])),
        ("size", replace(claim, proof=replace(claim.proof, start=claim.proof.start[1:]))),
        ("negative at the start", replace(claim, proof=replace(claim.proof, start=0 * outweighed))),
        ("negative at the start", replace(shrunk, proof=replace(shrunk.proof, start=outweighed))),
        ("S is not", with_functional(claim, S=-own.S)),
        ("R − rI", with_functional(claim, r=2 * own.r)),
        ("outweigh", with_functional(claim, r=1e-60 * own.r)),
        ("in stay 1", with_functional(claim, P=np.array([own.P[0] - 0.01 * identity, own.P[1]]))),
        ("in stay 2", with_functional(claim, P=np.array([own.P[0], own.P[1] - 0.01 * identity]))),
    ]
    assert [reason for reason, faulty in faults if reason not in (objection(subject, faulty) or "")] == []
    shortest = min(first[1], second[1])
    assert objection(DWELL_TIME.at(subject, shortest), claim) is None
    assert "dwell time" in objection(DWELL_TIME.at(subject, shortest + Fraction(1, 10**30)), claim)
    assert "sampling" in objection(SAMPLE_TIME.at(subject, Fraction(1, 10)), claim)


def test_the_riccati_equation_is_the_worst_case_of_the_form():
    subject = certify.load(DATA / "real" / "three_modes_scheduled_short.json").problem.loop
    functional, rng = counterexample(subject).claim.proof.functional, np.random.default_rng(0)
    with precision(128):
        # With so little weight on the remainder, its terms are as large as the others.
        remainder = float(Conditions(subject, functional, (), NEVER.check).dynamics.law(2).delta)
        conditions = Conditions(subject, replace(functional, r=2 * remainder**2), (), NEVER.check)
        A, G, Q = map(midpoints, riccati_equations(conditions, [2])[2])
        signals = conditions.dynamics.signals(subject.modes[2], 2)
        supply, flow = midpoints(conditions.supply(signals)), midpoints(signals.flow)
    (y, mu), p = rng.normal(size=(2, len(A))), len(A)
    worst = np.append(y, -np.linalg.solve(supply[p:, p:], supply[p:, :p] @ y + flow[:, p:].T @ mu))
    assert worst @ supply @ worst + 2 * mu @ flow @ worst == pytest.approx(y @ Q @ y + 2 * mu @ A @ y + mu @ G @ mu)


def solved(A, G, Q, last, time):
    with precision(96):
        equation = Riccati(*(balls(np.atleast_2d(matrix)) for matrix in (A, G, Q)))
        return midpoints(solve_back(equation, balls(np.atleast_2d(last)), arb(time), "it escapes", NEVER.check))


def test_a_stay_is_solved_as_an_integrator_solves_it():
    A, B, Q, last = np.random.default_rng(1).normal(size=(4, 3, 3))
    G, Q, last = B @ B.T, 0.1 * (Q + Q.T) - 2 * np.eye(3), 0.1 * (last + last.T) - np.eye(3)

    def slope(_, entries):
        P = entries.reshape(3, 3)
        return (Q + A.T @ P + P @ A + P @ G @ P).ravel()

    expected = solve_ivp(slope, (0, 0.9), last.ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    assert solved(A, G, Q, last, 0.9).ravel() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("time", [1.58, 2, 3, 3.2, 6.3, 12.6, 25.2, 100])
@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
def test_a_solution_that_escapes_is_refused_though_it_comes_back(time, scale):
    """P = scale·tan(t)."""
    assert solved(0.0, 1 / scale, scale, 0.0, 1.5) == pytest.approx(scale * math.tan(1.5))
    with pytest.raises(Refuted, match="it escapes"):
        solved(0.0, 1 / scale, scale, 0.0, time)


@pytest.mark.parametrize("blurred", range(3))
def test_a_narrowed_bound_is_weaker_than_all_that_the_balls_held(blurred):
    radius = 2.0**-70
    with precision(200):
        wide = [balls(np.ones((1, 1))) * arb(1, radius * (k == blurred)) for k in range(3)]
        E, Gamma, H = (matrix[0, 0] for matrix in narrowed(Bound(*wide)))
        assert E == 1 and [Gamma - 1 >= radius, radius <= H - 1] == [blurred != 2, blurred != 1]
        with pytest.raises(NotProved):
            narrowed(Bound(*(matrix * arb(1, 1e-9) for matrix in wide)))
