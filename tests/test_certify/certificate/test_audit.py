"""What a certificate amounts to against a file, where its claims or its loop are not quite the file's."""

from dataclasses import replace
from fractions import Fraction as F

import pytest
from support import DATA

import certify
from bounds import verifier
from bounds.core.claims import Claim
from bounds.core.loop import Plant
from bounds.core.points import at_point
from bounds.runtime.deadline import NEVER
from certify.analysis.audit import audit
from certify.certificate.file import read_certificate
from certify.reporting.ranges import describe_claims

GIVEN = certify.load(DATA / "format_4" / "spread_and_delay.json")
_, LOOP, CLAIMS = read_certificate(DATA / "format_4" / "spread_and_delay.certificate.json")


def audited(claims=CLAIMS, loop=LOOP, **changes):
    return audit("", loop, claims, GIVEN.replace(**changes).problem, NEVER)


def growth():
    """At spread 4 and a delay of 1.3, the second mode has the root 0.0809 + 1.2577j."""
    loop = at_point(LOOP, {"spread": F(4), "true_delay": F(13, 10)})
    return [Claim(verifier.RootDisc(0.080867, 1.257697, 1e-4), stays=((1, F(9)),), growth_rate=F(2, 25))], loop


def test_the_frozen_certificate_meets_its_requirements():
    assert (audited().objection, audited().unmet) == (None, [])


def test_one_false_claim_at_the_end_leaves_nothing_proved():
    found = audited([*CLAIMS, replace(CLAIMS[0], decay_rate=F(9))])
    assert f"claim {len(CLAIMS) + 1} is not proved" in found.objection
    assert found.unmet == ["stability", "spread", "delay"]


def test_stability_and_growth_are_not_claimed_together():
    assert "both" in audited([*CLAIMS, *growth()[0]]).objection


def test_a_proof_of_stability_at_another_required_point_is_for_another_system():
    assert audited(loop=at_point(LOOP, {"spread": F(1, 2)}), require={"spread": 0}).matched is False


def test_growth_counts_only_within_the_required_ranges():
    assert audited(*growth(), require={"spread": 4, "delay": [1, 1.3]}).objection is None
    for require in ({"spread": 4}, {"delay": [1, 1.3]}, {"spread": 4, "delay": [1, 1.29]}):
        assert audited(*growth(), require=require).matched is False


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"centre": Plant(LOOP.centre.A, 2 * LOOP.centre.B)}, "average"),
        ({"dwell_time": F(6)}, "dwell time"),
        ({"controller": replace(LOOP.controller, laws=(LOOP.law * 2,))}, "controller"),
        ({"modes": LOOP.modes[:1]}, "set of modes"),
    ],
)
def test_every_part_of_the_loop_is_compared(changes, part):
    assert f"its {part} differs" in audited(loop=replace(LOOP, **changes)).objection


@pytest.mark.parametrize("second_moves", [True, False])
def test_adjoining_ranges_are_not_listed_as_one_within_which_a_parameter_moves(second_moves):
    loop = certify.load(DATA / "format_4" / "parameters.json").problem.loop
    k, *others = sorted(loop.family.parameters, key=lambda own: not own.varying)
    halves = k._replace(high=F(3, 5)), k._replace(low=F(3, 5), high=F(7, 10), varying=second_moves)
    first, second = describe_claims([Claim(None, gain=F(2), parameters=(own, *others)) for own in halves], loop)
    assert "k moving within 0.5 to 0.6 " in first
    assert f"k {'moving within' if second_moves else 'from'} 0.6 to 0.7 " in second


def test_true_claims_that_leave_out_the_loop_itself_are_no_certificate():
    assert "no claim says" in audited([claim for claim in CLAIMS if claim.radius]).objection


@pytest.mark.parametrize(("region", "refutes"), [(None, True), ([0.46], True), ([0.3], False)])
def test_a_lost_start_refutes_only_a_file_that_requires_recovery_from_it(region, refutes):
    """ẋ = x + sat u(t − 1) recovers for |x(0)| < 1/e, and this certificate starts at 0.46."""
    given = certify.load(DATA / "format_4" / "limits_lost_start.json").replace(require=region and {"region": region})
    found = certify.verify(DATA / "format_4" / "limits_lost_start.certificate.json", given)
    assert (found.valid, found.proves) == (refutes, "instability" if refutes else None)
