from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat
from scipy.integrate import quad_vec
from scipy.linalg import expm
from support import checked, example, loop, scalar

from bounds import verifier
from bounds.core.claims import NO_LAYER, Claim, Functional, FunctionalProof, RadiusProof, Track
from bounds.core.exact import precision
from bounds.core.loop import Controller
from bounds.methods.functional import inequalities, readout, signals
from bounds.methods.functional.clocks import common_tracks
from bounds.numeric.basis import layer_of, orthonormal
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.sdp import interior_point
from bounds.verifier.balls import NotProved, balls, midpoints, require_definite
from bounds.verifier.quadratic.basis import Basis
from bounds.verifier.quadratic.dynamics import Dynamics

ONE = np.ones((1, 1))


def by_hand(P, rate=0, tracks=None):
    """A functional for a scalar loop without delay."""
    nodes = np.array(P, dtype=float).reshape(-1, 1, 1)
    return Functional(0, NO_LAYER, Fraction(rate), np.ones(1), ONE, nodes, ONE, ONE, 0.0, tracks or common_tracks(1))


def decays(subject, functional, overshoot=1000):
    proof = FunctionalProof(functional, functional.P.min() * 0.999, functional.P.max() * 1.001)
    return verifier.objection(subject, Claim(proof, decay_rate=functional.rate, overshoot=Fraction(overshoot)))


def test_it_is_sharp_where_the_answer_is_known():
    subject = scalar(1, -2, 0).problem.loop  # ẋ = −x, and modes within ε give at worst −1 + 3ε
    assert decays(subject, by_hand(1, "0.999")) is None
    assert "fall" in decays(subject, by_hand(1, 1))
    assert "overshoot" in decays(subject, by_hand(1), overshoot="1.41")
    for radius, proved in (("0.333", True), ("0.334", False)):
        claim = Claim(RadiusProof(by_hand(1), (3.0, 1.5)), radius=Fraction(radius))
        assert (verifier.objection(subject, claim) is None) == proved


def test_the_clocks_slope_and_jumps_count():
    """Under ẋ = −x, P may rise linearly from 1 to at most 3 in unit time, and only fall at a switch."""
    subject = loop("scalar_close_modes", delay=0, dwell_time=1, modes=[{"A": -1, "B": 0}] * 2)
    tracks = tuple(Track(mode, (Fraction(0), Fraction(1)), (0, 1), ((), (1 - mode,))) for mode in (0, 1))
    assert decays(subject, by_hand([1, 2.99], tracks=tracks)) is None
    assert "fall" in decays(subject, by_hand([1, 3.01], tracks=tracks))
    assert "switch" in decays(subject, by_hand([1, 0.99], tracks=tracks))
    assert "not covered" in decays(replace(subject, dwell_time=Fraction("0.99")), by_hand([1, 2], tracks=tracks))
    assert "modes" in decays(subject, by_hand([1, 2], tracks=tracks[:1]))


def test_the_slope_of_a_curved_clock():
    """The nodes 1, p, p start with the slope 2(p − 1), which must stay below 2."""
    subject = loop("scalar_close_modes", delay=0, dwell_time=1, modes=[{"A": -1, "B": 0}])
    tracks = (Track(0, (Fraction(0), Fraction(1)), (0, 1, 2), ((), ())),)
    assert decays(subject, by_hand([1, 1.99, 1.99], tracks=tracks)) is None
    assert "fall" in decays(subject, by_hand([1, 2.01, 2.01], tracks=tracks))


def test_the_upper_bound_counts_the_newest_inputs_weight():
    """With no gain and no input, V = x² + ∫ (1 + 5(θ + 1)) u², whose largest weight is 6."""
    functional = Functional(
        1, NO_LAYER, Fraction(0), np.ones(1), np.eye(2), np.diag([1.0, 0])[None], ONE, 5 * ONE, 1.0, common_tracks(1)
    )
    subject = loop("scalar_close_modes", delay=1, modes=[{"A": -1, "B": 0}], controller={"K": 0})
    for upper, proved in ((6.01, True), (5.99, False)):
        claim = Claim(FunctionalProof(functional, 0.5, upper), decay_rate=Fraction(0), overshoot=Fraction(100))
        assert (verifier.objection(subject, claim) is None) == proved


