"""The search for the signal under which the Galerkin model grows fastest. Its results are only candidates."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import eig, expm
from scipy.optimize import minimize

from bounds.deadline import Deadline
from bounds.exact import Array
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, THOROUGH, Candidate, Effort, Worst
from bounds.numeric.galerkin import HIGHEST_ORDER, project, search_order
from bounds.numeric.model import Model
from bounds.sampled import search as sampled
from bounds.search.roots import held_roots
from bounds.signals import Signal

__all__ = ["QUICK", "SEEDS_ONLY", "THOROUGH", "Candidate", "Effort", "Worst", "worst_signals"]

TINY = 1e-300
ARTEFACT_GAP, RIVAL_GAP = 0.3, 1.0  # for each delay


def worst_signals(model: Model, effort: Effort, deadline: Deadline, seeds: Sequence[Candidate] = ()) -> Worst:
    """Held modes, and cycles that respect the dwell time. `seeds` are cycles to start from as well."""
    if not model.loop.sample_time:
        return _worst_unsampled(model, effort, deadline, seeds)
    unsampled = None if sampled.is_coarse(model) else _worst_unsampled(model, effort, deadline, seeds)
    return sampled.worst_signals(model, effort, deadline, seeds, unsampled)


def _worst_unsampled(model: Model, effort: Effort, deadline: Deadline, seeds: Sequence[Candidate]) -> Worst:
    flows, unit = Flows(project(model, search_order(model)).closed()), model.time_unit
    roots = held_roots(model, deadline, flows.eigenvalues)
    held = tuple(Candidate(s.real / unit, ((mode, None),), s.imag / unit) for mode, s in enumerate(roots.tolist()))
    if len(held) == 1:
        return Worst(held, ())
    if (order := cycle_order(model, held)) > search_order(model):
        flows = Flows(project(model, order).closed())
    shortest, finest, longest = duration_range(model)
    starts = [split(seed.signal, unit) for seed in seeds]
    if effort.grid and not (flows.matrices[0] == flows.matrices).all():
        grid = shortest + np.concatenate([[0], np.geomspace(finest, longest, effort.grid - 1)])
        starts += _screen(flows, grid, effort, deadline)
    cycles: dict[tuple[tuple[int, ...], str], Candidate] = {}
    for modes, durations in starts:
        deadline.check()
        rate, durations = flows.optimise(modes, durations, shortest, shortest + 3 * longest)
        if (length := _primitive_length(modes, durations)) < len(modes):
            modes = modes[:length]
            rate, durations = flows.optimise(modes, durations[:length], shortest, shortest + 3 * longest)
        stays = [max(float(f"{duration * unit:.6g}"), float(model.loop.dwell_time)) for duration in durations]
        key = (tuple(sorted(set(modes))), f"{rate:.5g}")
        artefact = roots.real.max() + ARTEFACT_GAP < flows.shift and rate < flows.shift + ARTEFACT_GAP
        if not artefact:
            cycles.setdefault(key, Candidate(rate / unit, tuple(zip(modes, stays))))
    # Of cycles that grow about equally fast, the shortest is the easiest to understand.
    ranked = sorted(cycles.values(), key=lambda c: 1e-4 * abs(c.rate) * len(c.signal) - c.rate)
    return Worst(held, tuple(ranked[:6]))


def cycle_order(model: Model, held: Sequence[Candidate]) -> int:
    """An order that also resolves the held modes' rightmost roots, as far as any order can."""
    top = max((mode.rate for mode in held), default=0.0) - RIVAL_GAP / model.time_unit
    wanted = [int(0.6 * mode.frequency * model.time_unit) + 6 for mode in held if mode.rate > top and model.delayed]
    return max([search_order(model), *(order for order in wanted if order <= HIGHEST_ORDER)])


def split(signal: Signal, time_unit: float) -> tuple[list[int], Array]:
    """A cycle's modes, and its durations in the model's time."""
    return [mode for mode, _ in signal], np.array([duration for _, duration in signal], dtype=float) / time_unit


