"""Cycles of many stays, which no grid could list.

Growth that is still to come is a norm of the state, max |λᵀz| over adjoint vectors λ. Value iteration finds those
vectors, and the stays that are best for that norm settle into a cycle. The maximum principle then says where one
more stay would help.
"""

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.flows import TINY, Cycle, Flows, Limits

PROBES, SWEEPS = 48, 14
PATHS, PATH_STEPS, LONGEST_CYCLE = 4, 40, 16
MOST_STAYS, PLACES = 40, 8  # of a cycle with stays inserted, and the places tried in each stay
WORTHWHILE = 2e-4  # of a rate, as a share of how far the modes differ along the cycle


def looking_ahead(flows: Flows, grid: Array, table: Array, rate: float, keep: int, deadline: Deadline) -> list[Cycle]:
    """Cycles that may beat `rate`. `table` has each mode's step over each duration of the grid."""
    rng, size = np.random.default_rng(0), table.shape[-1]
    weights = np.exp(np.maximum((flows.shift - rate) * grid, -300))
    steps = (table * weights[:, None, None]).reshape(-1, size, size)

    def reachable(maps: Array) -> Array:
        points = rng.normal(size=(PROBES, size))
        for _ in range(3):
            points = _unit((maps[rng.integers(len(maps), size=PROBES)] @ points[:, :, None])[:, :, 0])
        return points

    def best_steps(states: Array) -> tuple[Array, Array]:
        deadline.check()
        moved = (states @ steps.reshape(-1, size).T).reshape(-1, size)
        return np.divmod(np.abs(moved @ adjoints.T).reshape(len(states), -1).argmax(axis=1), len(adjoints))

    states, adjoints = reachable(steps), reachable(steps.mT)
    for _ in range(SWEEPS):
        step, adjoint = best_steps(states)
        adjoints = (adjoints[adjoint, None] @ steps[step])[:, 0]
        adjoints /= np.abs(adjoints).max() + TINY
        # Half of the states keep to where the best stays lead, and half stay spread out.
        led = rng.integers(PROBES, size=PROBES // 2)
        states[: len(led)] = _unit((steps[step[led]] @ states[led, :, None])[:, :, 0])
    states, chosen = states[-max(int(PATHS / flows.relative_cost), 1) :], []
    for _ in range(PATH_STEPS):
        chosen.append(best_steps(states)[0])
        states = _unit((steps[chosen[-1]] @ states[:, :, None])[:, :, 0])

    found = [cycle for path in np.unique(np.array(chosen).T, axis=0) for cycle in _within(path, grid, steps)]
    ranked = sorted(found, key=lambda entry: -entry[0])
    lengths = [len(modes) for _, (modes, _) in ranked]
    return [ranked[lengths.index(length)][1] for length in list(dict.fromkeys(lengths))[:keep]]


def _unit(rows: Array) -> Array:
    return rows / (np.abs(rows).max(axis=1, keepdims=True) + TINY)


def _within(path: Array, grid: Array, steps: Array) -> list[tuple[float, Cycle]]:
    """The stretches of whole stays that end near the path's end, each with its rate when repeated."""
    modes, places = np.divmod(path, len(grid))
    switches = np.flatnonzero(np.diff(modes)) + 1
    stays = np.add.reduceat(grid[places], switches)[:-1] if len(switches) else np.zeros(0)
    cycles, products, scales = [], [], []
    for end in range(len(stays), max(len(stays) - 2, 0), -1):
        product, scale = np.eye(steps.shape[-1]), 0.0
        for start in range(end - 1, max(end - LONGEST_CYCLE, 0) - 1, -1):
            for step in path[switches[start] : switches[start + 1]][::-1]:
                product = product @ steps[step]
                largest = np.abs(product).max() + TINY
                product, scale = product / largest, scale + np.log(largest)
            if modes[switches[start]] != modes[switches[end - 1]]:
                cycles.append((modes[switches[start:end]].tolist(), stays[start:end]))
                products.append(product)
                scales.append(scale)
    if not cycles:
        return []
    growth = np.log(np.abs(np.linalg.eigvals(np.array(products))).max(axis=1) + TINY) + scales
    return [(float(total / cycle[1].sum()), cycle) for total, cycle in zip(growth, cycles)]


def with_more_stays(flows: Flows, cycle: Cycle, limits: Limits) -> Cycle:
    """A stay goes in wherever another mode would pump faster, for as long as that pays."""
    rate, shortest = flows.dominant(*cycle)[0], limits.shortest
    while len(cycle[0]) + 2 <= MOST_STAYS:
        limits.deadline.check()
        gains = _gains(flows, cycle)
        (modes, durations), scale = cycle, float(np.abs(gains).max(axis=2).mean())
        ages = durations[:, None] * (np.arange(PLACES) + 0.5) / PLACES
        room = np.minimum(ages, durations[:, None] - ages) >= 1.5 * shortest
        gains *= (room * durations[:, None])[:, :, None]
        tops = gains.max(axis=(1, 2))
        if not tops.max() > 5 * WORTHWHILE * scale * durations.sum():
            break
        stays: list[tuple[int, float]] = []
        wanted = np.argsort(-tops)[: min((MOST_STAYS - len(modes)) // 2, (tops > tops.max() / 4).sum())]
        for k, (mode, duration) in enumerate(zip(modes, durations)):
            place, other = np.unravel_index(gains[k].argmax(), gains[k].shape)
            before, half = ages[k, place], max(shortest / 2, duration / PLACES / 8)
            parts = [(mode, before - half), (int(other), 2 * half), (mode, duration - before - half)]
            stays += parts if k in wanted else [(mode, duration)]
        modes = [mode for mode, _ in stays]
        faster, durations = flows.optimise(modes, np.array([time for _, time in stays]), limits)
        if not faster > rate + WORTHWHILE * scale:
            break
        rate, cycle = faster, (modes, durations)
    return cycle


def _gains(flows: Flows, cycle: Cycle) -> Array:
    """Stay × place × mode: how much faster the dominant solution would grow there in that mode."""
    modes, durations = cycle
    halves = np.repeat(flows.steps(modes, durations / (2 * PLACES)), 2 * PLACES, axis=0)
    _, _, right, left = flows.dominant(modes, durations)
    forward, backward = [right], [left.conj()]
    for ahead, behind in zip(halves, halves[::-1]):
        forward.append(_unit((ahead @ forward[-1])[None])[0])
        backward.append(_unit((backward[-1] @ behind)[None])[0])
    states, adjoints = np.array(forward[1::2]), np.array(backward[::-1][1::2])
    overlaps = (adjoints * states).sum(axis=1)
    slopes = ((adjoints @ flows.matrices * states).sum(axis=2) / np.where(np.abs(overlaps) > 1e-100, overlaps, 1)).real
    slopes -= slopes[np.repeat(modes, PLACES), np.arange(len(states))]
    return slopes.T.reshape(len(modes), PLACES, -1)
