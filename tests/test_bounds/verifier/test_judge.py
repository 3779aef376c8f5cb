"""The judge, against a brute-force count of the points that the claims cover. No claim here has a proof."""

from dataclasses import dataclass, fields, make_dataclass, replace
from fractions import Fraction as F
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import checked, scalar

from bounds import verifier
from bounds.core.boxes import contains, merged
from bounds.core.claims import Claim
from bounds.core.exact import exact
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange, Starts, Statement
from bounds.verifier import features
from bounds.verifier.judge import counts, entails, unmet

LOOP = scalar(0, -1, 2).problem.loop
spans = st.tuples(st.integers(0, 4), st.integers(0, 4)).map(lambda ends: tuple(map(F, sorted(ends))))
ranges = st.builds(lambda span, varying: DelayRange(*span, span[0], varying), spans, st.booleans())
figures = st.integers(0, 2).map(F)
statements = st.builds(Statement, decay_rate=figures, gain=figures, spread=spans, delays=st.none() | ranges)


def within(low, high, varying=False, **more):
    return Statement(delays=DelayRange(F(low), F(high), F(low), varying), **more)


def points(statement):
    """Every end is whole, so the halves stand for all that lies between."""
    sides = (statement.spread, statement.delays[:2] if statement.delays else (LOOP.delay,) * 2)
    return set(product(*([F(k, 2) for k in range(int(2 * low), int(2 * high) + 1)] for low, high in sides)))


@settings(max_examples=600)
@given(st.lists(statements, max_size=8), statements)
def test_a_statement_follows_exactly_if_every_point_of_it_does(claims, wanted):
    def serves(claim):
        strong = claim.decay_rate >= wanted.decay_rate and (not wanted.gain or 0 < claim.gain <= wanted.gain)
        if not (wanted.delays and wanted.delays.varying):
            return strong
        moving = claim.delays and claim.delays.varying
        return strong and moving and {d for _, d in points(wanted)} <= {d for _, d in points(claim)}

    covered = {point for claim in claims if serves(claim) for point in points(claim)}
    assert entails(LOOP, claims, wanted) == (points(wanted) <= covered)


@given(st.lists(st.tuples(spans, spans), max_size=6))
def test_merging_keeps_the_set(sides):
    boxes = [dict(zip("ab", own)) for own in sides]
    grid = [dict(zip("ab", (F(i, 2), F(j, 2)))) for i in range(9) for j in range(9)]
    joined = merged(boxes)
    assert all(any(contains(b, p) for b in boxes) == any(contains(b, p) for b in joined) for p in grid)


def test_ranges_count_only_where_they_adjoin():
    assert entails(LOOP, [within(1, 2), within(2, 3)], within(1, 3))
    assert not entails(LOOP, [within(1, 2), within(2 + F(1, 10**30), 3)], within(1, 3))
    assert entails(LOOP, [within(1, 3, True)], within(1, 3, True))
    assert not entails(LOOP, [within(1, 3)], within(1, 3, True))
    assert not entails(LOOP, [within(1, 2, True), within(2, 3, True)], within(1, 3, True))


def test_each_requirement_is_about_every_combination_of_the_ranges():
    wide = (F(1), F(3))
    require = {"spread": F(3), "delay": [F(3), F(4)], "decay_rate": F(1), "disturbance_gain": F(2)}
    alone = [Statement(spread=wide, decay_rate=F(1), gain=F(2)), within(3, 4, decay_rate=F(1), gain=F(2))]
    assert unmet(LOOP, alone, require) == list(require)
    assert unmet(LOOP, [*alone, within(3, 4, spread=wide)], require) == ["decay_rate", "disturbance_gain"]
    assert unmet(LOOP, [*alone, within(3, 4, spread=wide, decay_rate=F(1))], require) == ["disturbance_gain"]
    together = within(3, 4, spread=wide, decay_rate=F(1), gain=F(2))
    assert unmet(LOOP, [*alone, together], require) == []
    # The given delay lies outside the range, and is required too.
    assert unmet(LOOP, [together], require) == ["stability", "spread", "decay_rate", "disturbance_gain"]


def test_a_spread_runs_from_one_in_either_direction():
    assert unmet(LOOP, [Statement(spread=(F(1), F(1, 2)))], {"spread": F(1, 2)}) == []
    assert unmet(LOOP, [Statement()], {"spread": F(1, 2)}) == ["spread"]
    assert unmet(LOOP, [Statement(), Statement(spread=(F(2), F(3)))], {"spread": F(3)}) == ["spread"]


def test_a_moving_delay_is_required_to_move():
    assert unmet(LOOP, [within(1, 3)], {"varying_delay": [F(1), F(3)], "delay": [F(1), F(3)]}) == ["varying_delay"]


def test_a_smaller_overshoot_is_the_stronger():
    assert entails(LOOP, [Statement(overshoot=F(2))], Statement(overshoot=F(3)))
    assert not entails(LOOP, [Statement(overshoot=F(4)), Statement()], Statement(overshoot=F(3)))


@pytest.mark.parametrize("claim", [Statement(radius=F(9)), Statement(growth_rate=F(1), stays=((0, F(1)),))])
def test_what_is_not_about_this_loops_stability_proves_none(claim):
    assert unmet(LOOP, [claim], {}) == ["stability"]
    assert not entails(LOOP, [Statement()], claim)


