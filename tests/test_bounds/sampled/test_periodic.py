"""The forms of a periodic proof are accepted up to what they prove, and no further."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import eigh

from benchmarks.sampled_reference import Reference
from bounds.core.exact import exact, fraction, precision, rounded
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, balls
from bounds.verifier.stepped.flow import Forms
from certify.certificate.claims import claim_dict, read_claim
from tests.test_bounds.sampled.sampled_loops import general, scalar
from tests.test_bounds.sampled.stepped_claims import HALF, altered, clocked_claim, proved, with_item


def test_a_form_is_accepted_exactly_up_to_the_rate_at_which_it_falls():
    loop, claim = clocked_claim()
    proof, rates = claim.proof, []
    for stage, points in zip(proof.stages, proof.basis.T @ proof.P @ proof.basis):
        (mode,), degree = stage.modes, len(points) - 1
        G = np.zeros((4, 4))
        G[0, 0], G[0, 3 - stage.cell] = loop.modes[mode].A.item(), loop.modes[mode].B.item()

        def P(s, points=points, degree=degree):
            return sum(math.comb(degree, k) * s**k * (1 - s) ** (degree - k) * point for k, point in enumerate(points))

        for s in np.linspace(0, 1, 41):
            slope = (P(s + 1e-6) - P(s - 1e-6)) / 2e-6 / (0.2, 0.3)[stage.cell]
            rates.append(-eigh(slope + G.T @ P(s) + P(s) @ G, 2 * P(s), eigvals_only=True)[-1])
    loose = replace(claim, overshoot=Fraction(10**9))
    assert objection(loop, replace(loose, decay_rate=rounded(0.995 * min(rates), 6))) is None
    assert "fall" in objection(loop, replace(loose, decay_rate=rounded(1.005 * min(rates), 6)))


def test_a_malformed_periodic_proof_is_refused():
    loop, claim = clocked_claim()
    stages, P, half = claim.proof.stages, claim.proof.P, len(claim.proof.stages) // 2
    free, barred = ([k for k, stage in enumerate(stages) if bool(stage.exits) is kind] for kind in (True, False))
    entry = next(k for k in barred if not stages[k].cell)
    assert objection(loop, read_claim(claim_dict(claim), "claim")) is None
    assert "dwell" in objection(replace(loop, dwell_time=Fraction(79, 100)), claim)
    assert "range" in objection(loop, replace(claim, decay_rate=Fraction(-1)))

    def scaled(indices, factor):
        return {"P": P * np.where(np.isin(np.arange(len(P)), indices), factor, 1)[:, None, None, None]}

    sagging = P.copy()
    sagging[0, 1:-1] *= 0.5
    for word, change in (
        ("switch", scaled(range(half, len(P)), 30)),
        ("jumps", scaled([free[0]], 1 + 1e-9)),
        ("fall", {"P": sagging}),
        ("lower", {"lower": claim.proof.lower * 1.3}),
        ("positive", {"lower": -1.0}),
        ("symmetric", {"P": P + 1e-12 * np.eye(4, k=1)}),
        ("fit", {"P": P[1:]}),
        ("knots", {"knots": (*claim.proof.knots[:-1], Fraction(49, 100))}),
        ("index", {"stages": with_item(stages, 0, modes=())}),
        ("followed", {"stages": with_item(stages, free[0], then=free[0])}),
        ("followed", {"stages": with_item(stages, free[0], then=free[3])}),
        ("followed", {"stages": with_item(stages, free[1], then=entry)}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0],))}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0], free[0]))}),
        ("wrong stage", {"stages": with_item(stages, free[0], exits=(free[0], free[3]))}),
        ("start", {"stages": tuple(replace(stage, exits=()) for stage in stages)}),
    ):
        assert word in objection(loop, altered(claim, **change)), word


@pytest.mark.parametrize("points", [[1, -2, 3, 9], [9, 3, -2, 1]])
def test_a_curve_is_positive_only_if_all_of_it_is(points):
    loop, claim = clocked_claim()
    times = np.linspace(0, 1, 500)
    least = sum(math.comb(3, k) * times**k * (1 - times) ** (3 - k) * point for k, point in enumerate(points)).min()
    with precision(96):
        forms = Forms(loop, claim.proof, lambda: None)
        forms._require_positive([balls(np.array([[point - least + 0.01]])) for point in points], "dips")
        with pytest.raises(NotProved, match="dips"):
            forms._require_positive([balls(np.array([[point - least - 0.01]])) for point in points], "dips")


def test_the_overshoot_of_a_form_allows_for_the_controller_between_samples():
    loop = general(dwell=0)
    proof = proved(loop, spread=(HALF, Fraction(1))).proof
    start = proof.basis * np.array([1] * 4 + [0.3**-0.5] * 4 + [0.1**-0.5] * 2 + [0] * 2)
    extremes = np.linalg.eigvalsh(start.T @ proof.P[-1, -1] @ start).max() / proof.lower
    with precision(96):
        # Each of the four entries of ξ is bounded by itself, and then ‖U‖.
        assert Forms(loop, proof, lambda: None).overshoot(Fraction(0)) > (2 + 1) * math.sqrt(extremes)


def test_every_scheduled_law_is_checked_at_the_sample():
    loop = general(dwell=0)
    claim, (first, second) = proved(loop, spread=(HALF, Fraction(1))), loop.controller.laws
    wild = tuple(term._replace(K=term.K * 50) for term in second)
    assert "sample" in objection(replace(loop, controller=replace(loop.controller, laws=(first, wild))), claim)
    for spread in ((HALF, Fraction(20)), (Fraction(-20), Fraction(1))):
        assert "fall" in objection(loop, replace(claim, spread=spread))


def test_the_overshoot_of_a_form_is_the_root_of_its_extremes():
    loop, claim = clocked_claim()
    proof, weights = claim.proof, np.array([1, 0.5**-0.5, 0.2**-0.5, 0])
    ends = [P[-1] for stage, P in zip(proof.stages, proof.P) if stage.exits and stage.cell]
    upper = np.linalg.eigvalsh((proof.basis * weights).T @ np.array(ends) @ (proof.basis * weights)).max()
    with precision(96):
        found = float(Forms(loop, proof, lambda: None).overshoot(Fraction(1)))
    assert found == pytest.approx(math.sqrt(2 * upper / proof.lower) * math.exp(0.5))
    least = eigh(proof.basis.T @ proof.P[0, 0] @ proof.basis, np.diag([1, 0.5, 0.5, 0.5]), eigvals_only=True)[0]
    assert "lower" in objection(loop, altered(claim, lower=float(least) * 1.001))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_range_of_delays_is_proved_most_of_the_way_to_the_edge_and_no_further(side):
    loop = scalar([1], -2, 1, 0.25)
    steps = (loop.delay + side * Fraction(k, 100) for k in range(1, 60))
    edge = next(delay for delay in steps if Reference(TRUE_DELAY.at(loop, delay)).held_rate() > 0)

    def reaching(end):
        return DelayRange(min(end, loop.delay), max(end, loop.delay), loop.delay, varying=True)

    claim = proved(loop, delays=reaching(loop.delay + (edge - loop.delay) * Fraction(6, 10)))
    assert objection(TRUE_DELAY.at(loop, Fraction(3)), claim) is None
    assert objection(loop, replace(claim, delays=reaching(edge)))
    assert "order" in objection(loop, replace(claim, delays=claim.delays._replace(low=Fraction(-1, 10))))


def test_the_gain_is_bracketed_by_the_steady_state():
    # ẋ = −x + u + 2w and z = 3x, with u = −x/2 held: a steady disturbance gives 4, which is the most.
    loop = scalar([-1], -0.5, 0, 0.1)
    loop = replace(loop, modes=(replace(loop.modes[0], W=exact([[2]]), Z=exact([[3]])),))
    claim = proved(loop, gain=fraction(4.05))
    assert "fall" in objection(loop, replace(claim, gain=fraction(3.99)))
    assert "range" in objection(loop, replace(claim, gain=-claim.gain))
    assert "no disturbance" in objection(scalar([-1], -0.5, 0, 0.1), claim)
