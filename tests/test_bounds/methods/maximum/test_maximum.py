from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from flint import arb, arb_mat
from scipy.linalg import expm
from support import DATA, spring, spring_modes, unforced

import certify
from benchmarks.fast_switching import random_loop
from bounds.core.quantities import SAMPLE_TIME
from bounds.core.statement import DelayRange
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.inequalities import Posed
from bounds.methods.maximum import refinement
from bounds.methods.maximum.growth import Pieces
from bounds.methods.maximum.templates import MAXIMUM, MaximumOfQuadratics
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.decay import rate_from_slack
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.balls import NotProved, Refuted
from bounds.verifier.maximum import Maximum, _regions
from certify.certificate.file import certificate_text, read_certificate

PLATOON = certify.load(DATA / "field" / "platoon_any_switching.json").problem.loop


def proved(loop, order=0, forms=9, least_overshoot=False, **goal):
    claim = MaximumOfQuadratics(order, forms)(Goal(build_model(loop), **goal), NEVER, least_overshoot)
    assert claim is not None and objection(loop, claim) is None
    return claim


@cache
def spring_claim():
    return proved(spring(5.5), least_overshoot=True, decay_rate=Fraction(1, 100))


@cache
def platoon_claim():
    return proved(PLATOON.spread(Fraction("1.63")), order=4)


def altered(claim, P=None, multipliers=None):
    old = getattr(claim.proof, "maximum", claim.proof)
    functional = old.functional if P is None else replace(old.functional, P=P)
    new = Maximum(functional, old.multipliers if multipliers is None else multipliers)
    return replace(claim, proof=new if old is claim.proof else replace(claim.proof, maximum=new))


def with_form(claim, P):
    """One more form, listed last, that has no multipliers."""
    old = getattr(claim.proof, "maximum", claim.proof)
    return altered(claim, np.concatenate([old.functional.P, [P]]), np.pad(old.multipliers, ((0, 0), (0, 1), (0, 1))))


def values(functional, states):
    y = functional.basis @ states
    return np.einsum("it,kij,jt->kt", y, functional.P, y).max(axis=0)


@cache
def unfinished():
    model = build_model(PLATOON.spread(Fraction("1.72")))
    return refinement.refine(Posed(Goal(model), 3, common_tracks(len(model.A)), filler=True), 4, None, NEVER)


def test_the_proved_v_falls_along_exact_solutions_and_keeps_to_its_bounds():
    proof, angles = spring_claim().proof, np.linspace(0, np.pi, 2001)
    states, functional = np.array([np.cos(angles), np.sin(angles)]), proof.maximum.functional
    before = values(functional, states)
    assert len(functional.P) > 1 and proof.lower <= before.min() and before.max() <= proof.upper < 1.01 * before.max()
    for A, time in product(spring_modes(5.5), (1e-3, 0.1)):
        assert (values(functional, expm(A * time) @ states) < before * np.exp(-0.02 * time)).all()


def test_nothing_is_proposed_past_the_edge():
    assert MaximumOfQuadratics(0, 19)(Goal(build_model(spring(7.1))), NEVER, False) is None


def test_a_delayed_loop_is_proved_within_five_percent_of_its_edge():
    assert "fall" in objection(PLATOON.spread(Fraction("1.72")), platoon_claim())


def test_growth_in_more_dimensions_than_cones_cover_is_ruled_out():
    proved(random_loop(95).spread(Fraction("22.02")), order=7)  # a held mode grows from 23.16


def test_a_claim_reaches_down_to_the_mean_of_the_modes():
    assert objection(spring(5.5), replace(spring_claim(), spread=(Fraction(0), Fraction(1)))) is None


def test_an_interval_of_spreads_is_proved_at_both_ends():
    claim = proved(spring(5.5), spread=(Fraction(1, 2), Fraction("1.02")))
    assert "fall" in objection(spring(5.5), replace(claim, spread=(Fraction(1, 2), Fraction("1.3"))))


def test_units_do_not_matter():
    units = np.diag([1e7, 1e-6])
    loop = unforced(*(units @ A @ np.linalg.inv(units) * 1e3 for A in spring_modes(5.5))).problem.loop
    for least_overshoot in (False, True):
        proved(loop, least_overshoot=least_overshoot, decay_rate=Fraction(10))


