"""Turns a growing candidate into evidence: a verified claim, or else a cycle that the simulator confirms."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array, round_down
from bounds.core.signals import Signal, period
from bounds.numeric.candidates import Candidate, Counterexample, Worst
from bounds.numeric.galerkin import HIGHEST_ORDER, closed_matrices, project, search_order
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.runtime.deadline import QUARTER, Deadline
from bounds.search.cycles.fastest import cycle_order
from bounds.search.cycles.flows import Flows, split
from bounds.search.cycles.proof import prove_cycle
from bounds.search.held.characteristic import characteristic_matrix
from bounds.search.sampled import worst as sampled
from bounds.simulator import SimulationFailed, Start, run
from bounds.verifier import objection
from bounds.verifier.instability.root import RootDisc

STAY_COST = 1.005  # a signal with one more stay is reported only if it grows this much faster
CYCLES_TRIED, MOST_STEPS = 3, 10
STEADY, SLIGHT = 0.01, 1e-6  # growth that slight in one step could be the simulator's own error
HIDDEN = 1e-6  # the plant's share of a solution that its state can't excite


def establish(model: Model, worst: Worst, deadline: Deadline, prove: bool = True) -> Counterexample | None:
    """The fastest growing candidate that stands up to its check. Without `prove`, a cycle need only be simulated."""
    order = min(cycle_order(model, worst.held) + 10, HIGHEST_ORDER) if model.delayed else 0
    growing = [candidate for candidate in (*worst.held, *worst.cycles) if candidate.rate > 0]
    unproved, cycles_tried = None, 0
    for candidate in sorted(growing, key=lambda candidate: -candidate.rate / STAY_COST ** len(candidate.signal)):
        held = len(candidate.signal) == 1
        cycles_tried += not held
        if not held and (unproved or cycles_tried > CYCLES_TRIED):
            continue
        found = _of_sampled(model, candidate, deadline) if model.loop.sampled else None
        if not found and not held:
            found = _of_cycle(model, candidate.signal, order, deadline, prove)
        elif not model.loop.sampled:
            found = _enclose(model, candidate, deadline)
        if found and (found.proved or not prove):
            return found
        unproved = unproved or found
    return unproved


def with_proof(model: Model, found: Counterexample, deadline: Deadline, quickly: bool = False) -> Counterexample:
    """With a verified claim, if one is found in a share of the time."""
    if not found.proved and not model.loop.sampled:
        with deadline.stage(QUARTER) as share:
            claim = prove_cycle(model, found.signal, found.growth_rate, search_order(model), share, quickly)
            return replace(found, claim=claim)
    return found


def _enclose(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    mode, root = candidate.signal[0][0], complex(candidate.rate, candidate.frequency)
    for share in (1e-5, 1e-3, 0.5):
        disc = RootDisc(root.real, root.imag, root.real * share)
        claim = Claim(
            disc, stays=((mode, Fraction(1)),), growth_rate=round_down(Fraction(disc.real) - Fraction(disc.radius))
        )
        if objection(model.loop, claim, deadline.check) is None:
            left = np.linalg.svd(characteristic_matrix(model, mode, root * model.time_unit))[0][:, -1]
            x0, xc0 = _exciting_state(model, left)
            return Counterexample(candidate.signal, root.real, x0, root, disc.radius, claim, xc0)
    return None


def _of_sampled(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    if not (proved := sampled.prove(model, candidate, deadline)):
        return None
    proof, left = proved
    claim = Claim(proof, stays=proof.stays, growth_rate=round_down(proof.growth_rate))
    x0, xc0 = _exciting_state(model, np.pad(left, (0, model.loop.size - len(left))))
    found = Counterexample(candidate.signal, proof.real, x0, claim=claim, xc0=xc0)
    return replace(found, root=complex(proof.real, proof.imag), radius=proof.radius) if len(proof.stays) == 1 else found


def _of_cycle(model: Model, signal: Signal, order: int, deadline: Deadline, prove: bool) -> Counterexample | None:
    flows = Flows(closed_matrices(model, order, deadline))
    rate, _, right, left = flows.dominant(*split(signal, model.time_unit))
    rate, (x0, xc0) = rate / model.time_unit, _exciting_state(model, left)
    measured = _simulated_rate(model, signal, rate, order, right, deadline)
    found = Counterexample(signal, measured or rate, x0, xc0=xc0)
    if prove and found.growth_rate > 0:
        found = with_proof(model, found, deadline)
    return found if measured or found.proved else None


def _simulated_rate(
    model: Model, signal: Signal, rate: float, order: int, solution: Array, deadline: Deadline
) -> float | None:
    """Start the simulator on the predicted Floquet solution. Its size must then grow, and steadily."""
    length, parts = period(signal), np.stack([solution.real, solution.imag], axis=1)
    step = length * max(2, math.ceil(2 * float(model.loop.span) / length))
    # The Galerkin model knows no sampling, and converges slowly where U jumps.
    rough = model.loop.scheduled or model.loop.sampled
    if not (rough or rate * step > SLIGHT) or model.sensitivity > TOO_SENSITIVE:
        return None

    def history(theta: Array) -> Array:
        return project(model, order).history(model, parts, theta) / model.input_scale[:, None]

    start = Start(model.state_unmap @ parts[: model.loop.size], history if order else None, cells=max(order, 1))
    marks, sizes = step * np.arange(1, MOST_STEPS + 1), list[float]()
    with suppress(SimulationFailed):
        for window in run(model, signal, start, marks[-1], deadline, marks):
            for mark in marks[len(sizes) :]:
                if (edge := window.edge_at(mark)) is None:
                    break
                sizes.append(np.logaddexp.reduce([2 * log[edge] for log in window.log_norms()], axis=None) / 2)
                growth = np.diff(sizes[-4:])
                if len(growth) == 3 and np.ptp(growth) < STEADY * abs(growth[-1]):
                    as_predicted = rough or 0.5 < growth[-1] / (rate * step) < 2
                    return float(growth[-1] / step) if as_predicted and growth.min() > SLIGHT else None
    return None


def _exciting_state(model: Model, left: Array) -> tuple[Array, Array | None]:
    """An X(0) with a large share of the dominant solution, given its left eigenvector; or else an x_c(0)."""
    n, weights = model.loop.states, left[: model.loop.size].copy()
    hidden = np.abs(weights[:n]).max() < HIDDEN * np.abs(weights).max()
    weights[slice(n) if hidden else slice(n, None)] = 0
    state = model.state_unmap @ (weights * np.exp(-1j * np.angle(weights[np.argmax(np.abs(weights))]))).real
    state = np.array([float(f"{x:.4g}") for x in state / (np.abs(state).max() or 1.0)])
    return state[:n], state[n:] if hidden else None
