"""Each condition of docs/theory/rules.md, on scalar loops whose edge is known."""

import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
from support import DATA

import certify
from bounds.core.claims import NO_LAYER, Claim, Functional, FunctionalProof, Track
from bounds.core.rules import Stay
from bounds.core.statement import DelayRange, Starts
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.instability.root import RootDisc
from certify.analysis.check.verdict import gather
from certify.certificate.file import read_certificate

ONE = np.ones((1, 1))


def scalars(*modes, delay=0, controller=(), **more):
    """Each mode is (a, its stay), or (a, its stay, next), for ẋ = ax."""
    listed = [dict(zip(("A", "stay", "next"), mode), B=0) for mode in modes]
    return certify.System(listed, delay, {"K": 0, "predictor": "none", **dict(controller)}, **more).problem.loop


def track(mode, knots, nodes, exits, levels=()):
    return Track(mode, tuple(map(F, knots)), tuple(nodes), tuple(map(tuple, exits)), tuple(map(F, levels)))


def functional(P, tracks, lead=0, rate=None):
    nodes = np.array(P, dtype=float).reshape(-1, 1, 1)
    return Functional(0, NO_LAYER, F(rate or lead), np.ones(1), ONE, nodes, ONE, ONE, 0.0, tracks, lead=F(lead))


def fault(loop, proof, **said):
    return objection(loop, Claim(proof, **said)) or "proved"


# Mode 1 shrinks x² by e^{-2} over its least stay, and mode 2 grows it by e^{0.4} at most.
PLAIN = functional([1, 2, 1.9, 1.1], (track(0, [0, 1], [0, 1], [[], [1]]), track(1, [0, "0.2"], [2, 3], [[0], [0]])))


@pytest.mark.parametrize(
    ("first", "second", "outcome"),
    [
        ([1, None], [0, 0.2], "proved"),
        ([2, 3], [0.1, 0.15], "proved"),  # tighter rules
        ([1, None], [0.2, 0.2], "proved"),
        ([0.999, None], [0, 0.2], "not covered"),
        ([1, None], [0, 0.2001], "fall in mode 2"),
        ([1, None], [0, None], "fall in mode 2"),
    ],
)
def test_a_clock_proves_its_own_rules_and_tighter_ones(first, second, outcome):
    assert outcome in fault(scalars((-1, first), (1, second), dwell_time=5), PLAIN)


def test_the_end_of_a_bounded_track_needs_its_exit():
    """A stay of exactly the longest ends there, and so does the first."""
    open_ended = replace(PLAIN, tracks=(PLAIN.tracks[0], track(1, [0, "0.2"], [2, 3], [[0], []])))
    assert "not covered" in fault(scalars((-1, [1, None]), (1, [0.2, 0.2])), open_ended)


def test_only_the_successors_need_exits():
    tracks = (track(0, [0], [0], [[1]]), track(1, [0], [1], [[2]]), track(2, [0], [2], [[]]))
    proof = functional([3, 2, 1], tracks)
    assert fault(scalars((-1, None, [2]), (-1, None, [3]), (-1, None, [])), proof) == "proved"
    assert "not covered" in fault(scalars((-1, None, [2, 3]), (-1, None, [3]), (-1, None, [])), proof)
    assert "not covered" in fault(scalars((-1, None, [2]), (-1, None, [3]), (-1, None, [1])), proof)


@pytest.mark.parametrize(
    "rule", [{"stay": Stay(F(0), F(1)), "next": ()}, {"stay": Stay(F(0), F(0))}, {"stay": Stay(F(2), F(1))}]
)
def test_rules_that_no_signal_obeys_prove_nothing(rule):
    loop = scalars((-1, [1, None]), (1, [0, 0.2]))
    assert "contradict" in fault(replace(loop, modes=(loop.modes[0], replace(loop.modes[1], **rule))), PLAIN)


