"""Cycles of many stays, which no grid could list.

Growth that is still to come is a norm of the state, max |λᵀz| over adjoint vectors λ. Value iteration finds those
vectors, and the stays that are best for that norm settle into a cycle. The maximum principle then says where one
more stay would help.
"""

import numpy as np

from bounds.core.exact import Array
from bounds.core.rules import Rules
from bounds.core.signals import may_follow
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.flows import TINY, Cycle, Flows
from bounds.search.stays import Limits

PROBES, SWEEPS = 48, 14
PATHS, PATH_STEPS, LONGEST_CYCLE = 4, 40, 16
MOST_STAYS, PLACES = 40, 8  # of a cycle with stays inserted, and the places tried in each stay
WORTHWHILE = 2e-4  # of a rate, as a share of how far the modes differ along the cycle


def looking_ahead(
    flows: Flows, rules: Rules, grid: Array, table: Array, rate: float, keep: int, deadline: Deadline
) -> list[Cycle]:
    """Cycles that may beat `rate`. `table` has each mode's step over each duration of the grid."""
    rng, size = np.random.default_rng(0), table.shape[-1]
    weights = np.exp(np.clip((flows.shift + flows.excess[:, None] - rate) * grid, -300, 100))
    steps = (table * weights[:, :, None, None]).reshape(-1, size, size)
    # Which step may follow which. A state recalls its last step's mode, and an adjoint its first; −1 is any.
    mode_of = np.repeat(np.arange(len(grid)), grid.shape[1])
    follows = np.pad(may_follow(rules) | np.diag(np.isin(np.arange(len(grid)), rules.held)), (0, 1), constant_values=1)
    after, before = np.full((2, PROBES), -1)

    def reachable(maps: Array) -> Array:
        points = rng.normal(size=(PROBES, size))
        for _ in range(3):
            points = _unit((maps[rng.integers(len(maps), size=PROBES)] @ points[:, :, None])[:, :, 0])
        return points

    def best_steps(states: Array, last: Array) -> tuple[Array, Array]:
        deadline.check()
        moved = (states @ steps.reshape(-1, size).T).reshape(-1, size)
        sizes = np.abs(moved @ adjoints.T).reshape(len(states), len(steps), -1)
        if not rules.plain:
            sizes *= follows[last][:, mode_of, None] & follows[mode_of][:, before]
        return np.divmod(sizes.reshape(len(states), -1).argmax(axis=1), len(adjoints))

    states, adjoints = reachable(steps), reachable(steps.mT)
    for _ in range(SWEEPS):
        step, adjoint = best_steps(states, after)
        adjoints, before = (adjoints[adjoint, None] @ steps[step])[:, 0], mode_of[step]
        adjoints /= np.abs(adjoints).max() + TINY
        # Half of the states keep to where the best stays lead, and half stay spread out.
        led = rng.integers(PROBES, size=PROBES // 2)
        states[: len(led)] = _unit((steps[step[led]] @ states[led, :, None])[:, :, 0])
        after[: len(led)] = before[led]
    states, chosen = states[-max(int(PATHS / flows.relative_cost), 1) :], list[Array]()
    for _ in range(PATH_STEPS):
        chosen.append(best_steps(states, mode_of[chosen[-1]] if chosen else after[-len(states) :])[0])
        states = _unit((steps[chosen[-1]] @ states[:, :, None])[:, :, 0])

    found = [cycle for path in np.unique(np.array(chosen).T, axis=0) for cycle in _within(path, grid, steps)]
    ranked = sorted((entry for entry in found if rules.may_cycle(entry[1][0])), key=lambda entry: -entry[0])
    lengths = [len(modes) for _, (modes, _) in ranked]
    return [ranked[lengths.index(length)][1] for length in list(dict.fromkeys(lengths))[:keep]]


def _unit(rows: Array) -> Array:
    return rows / (np.abs(rows).max(axis=1, keepdims=True) + TINY)


def _within(path: Array, grid: Array, steps: Array) -> list[tuple[float, Cycle]]:
    """The stretches of whole stays that end near the path's end, each with its rate when repeated."""
    modes, places = np.divmod(path, grid.shape[1])
    switches = np.flatnonzero(np.diff(modes)) + 1
    stays = np.add.reduceat(grid[modes, places], switches)[:-1] if len(switches) else np.zeros(0)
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


def with_more_stays(flows: Flows, rules: Rules, cycle: Cycle, limits: Limits) -> Cycle:
    """A stay goes in wherever another mode would pump faster, for as long as that pays."""
    rate, shortest, follows = flows.dominant(*cycle)[0], limits.shortest, may_follow(rules)
    while len(cycle[0]) + 2 <= MOST_STAYS:
        limits.deadline.check()
        gains = _gains(flows, cycle)
        (modes, durations), scale = cycle, float(np.abs(gains).max(axis=2).mean())
        ages = durations[:, None] * (np.arange(PLACES) + 0.5) / PLACES
        room = np.minimum(ages, durations[:, None] - ages)[:, :, None] >= shortest[modes, None, None] + shortest / 2
        gains *= room * durations[:, None, None] * (follows & follows.T)[modes, None]
        tops = gains.max(axis=(1, 2))
        if not tops.max() > 5 * WORTHWHILE * scale * durations.sum():
            break
        stays: list[tuple[int, float]] = []
        wanted = np.argsort(-tops)[: min((MOST_STAYS - len(modes)) // 2, (tops > tops.max() / 4).sum())]
        for k, (mode, duration) in enumerate(zip(modes, durations)):
            place, other = np.unravel_index(gains[k].argmax(), gains[k].shape)
            before, half = ages[k, place], max(float(shortest[other]) / 2, duration / PLACES / 8)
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
    slopes += flows.excess[:, None]
    slopes -= slopes[np.repeat(modes, PLACES), np.arange(len(states))]
    return slopes.T.reshape(len(modes), PLACES, -1)
