"""Short cycles to start from, by trying many with durations on a grid."""

import numpy as np

from bounds.core.exact import Array
from bounds.core.rules import Rules
from bounds.core.signals import random_cycles
from bounds.numeric.candidates import QUICK, Effort
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.flows import Cycle, Flows


def screen(flows: Flows, rules: Rules, grid: Array, steps: Array, effort: Effort, deadline: Deadline) -> list[Cycle]:
    """Promising cycles with durations on the grid: the peaks for pairs of modes, and the best random ones."""
    thinning = round(flows.relative_cost**0.35)
    grid, steps = grid[:, ::thinning], steps[:, ::thinning]
    count, size = grid.shape
    rng = np.random.default_rng(0)
    batch = max(1, 200_000 // steps[0, 0].size)

    def rates(modes: Array, places: Array) -> Array:
        parts = []
        for at in range(0, len(modes), batch):
            deadline.check()
            rows = slice(at, at + batch)
            parts.append(flows.rates(steps[modes[rows], places[rows]], modes[rows], grid[modes[rows], places[rows]]))
        return np.concatenate(parts)

    pairs = np.array([cycle for cycle in rules.circuits if len(cycle) == 2])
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
    starts = [(modes, grid[modes, places]) for _, modes, places in peaks[: effort.refined + 1]]

    samples = 8 + int((effort.samples * min(count - 1, 5) - 8) / flows.relative_cost)
    lengths = [length for length in effort.lengths if count > 2 or length % 2 == 0][: int(8 / flows.relative_cost**0.7)]
    # Where the modes come in a set order, few random walks close.
    rounds = [cycle for cycle in rules.circuits if len(cycle) > 2]
    for length in dict.fromkeys([*lengths, *map(len, rounds)]):
        modes = random_cycles(rng, rules, 2 * samples, length)[:samples]
        if own := [cycle for cycle in rounds if len(cycle) == length]:
            modes = np.vstack([modes, np.resize(own, (max(samples, len(own)), length))])
        if not len(modes):
            continue
        # Each cycle keeps to its own band of durations, or nearly all would hold one very long stay.
        places = rng.integers(0, rng.integers(2, size + 1, (len(modes), 1)), (len(modes), length))
        best = np.argsort(-rates(modes, places))[: max(1, effort.refined - 1)]
        starts += [(modes[k].tolist(), grid[modes[k], places[k]]) for k in best]
    if effort.refined > QUICK.refined:
        # Repeats of a good cycle with uneven stays find cycles that it is only close to.
        for cycle, durations in starts[:2]:
            for repeats in (2, 3):
                starts.append(
                    (cycle * repeats, np.tile(durations, repeats) * rng.lognormal(0, 0.3, len(cycle) * repeats))
                )
    return starts