def levelled(up=("0", "1.8"), down=("1.8", "0"), lead=1, rate=None, longest="1.7", P=(1,), nodes=(0, 0)):
    """One P. The level climbs at 0.9 while ẋ = −x, and falls at 1.06 while ẋ = x."""
    tracks = (track(0, [0, 2], [0, 0], [[], [1]], up), track(1, [0, longest], nodes, [[0], [0]], down))
    return functional(P, tracks, lead, rate)


OUTAGE = scalars((-1, [2, None]), (1, [0, 1.7]))


@pytest.mark.parametrize(
    ("proof", "outcome"),
    [
        (levelled(), "proved"),
        (levelled(down=("1.69", "0")), "fall in mode 2"),
        (levelled(up=("0", "2.01"), lead=2), "fall in mode 1"),
        (levelled(lead="0.89"), "climbs faster"),
        (levelled(down=("1.81", "0")), "level rises at a switch"),
        (levelled(down=("1.8", "-0.01")), "level rises at a switch"),
        (levelled(down=("-0.01", "0")), "level rises at a switch"),
        (levelled(down=("1.8",)), "malformed"),
        (levelled(rate="0.99"), "decay rate"),
        (levelled(up=("0", "0"), down=("0", "-2"), lead=0), "need a lead"),
        (levelled(up=(), down=(), lead=-1, rate="1e-9"), "need a lead"),
    ],
)
def test_the_levels_must_make_up_for_the_growth(proof, outcome):
    assert outcome in fault(OUTAGE, proof)


def test_the_lead_is_no_part_of_the_rate_and_the_levels_are_part_of_the_overshoot():
    proof, least = levelled(rate="1.05"), F(math.sqrt(2) * math.exp(1.8))
    envelope = FunctionalProof(proof, 0.9999, 1.0001)
    assert fault(OUTAGE, proof, decay_rate=F("0.05")) == "proved"
    assert "decay rate" in fault(OUTAGE, proof, decay_rate=F("0.051"))
    assert fault(OUTAGE, envelope, decay_rate=F("0.05"), overshoot=least * F("1.001")) == "proved"
    assert "decay rate" in fault(OUTAGE, envelope, decay_rate=F("0.051"), overshoot=least * 2)
    assert "overshoot" in fault(OUTAGE, envelope, overshoot=least * F("0.999"))


@pytest.mark.parametrize(("node", "weight"), [(0, math.exp(-2)), (1, (2 * math.exp(-2) + 1) / 3), (3, 1)])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_switch_may_raise_P_by_the_chord_of_the_fall_in_level(node, weight, factor):
    loop, P = scalars((-100, [2, None]), (-100, [0, 1])), [1, 2, 2, 2, 2, 0.1]
    P[1 + node] = weight * factor
    tracks = (track(0, [0, 2], [0, 0], [[], [1]], [0, 9]), track(1, [0, 1], [1, 2, 3, 4], [[0], [0]], [1, 0]))
    assert ("rise at a switch" in fault(loop, functional(P, tracks, 5))) == (factor < 1)


def delayed(on_input, R, drop):
    """One Legendre coefficient η of an input that is 0, with S = 2. Mode 2 has this P on η, and is never left."""
    P = np.array([np.diag([2, on_input]), np.diag([1, 0])], dtype=float)
    tracks = (track(0, [0], [0], [[1]], [drop]), track(1, [0], [1], [[]], [0]))
    proof = Functional(1, NO_LAYER, F(3), np.ones(1), np.eye(2), P, 2 * ONE, R * ONE, R / 2, tracks, lead=F(3))
    return fault(scalars((-1, None, [2]), (-1, None, []), delay=1), proof)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_stored_input_counts_with_its_least_weight(factor):
    at_switch = -2 * (1 - math.exp(-1))
    assert ("rise at a switch" in delayed(at_switch * factor, 10, "0.5")) == (factor > 1)
    # η̇ = −v, so the flow asks for p²/S < R + 2·lead·(p + S).
    in_flow = 6 + math.sqrt(36 + 2 * (10 + 12))
    assert delayed(in_flow * factor, 10, 0) == ("V is not shown to fall in mode 1" if factor > 1 else "proved")


