"""The search for the signal under which the Galerkin model grows fastest. Its results are only candidates."""

from collections.abc import Sequence

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import within_rules
from bounds.numeric.candidates import Candidate, Effort, Worst
from bounds.numeric.galerkin import HIGHEST_ORDER, closed_matrices, search_order
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.flows import Cycle, Flows, split
from bounds.search.cycles.long import looking_ahead, with_more_stays
from bounds.search.cycles.screening import screen
from bounds.search.held.roots import held_roots
from bounds.search.sampled import worst as sampled
from bounds.search.stays import Limits, stay_grid

ARTEFACT_GAP, RIVAL_GAP = 0.3, 1.0  # for each delay
JUMPING_ORDER = 32


def worst_signals(model: Model, effort: Effort, deadline: Deadline, seeds: Sequence[Candidate] = ()) -> Worst:
    """Held modes and cycles, as far as the rules allow them. `seeds` are cycles to start from as well."""
    if not model.loop.sampled:
        return _worst_unsampled(model, effort, deadline, seeds)
    unsampled = None if sampled.is_coarse(model) else _worst_unsampled(model.stepwise, effort, deadline, seeds)
    worst = sampled.worst_signals(model, effort, deadline, seeds, unsampled)
    if worst.held or worst.cycles:
        return worst
    # No allowed cycle was found that lasts whole periods.
    return worst._replace(cycles=(unsampled or _worst_unsampled(model, effort, deadline, seeds)).cycles)


def _worst_unsampled(model: Model, effort: Effort, deadline: Deadline, seeds: Sequence[Candidate]) -> Worst:
    rules, unit = model.loop.rules, model.time_unit
    flows = Flows(closed_matrices(model, search_order(model), deadline), rules.held)
    roots = held_roots(model, deadline, flows.eigenvalues)
    held = [Candidate(s.real / unit, ((mode, None),), s.imag / unit) for mode, s in enumerate(roots.tolist())]
    if not rules.circuits:
        return Worst.under(rules, held)
    if (order := cycle_order(model, held)) > search_order(model):
        flows = Flows(closed_matrices(model, order, deadline), rules.held)
    floor, _, longest = duration_range(model, flows)
    limits = Limits.under(rules, unit, floor, 3 * longest, deadline).within_reach(rules, roots.real)
    found = _optimised(model, flows, effort, seeds, limits)
    if found and model.loop.scheduled and model.delayed:
        found = _sharpened(model, found, limits)
    cycles: dict[tuple[tuple[int, ...], str], Candidate] = {}
    spurious = bool(rules.held) and roots.real[list(rules.held)].max() + ARTEFACT_GAP < flows.shift
    for rate, (modes, durations) in found:
        stays = within_rules(rules, tuple((mode, float(f"{time * unit:.6g}")) for mode, time in zip(modes, durations)))
        key = (tuple(sorted(set(modes))), f"{rate:.5g}")
        if not (spurious and rate < flows.shift + ARTEFACT_GAP):
            cycles.setdefault(key, Candidate(rate / unit, tuple((mode, float(time)) for mode, time in stays)))
    return Worst.under(rules, held, cycles.values())


def _optimised(
    model: Model, flows: Flows, effort: Effort, seeds: Sequence[Candidate], limits: Limits
) -> list[tuple[float, Cycle]]:
    """Cycles at a local peak of their rate."""
    (_, finest, longest), rules, deadline = duration_range(model, flows), model.loop.rules, limits.deadline

    def climbed(modes: list[int], durations: Array) -> tuple[float, Cycle]:
        rate, durations = flows.optimise(modes, durations, limits)
        length = _primitive_length(modes, durations)
        return climbed(modes[:length], durations[:length]) if length < len(modes) else (rate, (modes, durations))

    found = [climbed(*split(seed.signal, model.time_unit)) for seed in seeds]
    if not (found or rules.held):
        found = [climbed(modes := list(rules.circuits[0]), limits.longest[modes])]
    if not effort.grid or (flows.matrices[0] == flows.matrices).all():
        return found
    grid = stay_grid(rules, limits, np.append(0, np.geomspace(finest, longest, effort.grid - 1)), flows.excess > 0)
    effort = effort._replace(refined=max(int(effort.refined / flows.relative_cost**0.3), 1))
    table = flows.table(grid, deadline)
    found += [climbed(*start) for start in screen(flows, rules, grid, table, effort, deadline)]
    keep = max(effort.refined - 1, 1)
    for _ in range(effort.lookaheads):
        best = max(flows.shift, *(rate for rate, _ in found))
        found += [climbed(*start) for start in looking_ahead(flows, rules, grid, table, best, keep, deadline)]
        if max(rate for rate, _ in found) < best + 1e-4 / longest:
            break
    if effort.lookaheads > 1:
        longer = with_more_stays(flows, rules, max(found, key=lambda entry: entry[0])[1], limits)
        found.append((flows.dominant(*longer)[0], longer))
    return found


def _sharpened(model: Model, found: list[tuple[float, Cycle]], limits: Limits) -> list[tuple[float, Cycle]]:
    """Where U jumps at switches, a Galerkin model rounds off the rate's peaks, so the best get a finer one."""
    order = max(search_order(model), JUMPING_ORDER // model.loop.inputs)
    flows = Flows(closed_matrices(model, order, limits.deadline), model.loop.rules.held)
    best: dict[str, Cycle] = {}
    for rate, cycle in sorted(found, key=lambda entry: -entry[0]):
        best.setdefault(f"{rate:.3g}", cycle)
    peaks = [(modes, flows.optimise(modes, durations, limits)) for modes, durations in list(best.values())[:2]]
    return [(rate, (modes, durations)) for modes, (rate, durations) in peaks]


def cycle_order(model: Model, held: Sequence[Candidate]) -> int:
    """An order that also resolves the held modes' rightmost roots, as far as any order can."""
    top = max((mode.rate for mode in held), default=0.0) - RIVAL_GAP / model.time_unit
    wanted = [int(0.6 * mode.frequency * model.time_unit) + 6 for mode in held if mode.rate > top and model.delayed]
    return max([search_order(model), *(order for order in wanted if order <= HIGHEST_ORDER)])


def _primitive_length(modes: list[int], durations: Array) -> int:
    """The length of the shortest cycle of which this one is a mere repetition."""
    for length in range(2, len(modes) // 2 + 1):
        if modes == modes[length:] + modes[:length] and np.allclose(np.roll(durations, length), durations, 1e-2, 0):
            return length
    return len(modes)


def duration_range(model: Model, flows: Flows) -> tuple[float, float, float]:
    """The shortest stay worth trying, and the least and the most to add to a mode's own least."""
    sizes = np.abs(model.poles)
    fast = max(float(np.abs(model.poles.imag).max()), float(np.median(sizes)), float(sizes.max()) / 30) or 1.0
    slow = max(float(sizes.min()), fast / 30)
    # A slow motion of the closed loop may show in neither kind of pole.
    gaps = np.sort(np.abs(flows.eigenvalues - flows.eigenvalues.real.max(axis=1, keepdims=True)), axis=1)[:, :2]
    slow = min(slow, max(float(gaps[:, -1].min()), fast / 300))
    return 0.01 / fast, 0.15 / fast, max(7 / slow, 2.0 * model.delayed)
