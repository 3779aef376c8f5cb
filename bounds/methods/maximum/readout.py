"""Turns forms whose largest falls into a claim, and lowers its overshoot on request."""

from dataclasses import replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.readout import claim_of
from bounds.methods.maximum.refinement import Found
from bounds.runtime.deadline import Deadline
from bounds.sdp import interior_point
from bounds.sdp.problem import Inequalities, Outcome, Proposal
from bounds.verifier.maximum import Maximum, MaximumProof

NEGLIGIBLE = 1e-3  # of the largest multiplier in a row
MOST_ENTRIES = 4000  # of all forms, beyond which lowering the overshoot costs more than the proof did


def maximum_claim(found: Found, least_overshoot: bool, deadline: Deadline) -> Claim:
    growth, (V, scalars, roots), posed = found.growth, found.pieces, found.growth.posed
    P, multipliers = growth.turn.T @ (V - np.tensordot(scalars, growth.on_state, 1)) @ growth.turn, roots**2
    proposal = Proposal(Outcome.FEASIBLE, (P + P.mT) / 2, scalars)
    if least_overshoot and V.size <= MOST_ENTRIES:
        few = multipliers * (multipliers > NEGLIGIBLE * multipliers.max(axis=2, keepdims=True))
        if (tighter := _with_least_overshoot(posed, few, deadline)).outcome is Outcome.FEASIBLE:
            proposal, multipliers = tighter, few
    claim = claim_of(posed, proposal)
    # The mean row serves the modes' mean, so that the claim may reach down to a spread of 0.
    rows = np.concatenate([multipliers, multipliers.mean(axis=0, keepdims=True)]) / posed.goal.model.time_unit
    if posed.goal.has_envelope:
        proof = claim.proof
        return replace(claim, proof=MaximumProof(Maximum(proof.functional, rows), proof.lower, proof.upper))
    return replace(claim, proof=Maximum(claim.proof, rows))


def _with_least_overshoot(posed: Posed, multipliers: Array, deadline: Deadline) -> Proposal:
    """With the multipliers fixed, the conditions are linear in the forms."""
    (single, weights), count = posed.for_least_overshoot(), multipliers.shape[1]
    blocks = [(k, i) for k, own in enumerate(single.right) for i in range(count if own.any() else 1)]
    terms = []
    for place, (k, i) in enumerate(blocks):
        row = multipliers[k, i] if posed.is_flow[k] else np.zeros(count)
        terms.append((place, i, single.right[k] - row.sum() / 2 * single.left[k]))
        terms += [(place, j, row[j] / 2 * single.left[k]) for j in np.flatnonzero(row).tolist()]
    kinds, (block, node, right) = [k for k, _ in blocks], map(np.array, zip(*terms))
    problem = Inequalities(single.left[kinds], single.constants[kinds], block, node, right, single.start)
    return interior_point.solve(problem, deadline, 0.75, weights[kinds])