def outage(controller=(), **more):
    modes = [{"A": 0.5, "B": 1, "stay": [4, None]}, {"A": 0.5, "B": 0, "stay": [0, 2]}]
    return certify.System(modes, 0.2, {"K": -2, "average": {"mode": 1}, **dict(controller)}, **more).problem.loop


def test_a_lead_is_refused_where_a_term_is_not_known_at_all_times():
    def ranged(period):
        loop = outage({"sample_time": period})
        goal = Goal(build_model(loop), delays=DelayRange(F("0.199"), F("0.201"), F("0.2")))
        return loop, goal, Prover(NEVER)

    loop, goal, prover = ranged(0.01)
    claim = next(
        filter(None, (prover.attempt(goal, own) for own in prover.templates(goal) if not own.complexity.family))
    )
    assert claim.proof.lead > 0
    assert "not covered under a lead" in objection(ranged(0.1995)[0], claim)

    loop = scalars((-1, [2, None]), (1, [0, 1.7]), disturbance=[[1]])
    assert "at rate 0" in fault(loop, replace(levelled(), weights={"gain": ONE}), gain=F(1000))
    assert "decay rate" in fault(loop, replace(levelled(), rate=F(0), weights={"gain": ONE}), gain=F(1000))


def test_a_held_mode_with_a_longest_stay_refutes_nothing():
    claim = Claim(RootDisc(1.0, 0.0, 1e-3), stays=((1, F(1)),), growth_rate=F("0.9"))
    assert objection(scalars((-1, [2, None]), (1, [0, None])), claim) is None
    assert "beyond its longest stay" in objection(OUTAGE, claim)


@pytest.mark.parametrize("controller", [{}, {"sample_time": 0.5}], ids=["continuous", "sampled"])
def test_a_growing_cycle_must_obey_the_rules(controller):
    def loop(least=2, longest=3, following=(1, 3)):
        return scalars((-1, [least, None]), (1, [0, longest], following), (-9, [9, None]), controller=controller)

    claim = gather(loop(), None, "auto", NEVER).counterexample.claim
    assert objection(loop(), claim) is None
    assert objection(loop(1, None), claim) is None  # growth carries over to looser rules
    assert "shorter than its least" in objection(loop(least=2.01), claim)
    assert "beyond its longest" in objection(loop(longest=2.99), claim)
    assert "may not follow" in objection(loop(following=[3]), claim)


@pytest.mark.parametrize("name", ["format_1/closed_form", "format_1/clock", "format_2/polynomial", "format_2/stepped"])
def test_no_theorem_takes_the_dwell_time_for_a_shorter_stay(name):
    _, loop, claims = read_certificate(DATA / f"{name}.certificate.json")
    claim = next(own for own in claims if objection(replace(loop, dwell_time=F(0)), own))
    undercut = replace(loop, modes=(*loop.modes[:-1], replace(loop.modes[-1], stay=Stay(F(0)))))
    assert objection(loop, claim) is None and objection(undercut, claim) is not None


@pytest.mark.parametrize("controller", [{}, {"sample_time": 0.1}], ids=["continuous", "sampled"])
def test_a_clipped_loop_must_recover_from_an_outage_at_the_start(controller):
    """ẋ = x + u with |u| ≤ 1 is lost from x = 1, which an outage of 0.3 reaches from 0.741."""
    modes = [{"A": 1, "B": 1, "stay": [2, None]}, {"A": 1, "B": 0, "stay": [0, 0.3]}]
    loop = certify.System(modes, 0, {"K": -3, "predictor": "none", **controller}).problem.loop
    model = build_model(replace(loop, controller=replace(loop.controller, limits=((F(-1), F(1)),))))

    goal, prover = Goal(model, region=Starts((F("0.4"),))), Prover(NEVER)
    # The prover gives the widest region that it can, if that holds the one asked for.
    claims = filter(None, (prover.attempt(goal, own) for own in prover.templates(goal)[:2]))
    widest = max(claims, key=lambda claim: claim.region.bounds)
    assert 0.4 < widest.region.bounds[0] < math.exp(-0.3)
    assert objection(model.loop, replace(widest, region=Starts((F("0.75"),)))) is not None