def test_the_overshoot_is_lowered_on_request():
    assert proved(PLATOON.spread(Fraction("1.63")), 4, least_overshoot=True).overshoot < platoon_claim().overshoot


def test_a_bare_proof_gives_a_rate_from_its_slack():
    model = build_model(PLATOON.spread(Fraction("1.63")))
    claim = rate_from_slack(model, Prover(NEVER), platoon_claim(), 0.1)
    assert platoon_claim().decay_rate == 0 < claim.decay_rate and objection(model.loop, claim) is None


def test_a_range_of_delays_is_proved_and_not_a_wider_one():
    loop = PLATOON.spread(Fraction("1.55"))
    claim = proved(loop, order=4, delays=DelayRange(Fraction("0.395"), Fraction("0.405"), loop.delay))
    assert objection(loop, replace(claim, delays=DelayRange(Fraction("0.3"), Fraction("0.6"), loop.delay)))
    assert "fall" in objection(loop, with_form(claim, claim.proof.functional.P[0]))


def test_a_gain_is_proved_and_not_one_below_that_of_a_held_mode():
    loop = spring(5, disturbance="input", performance=[[1, 0]])
    claim = proved(loop, gain=Fraction(5))
    assert objection(loop, replace(claim, gain=Fraction("0.75")))  # the first mode's is 2/√7
    assert "fall" in objection(loop, with_form(claim, 9 * claim.proof.functional.P[0]))


def test_a_sampled_loop_is_proved():
    loop = SAMPLE_TIME.at(PLATOON.spread(Fraction("1.55")), Fraction(1, 1000))
    assert len(proved(loop, order=4).proof.maximum.functional.P) > 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda c, P, m: replace(c, decay_rate=Fraction(1, 50)), "decay rate"),
        (lambda c, P, m: replace(c, overshoot=c.overshoot * Fraction(9, 10)), "overshoot"),
        (lambda c, P, m: replace(c, proof=replace(c.proof, lower=c.proof.lower * 3)), "large enough"),
        (lambda c, P, m: replace(c, proof=replace(c.proof, upper=c.proof.upper / 1.02)), "small enough"),
        (lambda c, P, m: with_form(c, 9 * P[0]), "small enough"),
        (lambda c, P, m: with_form(c, P[0]), "fall"),
        (lambda c, P, m: altered(c, multipliers=0 * m), "fall"),
        (lambda c, P, m: altered(c, multipliers=m.swapaxes(1, 2)), "fall"),
        (lambda c, P, m: altered(c, multipliers=m[:0]), "fall"),
        (lambda c, P, m: altered(c, multipliers=m - 1e-300), "negative"),
        (lambda c, P, m: altered(c, multipliers=m * np.nan), "negative"),
        (lambda c, P, m: altered(c, multipliers=m[:, :-1]), "suit the forms"),
        (lambda c, P, m: altered(c, multipliers=m[:, :, :-1]), "suit the forms"),
        (lambda c, P, m: altered(c, multipliers=m[0]), "suit the forms"),
        (lambda c, P, m: altered(c, P=P[0]), "symmetric matrices"),
        (lambda c, P, m: altered(c, P=np.concatenate([P[:-1], np.triu(P[-1:])])), "symmetric matrices"),
    ],
)
def test_an_altered_claim_is_refused(change, reason):
    maximum = spring_claim().proof.maximum
    assert reason in objection(spring(5.5), change(spring_claim(), maximum.functional.P, maximum.multipliers))


@pytest.mark.parametrize("sizes", [(1, 0.999), (0.999, 1)])
def test_a_form_that_is_never_the_largest_cannot_excuse_one_that_grows(sizes):
    """The smaller form's lead is negative, so its conditions hold whatever the loop does."""
    claim = spring_claim()
    # The claim's lower bound is tight, and would refuse the smaller form before any flow is checked.
    claim = replace(claim, overshoot=2 * claim.overshoot, proof=replace(claim.proof, lower=claim.proof.lower / 2))
    P = np.multiply.outer(sizes, claim.proof.maximum.functional.P[0])
    assert "fall" in objection(spring(7.1), altered(claim, P, np.full((1, 2, 2), 1e6)))