def test_an_unknown_requirement_is_never_met():
    assert unmet(LOOP, [Statement()], {"jitter": F(1)}) == ["jitter"]


def closed_form_claim():
    findings = checked("scalar_close_modes").findings
    return findings.problem.loop, findings.evidence.closed_form


def test_the_closed_form_refuses_a_loop_that_reads_an_output():
    """Under C = −50 the feedback has the wrong sign, but none of the bound's formulas has C in it."""
    loop, claim = closed_form_claim()
    assert verifier.objection(loop, claim) is None
    misread = replace(loop, modes=tuple(replace(mode, C=exact([[-50]])) for mode in loop.modes))
    assert "does not cover outputs" in verifier.objection(misread, claim)


@pytest.mark.parametrize("more", [{"gain": F(1)}, {"spread": (F(1), F(2))}, {"radius": F(1)}, within(0, 9).said])
def test_a_check_refuses_a_statement_that_it_does_not_know(more):
    loop, claim = closed_form_claim()
    assert "does not cover" in verifier.objection(loop, replace(claim, **more))


@pytest.mark.parametrize("kind", verifier.CHECKS)
def test_every_check_refuses_a_field_of_a_mode_that_is_new(kind, monkeypatch):
    @dataclass(frozen=True, eq=False)
    class Jittery(type(LOOP.modes[0])):
        jitter: F = F(0)

    monkeypatch.setitem(features.DESCRIBED, Jittery, features.DESCRIBED[type(LOOP.modes[0])])
    for jitter in (F(0), F(1)):
        loop = replace(LOOP, modes=(Jittery(**vars(LOOP.modes[0]), jitter=jitter),))
        assert ("jitter" in verifier.unknown_to(kind, loop, Statement())) == bool(jitter)


def test_a_proof_of_growth_proves_no_stability():
    loop = scalar(1, 0, 1).problem.loop
    proof = verifier.RootDisc(1, 0, 0.5)
    assert verifier.objection(loop, Claim(proof, stays=((0, F(1)),), growth_rate=F(1, 2))) is None
    assert "growth rate" in verifier.objection(loop, Claim(proof))


@pytest.mark.parametrize("figure", ["decay_rate", "gain", "overshoot"])
def test_a_negative_figure_proves_nothing(figure):
    assert unmet(LOOP, [Statement(**{figure: F(-1)})], {"disturbance_gain": F(2)}) == ["stability", "disturbance_gain"]


def test_a_gain_of_zero_is_not_taken_for_no_requirement():
    assert unmet(LOOP, [Statement(gain=F(1))], {"disturbance_gain": F(0), "decay_rate": F(0)}) == ["disturbance_gain"]


def test_a_rate_is_required_over_both_ranges_of_delays():
    require = {"delay": [F(1), F(3)], "varying_delay": [F(1), F(3)], "decay_rate": F(1)}
    assert unmet(LOOP, [within(1, 3, decay_rate=F(1)), within(1, 3, True)], require) == ["decay_rate"]


def test_a_moving_range_must_lie_within_one_claim_at_both_ends():
    assert not any(counts(part, within(1, 3, True)) for part in (within(1, 2, True), within(2, 3, True)))


def test_recovery_from_some_starts_is_not_stability():
    assert unmet(LOOP, [Statement(region=Starts((F(1),)))], {}) == ["stability"]


def test_no_gap_is_too_small_to_count():
    assert not entails(LOOP, [within(1, 3 - F(1, 10**400))], within(1, 3))


def test_a_box_holds_a_point_only_on_every_axis():
    box = {"a": (F(0), F(1)), "b": (F(0), F(1))}
    assert contains(box, {"a": F(1), "b": F(0)}) and not contains(box, {"a": F(1), "b": F(2)})


def changed(**controller):
    return replace(LOOP, controller=replace(LOOP.controller, **controller))


PREDICTING = scalar(0, -1, 2, "average").problem.loop


@pytest.mark.parametrize(
    ("feature", "loop"),
    [
        ("unequal delays", TRUE_DELAY.at(PREDICTING, F(3))),
        ("outputs", replace(LOOP, modes=(*LOOP.modes, replace(LOOP.modes[0], C=exact([[2]]))))),
        ("scheduling", changed(laws=LOOP.controller.laws * 2)),
        ("sampling", changed(sample_time=F(1))),
        ("a direct gain", changed(direct=exact([[1]]))),
        ("a direct gain", changed(laws=((),))),
        ("a controller with states", changed(A=exact([[0]]))),
        ("a difference equation", changed(coded=(0,))),
    ],
)
def test_each_feature_is_noticed(feature, loop):
    assert feature in features.features_of(loop) - features.features_of(LOOP)


def test_a_new_field_is_noticed_in_the_controller_and_in_any_mode(monkeypatch):
    def jittery(part):
        kind = make_dataclass("Jittery", [("jitter", F, F(0))], bases=(type(part),), frozen=True, eq=False)
        monkeypatch.setitem(features.DESCRIBED, kind, features.DESCRIBED[type(part)])
        return kind(**{own.name: getattr(part, own.name) for own in fields(part)}, jitter=F(1))

    assert "jitter" in features.features_of(replace(LOOP, controller=jittery(LOOP.controller)))
    assert "jitter" in features.features_of(replace(LOOP, modes=(*LOOP.modes, jittery(LOOP.modes[0]))))
