"""Theorem 2b of docs/theory/stepped.md, on two ellipses with known numbers; and the leads that the prover picks."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from support import DATA

import certify
from benchmarks.scheduled import has_lead
from bounds.core.claims import Claim
from bounds.core.statement import ANY_START, DelayRange, Statement
from bounds.cover.pieces import Pieces
from bounds.numeric.goal import Family
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.clipped.stepped import ClippedPeriodicProof
from bounds.verifier.stepped.flow import PeriodicProof
from bounds.verifier.stepped.stages import Stage
from certify.certificate.claims import claim_dict, first_format, read_claim
from tests import support

# 4x² + y² falls at the rate 2·1 in the first, and x² + 4y² at 2·2 in the second. A switch raises either 4 times.
WIDE, TALL = [[-1, 1], [-4, -1]], [[-2, 4], [-1, -2]]
ENOUGH = ("0.7", "1.4")  # times the least stays 1 and 0.5, just over ln 2


def ellipses(stays=(1, 0.5)):
    modes = [{"A": A, "B": [0, 1], "stay": [least, None]} for A, least in zip((WIDE, TALL, WIDE), stays)]
    law = {"K": [0, 0], "predictor": "none", "sample_time": 0.1}
    return certify.System(modes, 0, law).problem.loop


def forms(leads=ENOUGH, groups=((0,), (1,))):
    """The last entry of the state is the held input."""
    exits = (0, 1, 0)[: sum(map(len, groups))]
    stages = tuple(Stage(modes, 0, index, exits) for index, modes in enumerate(groups))
    P = [[np.diag([*own, 1e6]), np.diag([*own, 1e5]) * (1 + 1e-6)] for own in ((4, 1), (1, 4))]
    return PeriodicProof(np.eye(3), (F(0), F(1, 10)), stages, np.array(P), 0.5, tuple(map(F, leads)))


def fault(loop, proof, **said):
    return objection(loop, Claim(proof, **said)) or "proved"


@pytest.mark.parametrize(
    ("leads", "stays", "rate", "outcome"),
    [
        (ENOUGH, (1, 0.5), "0.29", "proved"),
        (ENOUGH, (1, 0.5), "0.31", "fall in stage 1"),
        (("0.7", "1.99"), (1, 0.5), "0", "proved"),
        (("0.7", "2.01"), (1, 0.5), "0", "fall in stage 2"),
        (("0.69", "1.4"), (1, 0.5), "0", "switch from stage 1"),
        (("0.7", "1.38"), (1, 0.5), "0", "switch from stage 2"),
        (ENOUGH, (0.99, 9), "0", "switch from stage 1"),
        (ENOUGH, (9, 0.49), "0", "switch from stage 2"),
        ((), (9, 9), "0", "switch from stage 1"),
        (("0.7",), (1, 0.5), "0", "do not match"),
        (("0.7", "1.4", "1"), (1, 0.5), "0", "do not match"),
        (("0.7", "-0.1"), (1, 0), "0", "negative"),
    ],
)
def test_a_form_may_rise_by_what_its_own_least_stay_has_saved(leads, stays, rate, outcome):
    assert outcome in fault(ellipses(stays), forms(leads), decay_rate=F(rate))


@pytest.mark.parametrize(
    ("lead", "least", "outcome"),
    [("0.35", 2, "proved"), ("0.34", 2, "switch"), ("0.7", 0.9, "switch"), ("1.01", 1, "fall")],
)
def test_a_stage_answers_for_each_of_its_modes(lead, least, outcome):
    assert outcome in fault(ellipses((1, 0.5, least)), forms((*ENOUGH, lead), ((0, 2), (1,))))


@pytest.mark.parametrize("figure", ["gain", "sensitivity", "overshoot"])
def test_a_lead_proves_no_figure_that_needs_a_falling_form(figure):
    loop = ellipses()
    loop = replace(loop, modes=tuple(replace(mode, W=mode.B, Z=mode.B.T) for mode in loop.modes))
    assert "only decay" in fault(loop, forms(), **{figure: F(10**9)})


def test_a_lead_proves_nothing_about_a_clipped_input():
    proof = ClippedPeriodicProof(forms(), np.ones(1), np.zeros((1, 3)), np.zeros(0))
    loop = ellipses()
    loop = replace(loop, controller=replace(loop.controller, limits=((F(-1), F(1)),)))
    assert "under a lead" in fault(loop, proof, region=ANY_START)


def test_leads_are_written_only_where_there_are_some():
    claim = Claim(forms(), delays=DelayRange(F(0), F(0), F(0)))
    plain = replace(claim, proof=forms(()))
    assert (first_format(claim), first_format(plain)) == (4, 2)
    assert "leads" not in claim_dict(plain)["proof"]
    assert read_claim(claim_dict(claim), "claim").proof.leads == claim.proof.leads


def led_claim(loop, low, high, family):
    pieces = Pieces(loop, Statement(delays=DelayRange(F(low), F(high), F(low))), Prover(NEVER))
    goal = pieces.goal({"spread": (F(1), F(1)), "true_delay": (F(low), F(high))})
    offered = (own for own in pieces.prover.templates(goal) if has_lead(own) and own.complexity.family is family)
    return pieces.prover.attempt(goal, next(offered))


def test_a_lead_proves_the_hardest_delays_of_two_scheduled_loops():
    steering = certify.load(DATA / "field" / "scheduled_steering.json").problem.loop
    assert min(led_claim(steering, "0.15", "0.155", Family.STEPPED).proof.leads) > 0
    claim = led_claim(support.loop("three_modes_scheduled"), "1.0015", "1.002", Family.QUADRATIC)
    assert claim.proof.lead > 0 and first_format(claim) == 4
