"""Turns a growing candidate into evidence: a verified claim, or else a cycle that the simulator confirms."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.claims import GrowthClaim
from bounds.deadline import Deadline, OutOfTime
from bounds.exact import Array, round_down
from bounds.failures import NUMERICAL_FAILURES
from bounds.numeric.candidates import Candidate, Counterexample, Worst
from bounds.numeric.galerkin import HIGHEST_ORDER, project, search_order
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.sampled import search as sampled
from bounds.search.characteristic import characteristic_matrix
from bounds.search.cycle_proof import prove_cycle
from bounds.search.cycles import Flows, cycle_order, split
from bounds.signals import period
from bounds.simulator import SimulationFailed, Start, run
from bounds.verifier import objection
from bounds.verifier.root import RootDisc

# A held mode is reported unless a cycle grows this much faster.
CYCLE_ADVANTAGE = 1.005
STEADY = 0.01
HIDDEN = 1e-6  # the plant's share of a solution that its state can't excite
PROOF_SHARE = 0.5  # of the time left, for the proof of a cycle


def establish(model: Model, worst: Worst, deadline: Deadline, prove: bool = True) -> Counterexample | None:
    """The fastest growing candidate that stands up to its check. Without `prove`, a cycle need only be simulated."""
    ranked = [(held.rate * CYCLE_ADVANTAGE, held) for held in worst.held]
    ranked += [(cycle.rate, cycle) for cycle in worst.cycles[:3]]
    order = min(cycle_order(model, worst.held) + 10, HIGHEST_ORDER) if model.delayed else 0
    unproved = None
    for _, candidate in sorted(ranked, key=lambda entry: -entry[0]):
        held = len(candidate.signal) == 1
        if not candidate.rate > 0 or (unproved and not held):
            continue
        found = _of_sampled(model, candidate, deadline) if model.loop.sample_time else None
        if not found and not held:
            found = _confirm(model, candidate, order, deadline)
            found = with_proof(model, found, deadline) if found and prove else found
        elif not model.loop.sample_time:
            found = _enclose(model, candidate, deadline)
        if found and (found.proved or not prove):
            return found
        unproved = unproved or found
    return unproved


def with_proof(model: Model, found: Counterexample, deadline: Deadline) -> Counterexample:
    """With a verified claim, if one is found in a share of the time."""
    if not found.proved and not model.loop.sample_time:
        with suppress(OutOfTime, *NUMERICAL_FAILURES):
            share = deadline.share(PROOF_SHARE)
            return replace(found, claim=prove_cycle(model, found.signal, found.growth_rate, search_order(model), share))
    return found


def _enclose(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    mode, root = candidate.signal[0][0], complex(candidate.rate, candidate.frequency)
    for share in (1e-5, 1e-3, 0.5):
        disc = RootDisc(root.real, root.imag, root.real * share)
        claim = GrowthClaim(((mode, Fraction(1)),), round_down(Fraction(disc.real) - Fraction(disc.radius)), disc)
        if objection(model.loop, claim, deadline.check) is None:
            left = np.linalg.svd(characteristic_matrix(model, mode, root * model.time_unit))[0][:, -1]
            x0, xc0 = _exciting_state(model, left)
            return Counterexample(candidate.signal, root.real, x0, root, disc.radius, claim, xc0)
    return None


def _of_sampled(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    if not (proved := sampled.prove(model, candidate, deadline)):
        return None
    proof, left = proved
    claim = GrowthClaim(proof.stays, round_down(proof.growth_rate), proof)
    x0, xc0 = _exciting_state(model, np.pad(left, (0, model.loop.size - len(left))))
    found = Counterexample(candidate.signal, proof.real, x0, claim=claim, xc0=xc0)
    return replace(found, root=complex(proof.real, proof.imag), radius=proof.radius) if len(proof.stays) == 1 else found


def _confirm(model: Model, candidate: Candidate, order: int, deadline: Deadline) -> Counterexample | None:
    """Start the simulator on the predicted Floquet solution. Its size must then grow, and steadily."""
    flows = Flows(project(model, order).closed())
    rate, _, right, left = flows.dominant(*split(candidate.signal, model.time_unit))
    rate, length, n = rate / model.time_unit, period(candidate.signal), model.loop.size
    cycles = max(2, math.ceil(2 * float(model.loop.span) / length))
    # Growth this slight could be the simulator's own error.
    if not rate * cycles * length > 1e-6 or model.sensitivity > TOO_SENSITIVE:
        return None
    parts = np.stack([right.real, right.imag], axis=1)

    def history(theta: Array) -> Array:
        return project(model, order).history(model, parts, theta) / model.input_scale[:, None]

    start = Start(model.state_unmap @ parts[:n], history if order else None, cells=max(order, 1))
    marks = length * cycles * np.arange(1, 5)
    sizes: list[float] = []
    try:
        for window in run(model, candidate.signal, start, marks[-1], deadline, marks):
            log_X, log_U = window.log_norms()
            for mark in marks[len(sizes) :]:
                if (edge := window.edge_at(mark)) is not None:
                    sizes.append(np.logaddexp.reduce(2 * np.concatenate([log_X[edge], log_U[edge]])) / 2)
    except SimulationFailed:
        return None
    measured = np.diff(sizes) / (cycles * length)
    if len(measured) < 3 or measured.min() * cycles * length < 1e-6:
        return None
    steady, as_predicted = np.ptp(measured) < STEADY * measured[-1], 0.5 < measured[-1] / rate < 2
    if steady and as_predicted:
        x0, xc0 = _exciting_state(model, left)
        return Counterexample(candidate.signal, float(measured[-1]), x0, xc0=xc0)
    return None


def _exciting_state(model: Model, left: Array) -> tuple[Array, Array | None]:
    """An X(0) with a large share of the dominant solution, given its left eigenvector; or else an x_c(0)."""
    n, weights = model.loop.states, left[: model.loop.size].copy()
    hidden = np.abs(weights[:n]).max() < HIDDEN * np.abs(weights).max()
    weights[slice(n) if hidden else slice(n, None)] = 0
    state = model.state_unmap @ (weights * np.exp(-1j * np.angle(weights[np.argmax(np.abs(weights))]))).real
    state = np.array([float(f"{x:.4g}") for x in state / (np.abs(state).max() or 1.0)])
    return state[:n], state[n:] if hidden else None