def test_a_law_of_equal_predictors_is_that_predictor():
    single = loop("paper_example_1")
    functional = replace(by_hand(1), order=2, basis=np.eye(4))
    with precision(200):
        one, three = (
            Dynamics(replace(single, controller=Controller.of_laws(single.law * k)), functional, {}, NEVER.check)
            for k in (1, 3)
        )
        U_one, U_three = (midpoints(own.signals(single.modes[0], 0).taps[0]) for own in (one, three))
    assert U_three == pytest.approx(U_one, rel=1e-12) and U_one[0, -1] > 1


@pytest.mark.parametrize("poles", [[], [-40], [-60, -30 + 25j]])
def test_the_projection_against_quadrature(poles):
    rng, order, layer = np.random.default_rng(1), 6, layer_of(np.array(poles, dtype=complex))
    C, G, L = rng.normal(size=(2, 3)), rng.normal(size=(3, 3)) - np.diag([0, 0, 35]), rng.normal(size=(3, 2))
    functions = orthonormal(order, layer)

    def integral(function):
        return quad_vec(function, -1, 0, epsrel=1e-11, points=[-0.1, -0.01])[0]

    def ell(theta):
        return np.kron(functions.values(np.array([theta])), np.eye(2))

    Gamma = integral(lambda theta: C @ expm(-G * theta) @ L @ ell(theta))
    left = integral(lambda theta: ((C @ expm(-G * theta) @ L - Gamma @ ell(theta).T) ** 2).sum())
    with precision(200):
        basis = Basis(order, layer, 2, arb(1))
        enclosed, remainder = basis.project(balls(G), balls(L))(balls(C))
    assert integral(lambda theta: ell(theta).T @ ell(theta)) == pytest.approx(np.eye(12), abs=1e-9)
    assert midpoints(enclosed) == pytest.approx(Gamma, abs=1e-9)
    assert float(remainder) == pytest.approx(left**0.5, rel=1e-6)
    for theta, end in ((0, basis.at_0), (-1, basis.at_minus_D)):
        assert midpoints(end) == pytest.approx(ell(theta).T, abs=1e-8)
    slope = (ell(-0.02 + 1e-6) - ell(-0.02 - 1e-6)).T / 2e-6
    assert midpoints(basis.M) @ ell(-0.02).T == pytest.approx(slope, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    "matrix",
    [[[1, 1], [1, 1]], [[1, 2], [2, 1]], [[1, 0], [0, arb(1, 2)]], [[1, 0], [0, arb("nan")]], [[-1, 0], [0, -1]]],
)
def test_only_definite_matrices_are_definite(matrix):
    with pytest.raises(NotProved):
        require_definite(arb_mat(matrix), "")


@pytest.mark.parametrize("name", ["paper_example_2", "cruise_control", "four_tanks"])
def test_no_proof_is_accepted_for_a_rate_that_a_signal_contradicts(name):
    evidence = checked(name).findings.evidence
    claim = max(evidence.claims, key=lambda claim: claim.decay_rate)
    assert verifier.objection(loop(name), claim) is None
    rate = Fraction(-evidence.worst.overall.rate * 1.001)
    proof = replace(claim.proof, functional=replace(claim.proof.functional, rate=rate))
    assert "fall" in verifier.objection(loop(name), Claim(proof, decay_rate=rate, overshoot=claim.overshoot * 100))


def test_the_kernels_remainder_counts():
    """A solver that ignores what the projection leaves of the kernel finds matrices that prove nothing."""
    subject = example("paper_example_1").problem.loop
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signals, "DELTA_FACTOR", 0)
        posed = inequalities.Posed(Goal(build_model(subject)), 4, common_tracks(2))
    proposal = interior_point.solve(posed.problem, NEVER)
    assert proposal.outcome.value == "feasible"
    assert "fall" in verifier.objection(subject, readout.claim_of(posed, proposal))
