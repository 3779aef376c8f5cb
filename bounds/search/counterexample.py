"""Turns a growing candidate into evidence: an enclosed root, or a cycle that the simulator confirms."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig, expm

from bounds.deadline import Deadline
from bounds.exact import Array
from bounds.numeric.galerkin import HIGHEST_ORDER, project, search_order
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.search.cycles import Candidate, Flows, Worst, split
from bounds.signals import Signal, period
from bounds.simulator import SimulationFailed, Start, run
from bounds.verifier.root import unstable_root_radius

# A proved held mode is reported unless a cycle grows this much faster.
CYCLE_ADVANTAGE = 1.005
STEADY = 0.01
ROOTS_TRIED = 3


@dataclass(frozen=True, eq=False)
class Counterexample:
    """A signal under which the loop grows. `x0` excites the growth; a root lies within `radius` of `root`."""

    signal: Signal
    growth_rate: float
    x0: Array
    root: complex | None = None
    radius: float | None = None

    @property
    def proved(self) -> bool:
        return self.root is not None


def establish(model: Model, worst: Worst, deadline: Deadline) -> Counterexample | None:
    """The fastest growing candidate that stands up to its check."""
    ranked = [(held.rate * CYCLE_ADVANTAGE, held) for held in worst.held]
    ranked += [(cycle.rate, cycle) for cycle in worst.cycles[:3]]
    for _, candidate in sorted(ranked, key=lambda entry: -entry[0]):
        if candidate.rate > 0:
            check = _enclose if len(candidate.signal) == 1 else _confirm
            if found := check(model, candidate, deadline):
                return found
    return None


def _finer_flows(model: Model) -> tuple[int, Flows]:
    order = min(search_order(model) + 10, HIGHEST_ORDER) if model.delayed else 0
    return order, Flows(project(model, order).closed())


def _enclose(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    mode = candidate.signal[0][0]
    _, flows = _finer_flows(model)
    values, left = eig(flows.matrices[mode], left=True, right=False)
    values = values + flows.shift
    growing = np.flatnonzero((values.real > 0) & (values.imag >= 0))
    growing = growing[np.argsort(-values.real[growing])]
    # At a high loop gain the model's fastest growing eigenvalues can be artefacts, so try its slow ones too.
    tried = dict.fromkeys([*growing[:ROOTS_TRIED], *growing[np.argsort(np.abs(values[growing]))][:ROOTS_TRIED]])
    refined = [(root, k) for k in tried if (root := _refined_root(model, mode, complex(values[k]))) is not None]
    refined.sort(key=lambda entry: -entry[0].real)
    for root, k in refined[:ROOTS_TRIED] + [(complex(values[k]), k) for k in growing[:1]]:
        root /= model.time_unit
        if radius := unstable_root_radius(model.loop, mode, root, deadline.check):
            return Counterexample(candidate.signal, root.real, _exciting_state(model, left[:, k]), root, radius)
    return None


def _refined_root(model: Model, mode: int, guess: complex) -> complex | None:
    """Secant steps on the characteristic determinant, free of the Galerkin model; None if they diverge."""
    n, m = model.B.shape[2:]

    def determinant(s: complex) -> tuple[complex, float]:
        law = np.eye(m, dtype=complex)
        for C, G, L, _ in model.laws[0] if model.delayed else ():
            law -= C @ expm(np.block([[G - s * np.eye(n), L], [np.zeros((m, n + m))]]))[:n, n:]
        plant = [s * np.eye(n) - model.A[mode], -model.B[mode, -1] * np.exp(-s * model.delayed)]
        return np.linalg.slogdet(np.block([plant, [-model.F[mode], law]]))

    with np.errstate(all="ignore"):
        previous, root = guess * (1 + 1e-7), guess
        before = determinant(previous)
        for _ in range(30):
            now = determinant(root)
            step = (root - previous) / (1 - before[0] / now[0] * np.exp(before[1] - now[1]))
            if not 1e-15 * abs(root) < abs(step) < 0.1 * abs(root):
                break
            previous, root, before = root, complex(root - step), now
    return root if abs(root - previous) < 1e-5 * abs(root) and not abs(step) >= 0.1 * abs(root) else None


def _confirm(model: Model, candidate: Candidate, deadline: Deadline) -> Counterexample | None:
    """Start the simulator on the predicted Floquet solution. Its size must then grow, and steadily."""
    order, flows = _finer_flows(model)
    rate, _, right, left = flows.dominant(*split(candidate.signal, model.time_unit))
    rate, length, n = rate / model.time_unit, period(candidate.signal), model.loop.states
    cycles = max(2, math.ceil(2 * float(model.loop.delay) / length))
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
        return Counterexample(candidate.signal, float(measured[-1]), _exciting_state(model, left))
    return None


def _exciting_state(model: Model, left: Array) -> Array:
    """An X(0) with a large share of the dominant solution, given its left eigenvector."""
    weights = left[: model.loop.states]
    state = model.state_unmap @ (weights * np.exp(-1j * np.angle(weights[np.argmax(np.abs(weights))]))).real
    return np.array([float(f"{x:.4g}") for x in state / (np.abs(state).max() or 1.0)])
