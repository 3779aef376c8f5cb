"""The norms of a stepped proof are accepted up to what they prove, and no further."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.sampled_reference import Reference
from bounds.core.exact import precision, rounded
from bounds.methods.stepped.stays import Stays
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from bounds.verifier import objection
from bounds.verifier.stepped.stays import Graph
from certify.certificate.claims import claim_dict, read_claim
from tests.test_bounds.sampled.sampled_loops import general, scalar
from tests.test_bounds.sampled.stepped_claims import HALF, altered, stays_claim, with_item


def test_each_norm_is_accepted_exactly_up_to_what_the_reference_gives():
    loop = general(dwell=1)
    claim = Stays(1, 3)(Goal(build_model(loop)), NEVER, False)
    reference, L = Reference(loop), claim.proof.factors
    size, inverses, rates, surges = reference.size, np.linalg.inv(L), [], []

    def widened(step):
        return np.block([[step, np.zeros((size, 2))], [np.eye(2, size, size - 2), np.zeros((2, 2))]])

    for old, new in ((0, 1), (1, 0)):
        steps = np.array([widened(reference.step([(0.0, old), (t, new)])) for t in np.linspace(1e-9, 0.3, 31)])
        waited = L[new] @ np.linalg.matrix_power(widened(reference.held(new)), 2) @ steps @ inverses[old]
        rates.append(-math.log(np.linalg.norm(waited, 2, axis=(1, 2)).max()) / 0.9)
        rates.append(-math.log(np.linalg.norm(L[old] @ steps[-1] @ inverses[old], 2)) / 0.3)
        surges.append(np.linalg.norm(L[new] @ steps @ inverses[old], 2, axis=(1, 2)).max())
    for share, refused in ((0.99, False), (1.01, True)):
        loose = replace(claim, overshoot=Fraction(10**9), decay_rate=rounded(share * min(rates), 6))
        assert bool(objection(loop, altered(loose, surge=99.0))) is refused
        surge = max(surges) * math.exp(0.3 * min(rates) / 2) / share
        slower = replace(loose, decay_rate=rounded(min(rates) / 2, 6))
        assert bool(objection(loop, altered(slower, surge=surge))) is refused


def test_the_rate_counts_the_whole_wait():
    # Each mode shrinks |X| alone, but the factors are unlike, so only the wait can pay for a switch.
    loop = scalar([-1, -1], 0, 0, 0.5, dwell=2, inputs=[0, 0])
    claim = Stays(2, 8)(Goal(build_model(loop)), NEVER, False)
    factors = np.array([np.diag([scale, 1e-3 * (1 + cell * 9)]) for scale in (1, math.e) for cell in (0, 1)])
    unlike = replace(altered(claim, factors=factors, surge=3.0), overshoot=Fraction(1000))
    assert objection(loop, replace(unlike, decay_rate=Fraction(49, 100))) is None
    assert "over a switch" in objection(loop, replace(unlike, decay_rate=Fraction(51, 100)))
    with precision(96):
        overshoot = float(Graph(loop, HALF, unlike.proof, lambda: None).overshoot())
    assert overshoot == pytest.approx(math.e * 3 * math.exp(0.25), rel=0.1)


def test_the_overshoot_of_the_norms_allows_for_a_switch_within_a_cell():
    loop = scalar([1, 0.9], -2, 0.3, 0.3, dwell=1)
    proof = Stays(1, 1, shared=True)(Goal(build_model(loop)), NEVER, False).proof
    inverse, grown = np.linalg.inv(proof.factors[0]), math.exp(0.3)
    inputs = np.vstack([Reference(loop).inputs[0] @ inverse[:2], inverse[1]])
    X, U = np.linalg.norm(inverse[0]), np.linalg.norm(inputs, axis=1).max()
    size = grown * (grown * (X + 0.3 * U) + 0.3 * U) + 0.3**0.5 * np.linalg.norm(inputs, 2)
    start = np.linalg.norm(proof.factors[0] * [1, 0.3**-0.5, 0], 2)
    with precision(96):
        assert float(Graph(loop, Fraction(0), proof, lambda: None).overshoot()) == pytest.approx(start * size)


def test_a_malformed_stepped_proof_is_refused():
    loop, claim = stays_claim()
    nodes, factors = claim.proof.nodes, claim.proof.factors
    assert objection(loop, read_claim(claim_dict(claim), "claim")) is None
    assert "dwell" in objection(replace(loop, dwell_time=Fraction(74, 100)), claim)
    assert "not sampled" in objection(loop.unsampled, claim)
    assert "one spread" in objection(loop, replace(claim, spread=(Fraction(1), Fraction(2))))
    assert objection(loop, replace(claim, spread=(Fraction(9), Fraction(9))))
    assert "negative" in objection(loop, replace(claim, decay_rate=Fraction(-1)))
    for word, change in (
        ("range", {"wait": 0}),
        ("surge", {"surge": 0.5}),
        ("fit", {"factors": factors[:, 1:]}),
        ("fit", {"factors": factors * np.nan}),
        ("invertible", {"factors": factors * 0}),
        ("fit", {"nodes": nodes[:2]}),
        ("index", {"nodes": with_item(nodes, 0, factor=-1)}),
        ("held", {"nodes": with_item(nodes, 0, then=0)}),
        ("held", {"nodes": with_item(nodes, 0, then=3)}),
        ("switch", {"nodes": with_item(nodes, 0, exits=())}),
        ("wrong node", {"nodes": with_item(nodes, 0, exits=(2,))}),
    ):
        assert word in objection(loop, altered(claim, **change)), change
