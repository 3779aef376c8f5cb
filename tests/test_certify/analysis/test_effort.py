"""What a check spends its time on, and what it says meanwhile."""

import re
from dataclasses import replace
from fractions import Fraction

import pytest
from support import DATA, model

import certify
from bounds.numeric.goal import Goal
from bounds.proving.decay import trade_off
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER


def test_a_cover_says_what_share_of_its_box_is_proved():
    lines = []
    assert certify.check(certify.load(DATA / "plants" / "exchanger.json"), progress=lines.append).passed
    shares = [int(found[1]) for line in lines if (found := re.fullmatch(r"\w.*: (\d+)% is proved", line))]
    assert shares[0] == 0 and 50 <= max(shares) < 100


@pytest.mark.parametrize(
    ("thrifty", "seconds", "count"), [(True, 0.01, 3), (True, 0.3, 1), (True, 2, 0), (False, 2, 3)]
)
def test_slow_solves_for_the_envelope_are_left_to_a_check_with_margins(thrifty, seconds, count):
    subject, prover = model("paper_example_1"), Prover(NEVER, thrifty=thrifty)
    fastest, template = prover.prove(Goal(subject, decay_rate=Fraction(1)))
    assert len(list(trade_off(subject, prover, fastest, replace(template, seconds=seconds), Fraction(0)))) == count
