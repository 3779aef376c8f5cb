from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm
from support import status, unforced

import certify
from bounds.core.quantities import DELAY, SAMPLE_TIME
from bounds.methods.polynomial.squares import Squares
from bounds.methods.polynomial.templates import POLYNOMIAL
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.monomials import Monomials

SLOW_AND_FAST = np.array([[[0, 1], [-10, -1]], [[0, 1], [-0.1, -0.5]]])
SPRINGS = np.array([[[0, 1], [-2, -1]], [[0, 1], [-9, -1]]])
THREE_STATES = np.array([[[-1, -1, 1], [-1, -1, 0], [-2, 1, -1]], [[-1, 0, 6], [-2, -1, -5], [0, 3, -1]]])


def loop(modes=SLOW_AND_FAST, dwell_time=2.8):
    return unforced(*modes, dwell_time=dwell_time).problem.loop


def proved(of, power=3, least_overshoot=False, **goal):
    claim = Squares(power)(Goal(build_model(of), **goal), NEVER, least_overshoot)
    assert claim is not None and objection(of, claim) is None
    return claim


@cache
def claim():
    return proved(loop(), least_overshoot=True, decay_rate=Fraction(1, 50))


def altered(**changes):
    return replace(claim(), proof=replace(claim().proof, **changes))


@pytest.mark.parametrize(("modes", "limit"), [(SLOW_AND_FAST, 2.7078), (SPRINGS, 0.6073), (THREE_STATES, 1.8997)])
def test_the_benchmarks_are_decided_half_a_percent_from_their_least_dwell_times(modes, limit):
    assert [status(loop(modes, round(limit * factor, 4))) for factor in (1.005, 0.995)] == ["stable", "unstable"]


def test_a_check_gives_nearly_the_true_rate_and_a_certificate_that_verifies(tmp_path):
    result = certify.check(unforced(*SLOW_AND_FAST, dwell_time=2.7213))
    evidence, text = result.findings.evidence, result.files()["certificate.json"]
    assert result.passed and 0.9 < result.findings.fastest_rate / -evidence.worst_rate <= 1
    (tmp_path / "certificate.json").write_bytes(text if isinstance(text, bytes) else text.encode())
    assert '"polynomial"' in (tmp_path / "certificate.json").read_text()
    assert certify.verify(tmp_path / "certificate.json")


def test_the_monomials_follow_maps_and_flows():
    rng, monomials = np.random.default_rng(0), Monomials(3, 3)
    A, y = rng.normal(size=(3, 3)), rng.normal(size=3)
    at_y, at_Ay = (np.prod(point[monomials.all], axis=1) for point in (y, A @ y))
    assert np.allclose(monomials.mapped(A) @ at_y, at_Ay)
    assert np.allclose(expm(np.array(monomials.flow(A))), monomials.mapped(expm(A)))
    assert np.isclose(monomials.counts() @ at_y**2, (y @ y) ** 3)
    assert len(monomials.alike()) == len(Monomials(3, 6).all)


def test_solutions_keep_within_the_overshoot():
    rng, worst = np.random.default_rng(1), 0
    for _ in range(30):
        total, first = np.eye(2), rng.integers(2)
        for k, stay in enumerate([rng.uniform(0, 3), *(2.8 + rng.exponential(0.2, 3))]):
            step = expm((SLOW_AND_FAST[(first + k) % 2] + 0.02 * np.eye(2)) * stay / 20)
            for _ in range(20):
                total = step @ total
                worst = max(worst, np.linalg.norm(total, 2))
    assert worst < claim().overshoot < 4 * worst


def test_three_modes_another_spread_and_bad_units_are_proved():
    units = np.diag([1e7, 1e-6])
    modes = [units @ A @ np.linalg.inv(units) * 1e3 for A in (*SLOW_AND_FAST, SPRINGS[0])]
    for least_overshoot in (False, True):
        proved(
            loop(modes, 0.004), least_overshoot=least_overshoot, decay_rate=Fraction(1), spread=(Fraction("0.9"),) * 2
        )


def test_a_proof_is_refused_for_another_loop():
    assert "switch" in objection(loop(dwell_time=2.7), claim())
    assert "fall" in objection(loop(), replace(claim(), spread=(Fraction("0.5"),) * 2))
    assert "one spread" in objection(loop(), replace(claim(), spread=(Fraction(1), Fraction("1.1"))))
    assert "a delay" in objection(DELAY.at(loop(), Fraction(1, 100)), claim())
    assert "sampling" in objection(SAMPLE_TIME.at(loop(), Fraction(1, 100)), claim())


def test_a_held_mode_must_fall_although_every_stay_of_the_dwell_time_does():
    undamped = [[0, 1], [-1, 0]]
    one = replace(claim().proof, rate=Fraction(0), P=claim().proof.P[:1], shifts=claim().proof.shifts[:1, :1])
    assert "fall in mode 1" in objection(loop([undamped]), replace(claim(), decay_rate=Fraction(0), proof=one))


def test_a_shift_cannot_stand_in_for_a_fall():
    shifts = claim().proof.shifts + 1e6 * np.abs(claim().proof.P).max() * np.eye(4)
    assert "fall" in objection(loop(dwell_time=2.7), altered(shifts=shifts))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda c: replace(c, decay_rate=Fraction(1, 40)), "decay rate"),
        (lambda c: replace(c, overshoot=c.overshoot * Fraction(99, 100)), "overshoot"),
        (lambda c: altered(rate=Fraction(1, 20)), "fall"),
        (lambda c: altered(lower=c.proof.lower * 1.01), "large enough"),
        (lambda c: altered(upper=c.proof.upper / 1.01), "small enough"),
        (lambda c: altered(ratio=c.proof.ratio / 1.01), "rise too far"),
        (lambda c: altered(ratio=0.5), "in order"),
        (lambda c: altered(lower=-c.proof.lower), "in order"),
        (lambda c: altered(power=0), "degree"),
        (lambda c: altered(power=2), "size"),
        (lambda c: altered(P=c.proof.P[:1]), "size"),
        (lambda c: altered(P=np.triu(c.proof.P)), "symmetric"),
    ],
)
def test_an_altered_claim_is_refused(change, reason):
    assert reason in objection(loop(), change(claim()))


def test_polynomials_are_offered_only_for_what_they_can_prove():
    def offered(of, **goal):
        return bool(POLYNOMIAL.offers(Goal(build_model(of), **goal)))

    assert offered(loop())
    assert not offered(loop(dwell_time=0)) and not offered(DELAY.at(loop(), Fraction(1)))
    assert not offered(loop(), spread=(Fraction(1), Fraction(2))) and not offered(loop(), gain=Fraction(1))
    assert not offered(loop([-np.eye(30), -2 * np.eye(30)]))