def region(P, multipliers):
    functional = replace(spring_claim().proof.maximum.functional, P=np.array(P, dtype=float))
    return _regions(Maximum(functional, np.array(multipliers, dtype=float)), lambda: None)[1][0]


def test_every_multiplier_is_checked_for_its_sign():
    multipliers = spring_claim().proof.maximum.multipliers.copy()
    multipliers[-1, -1, 0] = -1e-300
    assert "negative" in objection(spring(5.5), altered(spring_claim(), multipliers=multipliers))


def test_every_form_must_be_large_enough():
    small = 1e-3 * spring_claim().proof.maximum.functional.P[0]
    assert "large enough" in objection(spring(5.5), with_form(spring_claim(), small))


def test_a_track_cannot_name_a_second_form():
    claim = spring_claim()
    old = claim.proof.maximum
    tracks = tuple(replace(track, nodes=(1,)) for track in old.functional.tracks)
    new = replace(old, functional=replace(old.functional, tracks=tracks))
    assert "malformed" in objection(spring(5.5), replace(claim, proof=replace(claim.proof, maximum=new)))


def test_an_undecided_condition_asks_for_more_precision():
    with pytest.raises(NotProved) as caught:
        region([[[1]]], [[[0]]]).require_positive(arb_mat([[arb(0, 1)]]), "")
    assert not isinstance(caught.value, Refuted)


def test_the_row_of_zeros_is_tried_and_gives_nothing_away():
    own = region([[[2]], [[1]]], [[[0, 9], [0, 0]]])
    own.require_positive(arb_mat([[1e-9]]), "")
    with pytest.raises(NotProved):
        own.require_positive(arb_mat([[-1e-9]]), "")


def test_many_rows_for_a_large_form_of_the_wrong_size_are_refused_at_once():
    claim = altered(spring_claim(), np.zeros((1, 200, 200)), np.zeros((10000, 1, 1)))
    assert "size of this system" in objection(spring(5.5), claim)


def test_only_a_certificate_with_such_a_claim_needs_format_3(tmp_path):
    (tmp_path / "certificate.json").write_text(text := certificate_text("", spring(5.5), [spring_claim()]))
    _, loop, (claim,) = read_certificate(tmp_path / "certificate.json")
    assert '"format": 3' in text and objection(loop, claim) is None
    quadratic = Prover(NEVER).prove(Goal(build_model(spring(1))))[0]
    assert '"format": 2' in certificate_text("", spring(1), [quadratic])


def test_the_gradient_matches_differences():
    growth, pieces, rng = unfinished().growth, unfinished().pieces, np.random.default_rng(0)
    spectrum = growth.spectrum(pieces)
    slope = growth.gradient(pieces, spectrum, spectrum.softened(0.05)[1])
    for field, part in zip(Pieces._fields, pieces):
        change = 1e-7 * part * rng.normal(size=part.shape)
        change = change + change.mT if field == "V" else change
        ahead, behind = (growth.spectrum(pieces._replace(**{field: part + own})) for own in (change, -change))
        difference = (ahead.softened(0.05)[0] - behind.softened(0.05)[0]) / 2
        assert np.vdot(getattr(slope, field), change) == pytest.approx(difference, rel=1e-3)


def test_new_forms_raise_no_rate():
    more = unfinished()._replace(pieces=refinement._with_midpoints(unfinished(), 7))
    assert len(more.pieces.V) == 7 and more.rate == pytest.approx(unfinished().rate, rel=1e-6)


def test_a_nearby_goal_starts_from_the_last_forms(monkeypatch):
    notes = {}
    proved(spring(5.5), notes=notes)
    monkeypatch.setattr(refinement, "_started", None)
    proved(spring(5.6), notes=notes)


def test_forms_are_offered_only_where_they_can_help():
    def offered(loop, **goal):
        return bool(MAXIMUM.offers(Goal(build_model(loop), **goal), 1.0))

    assert offered(spring(6.5)) and not offered(spring(6.5, dwell_time=2))
    assert not offered(spring(6.5), radius=Fraction(1, 10))
    assert not offered(unforced(spring_modes(1)[0]).problem.loop)
