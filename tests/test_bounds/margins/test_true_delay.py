import json
import math
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import pytest
from support import DATA, loop, scalar

import certify
from bounds import verifier
from bounds.core.quantities import LONGER_DELAY, SHORTER_DELAY
from bounds.core.statement import DelayRange, Statement
from bounds.cover import proof
from bounds.cover.worst_case import WorstCase
from bounds.margins.true_delay import delay_margin
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier.judge import entails

EDGES = json.loads((DATA / "real.json").read_text())["edges"]
SIDES = [(name, row[side]) for name, row in EDGES.items() for side in ("shorter_delay", "longer_delay") if row[side]]


def cover_delays(subject, low, high, prover, rate=0):
    statement, search = Statement(decay_rate=rate, delays=DelayRange(low, high, low)), WorstCase(subject)
    claims = proof.cover(statement, search, prover).claims
    unstable = search.unstable[0].point["true_delay"] if search.unstable else None
    return SimpleNamespace(claims=claims, complete=entails(subject, claims, statement), unstable=unstable)


def covered(subject, claims):
    """The interval that the claims prove together, each verified afresh."""
    assert all(verifier.objection(subject, claim) is None for claim in claims)
    pieces = sorted(claim.delays[:2] for claim in claims)
    assert all(first[1] == second[0] for first, second in pairwise(pieces))
    return pieces[0][0], pieces[-1][1]


@pytest.mark.parametrize(("name", "edge"), SIDES)
def test_a_range_that_reaches_past_an_edge_names_an_unstable_delay(name, edge):
    subject = loop(name)
    low, high = sorted((subject.delay, subject.delay + (Fraction(str(edge)) - subject.delay) * Fraction(101, 100)))
    cover = cover_delays(subject, low, high, Prover(NEVER))
    assert not cover.complete and low <= cover.unstable <= high


def test_a_range_is_covered_without_gaps_and_at_the_required_rate():
    subject, ends = loop("cart_pendulum"), (Fraction(0), Fraction("0.155"))
    cover = cover_delays(subject, *ends, Prover(NEVER), rate=Fraction(1, 10))
    assert cover.complete and len(cover.claims) > 1 and covered(subject, cover.claims) == ends
    assert all(claim.decay_rate == Fraction(1, 10) for claim in cover.claims)


def test_an_unstable_window_between_two_stable_ends_is_found():
    """ẍ + 0.1ẋ + x = −0.2 x(t − D) is unstable around D = 1.5, and stable again at D = 4."""
    subject = certify.System([([[0, 1], [-1, -0.1]], [0, 1])], 0.1, {"K": [-0.2, 0], "predictor": "none"}).problem.loop
    cover = cover_delays(subject, Fraction(0), Fraction(4), Prover(NEVER))
    assert not cover.complete and 0.5 < cover.unstable < 3


@pytest.mark.parametrize(
    ("subject", "edge"),
    [
        (scalar(0, -1, 1).problem.loop, math.pi / 2),
        (scalar(-1, -1.0001, 0.1).problem.loop, math.acos(-1 / 1.0001) / math.sqrt(1.0001**2 - 1)),
        (certify.load(DATA / "real" / "heater_smith.json").problem.loop, 188.21),
    ],
)
def test_the_longer_margin_brackets_a_known_edge(subject, edge):
    found = delay_margin(subject, LONGER_DELAY, NEVER, lambda *_: None, True)
    assert covered(subject, found.cover) == (subject.delay, found.certified)
    assert 0.95 * edge < found.certified < edge < found.unstable < 1.01 * edge


def test_a_loop_that_tolerates_every_shorter_delay():
    subject = scalar(0, -1, 1).problem.loop
    found = delay_margin(subject, SHORTER_DELAY, NEVER, lambda *_: None, True)
    assert found.unstable is None and covered(subject, found.cover) == (0, 1) and found.certified == 0


def test_a_range_for_a_delay_that_the_plant_does_not_have_is_refused():
    with pytest.raises(certify.InputError, match=r"require\.delay: .*override"):
        certify.System([{"A": 0, "B": 1, "delay": 0.2}], 100, {"K": -1}, require={"delay": [99.9, 100.1]})


def test_a_range_on_one_side_of_the_delay_gets_the_slower_templates_too(monkeypatch):
    monkeypatch.setattr(proof, "QUICK_SECONDS", 0)
    subject, ends = scalar(0, -1, 1).problem.loop, (Fraction(1), Fraction("1.3"))
    assert covered(subject, cover_delays(subject, *ends, Prover(NEVER)).claims) == ends