class Flows:
    """The modes' ODEs ż = M_i z, shifted so that no held mode grows and long products stay in range."""

    def __init__(self, matrices: Array) -> None:
        self.eigenvalues = np.linalg.eigvals(matrices)
        self.shift = float(self.eigenvalues.real.max())
        self.matrices = matrices - self.shift * np.eye(matrices.shape[1])

    def steps(self, modes: Sequence[int], durations: Array) -> Array:
        return expm(self.matrices[list(modes)] * durations[:, None, None])

    def rates(self, steps: Array, periods: Array) -> Array:
        """The growth rate of each row of steps."""
        radii = np.abs(np.linalg.eigvals(_product(steps))).max(axis=-1)
        return np.log(radii + TINY) / periods + self.shift

    def dominant(self, modes: Sequence[int], durations: Array) -> tuple[float, Array, Array, Array]:
        """A cycle's growth rate, its gradient in the durations, and the right and left eigenvectors."""
        steps = self.steps(modes, durations)
        values, left, right = eig(_product(steps), left=True)
        top = int(np.argmax(np.abs(values)))
        forward, backward = [right[:, top]], left[:, top].conj()
        for step in steps:
            forward.append(step @ forward[-1])
        overlap, slopes = backward @ forward[-1], np.zeros(len(steps))
        for k in reversed(range(len(steps)) if abs(overlap) > 1e-200 else ()):
            slopes[k] = (backward @ self.matrices[modes[k]] @ forward[k + 1] / overlap).real
            backward = backward @ steps[k]
        rate = float(np.log(abs(values[top]) + TINY) / durations.sum())
        return rate + self.shift, (slopes - rate) / durations.sum(), right[:, top], left[:, top]

    def optimise(self, modes: list[int], durations: Array, shortest: float, longest: float) -> tuple[float, Array]:
        durations = np.clip(durations, shortest, longest)
        scale = float(durations.sum())

        def loss(logs: Array) -> tuple[float, Array]:
            rate, gradient, _, _ = self.dominant(modes, np.exp(logs))
            return (self.shift - rate) * scale, -gradient * np.exp(logs) * scale

        bounds = [(np.log(shortest), np.log(longest))] * len(modes)
        options = {"maxfun": 20 + 8 * len(modes), "ftol": 1e-8, "gtol": 1e-6}
        best = minimize(loss, np.log(durations), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.shift - float(best.fun) / scale, np.exp(best.x)


def _primitive_length(modes: list[int], durations: Array) -> int:
    """The length of the shortest cycle of which this one is a mere repetition."""
    for length in range(2, len(modes) // 2 + 1):
        if modes == modes[length:] + modes[:length] and np.allclose(np.roll(durations, length), durations, 1e-2, 0):
            return length
    return len(modes)


def _product(steps: Array) -> Array:
    total = steps[..., 0, :, :]
    for k in range(1, steps.shape[-3]):
        total = steps[..., k, :, :] @ total
    return total


def duration_range(model: Model) -> tuple[float, float, float]:
    """The shortest stay to try, and the least and the most to add to it."""
    sizes = np.abs(model.poles)
    fast = max(float(np.abs(model.poles.imag).max()), float(np.median(sizes)), float(sizes.max()) / 30) or 1.0
    slow = max(float(sizes.min()), fast / 30)
    return max(model.dwell, 0.01 / fast), 0.15 / fast, max(7 / slow, 2.0 * model.delayed)


def _screen(flows: Flows, grid: Array, effort: Effort, deadline: Deadline) -> list[tuple[list[int], Array]]:
    """Promising cycles with durations on the grid: the peaks for pairs of modes, and the best random ones."""
    count, size = len(flows.matrices), len(grid)
    rng = np.random.default_rng(0)
    table = []
    for mode in range(count):
        deadline.check()
        table.append(flows.steps([mode] * size, grid))
    steps = np.array(table)
    batch = max(1, 200_000 // steps[0, 0].size)

    def rates(modes: Array, places: Array) -> Array:
        parts = []
        for at in range(0, len(modes), batch):
            deadline.check()
            rows = slice(at, at + batch)
            parts.append(flows.rates(steps[modes[rows], places[rows]], grid[places[rows]].sum(axis=1)))
        return np.concatenate(parts)

    pairs = np.array(list(combinations(range(count), 2)))
    if len(pairs) > 3 * effort.refined:
        diagonal = np.arange(0, size, 2 if len(pairs) < 300 else 5)
        rough = rates(np.repeat(pairs, len(diagonal), axis=0), np.tile(diagonal, (2, len(pairs))).T)
        pairs = pairs[np.argsort(-rough.reshape(len(pairs), -1).max(axis=1))[: 3 * effort.refined]]
    square = np.indices((size, size)).reshape(2, -1).T
    peaks = []
    for pair in pairs:
        surface = rates(np.tile(pair, (size * size, 1)), square).reshape(size, size)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(surface, 1, mode="edge"), (3, 3))
        peaks += [(-surface[i, j], pair.tolist(), [i, j]) for i, j in np.argwhere(surface >= around.max(axis=(2, 3)))]
    peaks.sort()
    starts = [(modes, grid[places]) for _, modes, places in peaks[: effort.refined + 1]]

    for length in effort.lengths:
        if count == 2 and length % 2:
            continue
        samples = effort.samples * min(count - 1, 5)
        modes = np.cumsum(rng.integers(1, count, (2 * samples, length)), axis=1) + rng.integers(
            count, size=(2 * samples, 1)
        )
        modes = (modes % count)[(modes[:, 0] - modes[:, -1]) % count != 0][:samples]
        # Each cycle keeps to its own band of durations, or nearly all would hold one very long stay.
        places = rng.integers(0, rng.integers(2, size + 1, (len(modes), 1)), (len(modes), length))
        best = np.argsort(-rates(modes, places))[: max(1, effort.refined - 1)]
        starts += [(modes[k].tolist(), grid[places[k]]) for k in best]
    if effort.refined > QUICK.refined:
        # Repeats of a good cycle with uneven stays find cycles that it is only close to.
        for cycle, durations in starts[:2]:
            for repeats in (2, 3):
                starts.append(
                    (cycle * repeats, np.tile(durations, repeats) * rng.lognormal(0, 0.3, len(cycle) * repeats))
                )
    return starts
