"""The templates of stepped proof to try, with what each would cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.load import is_stored
from bounds.core.rules import Stay
from bounds.methods.level_set import SOLVES
from bounds.methods.stepped.periodic import Periodic
from bounds.methods.stepped.stages import knots_for, shifts_of
from bounds.methods.stepped.stays import Stays
from bounds.numeric.goal import Attempt, Complexity, Family, Goal, Method, Template
from bounds.numeric.lead import Saving, wants_lead
from bounds.numeric.vertices import count_ends
from bounds.verifier.stepped.maps import state_size, stretches

# The most numbers in the state, with a semidefinite program and without one.
MOST_POSED, MOST_HELD = 80, 260
MOST_UNKNOWNS = 400
LONGEST_WAIT = Fraction(10**8)  # periods, which a certificate can hold
CELLS = (1, 2, 4, 8, 16)
# A cell this small a share of the dwell time leaves nothing to gain from a finer one.
FINE_CELLS = 40
# (cells in a period, at least; ages told apart; memory)
AGES = ((1, 8, 1), (2, 10, 3), (4, 12, 4))
# (cells in a period, at least; order)
COMMON = ((1, 1), (1, 2), (1, 3), (2, 3), (4, 3), (10, 3))
# The same, and the most cells for which switches are barred.
CLOCKS = ((1, 1, 3), (1, 1, 12), (1, 2, 12), (2, 2, 16), (1, 1, 48), (1, 2, 48), (4, 2, 32))
# (cells in a period, at least; order; the leads)
LEADS = ((1, 1, Saving(0.5, 4)), (1, 2, Saving(0.85, 8)))
STIFF = 30  # the fastest pole times the period, from which the stays' enclosures get slow


def _accepts(goal: Goal) -> bool:
    """Any goal about a sampled loop, but for a radius or a stored load."""
    model = goal.model
    if not model.loop.sampled or is_stored(model.loop, goal) or goal.radius:
        return False
    # With a period far below every time scale, a step differs from the identity by too little for doubles.
    return bool(model.period * max(np.abs(model.poles).max(), 1) >= 1e-7)


def _templates(goal: Goal, critical_stay: float | None) -> list[Template]:
    loop = goal.model.loop
    size = state_size(loop, shifts_of(goal)[1])
    point = goal.has_envelope and goal.spread[0] == goal.spread[1]
    if point and len(loop.modes) == 1:
        return [
            Template(Complexity(Family.STEPPED, 0, 0), 0.005 + 9 * _check_seconds(size), 2e3 * size**2, Stays(1, 1))
        ] * (size <= MOST_HELD)
    if size > MOST_POSED:
        return []
    by_dwell_time = point and loop.rules.dwell_time
    found = [
        *(_stays(goal, size, critical_stay) if by_dwell_time else ()),
        *_periodic(goal, size, point),
    ]
    return [template for template in found if template]


def _stays(goal: Goal, size: int, critical_stay: float | None) -> Iterator[Template | None]:
    model, loop = goal.model, goal.model.loop
    count, dwell, n = len(loop.modes), min(loop.in_periods(loop.rules.dwell_time), LONGEST_WAIT), loop.states
    fewest, fastest = math.ceil(1 / dwell), float(np.abs(model.A[:, :n, :n]).sum(axis=2).max()) * model.period
    pieces = len(stretches(loop, Fraction(0), loop.sample_time))

    def template(name: tuple[int, int], attempt: Stays) -> Template | None:
        nodes = count * attempt.cells * (1 + attempt.ages * attempt.memory)
        edges = nodes * (count - 1) * (1 + (pieces - 1) / attempt.cells)
        checks = nodes + edges * 8 * (1 + 2 * fastest / attempt.cells) * (1 + (attempt.wait > 1))
        unknowns = attempt.cells if attempt.shared else nodes
        return _template(
            name,
            attempt,
            size,
            unknowns,
            1 if attempt.shared else count,
            2 * nodes + (6 if attempt.ages else 3) * edges,
            checks,
        )

    yield template((0, 0), Stays(fewest, 1, shared=True))
    for level, factor in enumerate(CELLS):
        if level == 0 or dwell * fewest * factor < FINE_CELLS:
            yield template((2, level), Stays(fewest * factor, math.floor(dwell * fewest * factor)))
    beyond = max(1.4 * (critical_stay or 0) / float(loop.sample_time) - float(dwell), float(dwell))
    for level, (factor, most, memory) in enumerate(AGES):
        cells = fewest * (factor if dwell * fewest * factor < FINE_CELLS else 1)
        ages = min(math.ceil(beyond * cells), most * max(1, round(dwell / 4)))
        yield template((3, level), Stays(cells, math.floor(dwell * cells), ages=ages, memory=memory))


def _periodic(goal: Goal, size: int, point: bool) -> Iterator[Template | None]:
    model, loop = goal.model, goal.model.loop
    count, h, (shorter, longer) = len(loop.modes), loop.sample_time, shifts_of(goal)
    motions = count_ends(goal.model, goal.spread) * (1 + len(loop.plant_delays) * float((longer - shorter) / h))
    turn = float(np.abs(model.poles).max()) * model.period

    def template(name: tuple[int, int], attempt: Periodic, stages: int, forms: int) -> Template | None:
        cells, order = len(attempt.knots) - 1, attempt.order
        families = stages * (1 + motions * count / forms) + cells * forms * (forms - 1)
        blocks, checks = families * (order + 2) * (order + 1) * 1.5, families * (6 + 12 * min(turn / cells, 1.5))
        found = _template(name, attempt, size, stages * order + stages // cells, order + 1, blocks, checks)
        return replace(found, seconds=SOLVES * found.seconds) if found and goal.region and goal.region.bounds else found

    for level, (cells, order) in enumerate(COMMON):
        # Where the stays have a proof of their own, this one is only for stiff modes and for very many.
        if level < 2 or (turn > cells / 8 and not (point and loop.rules.dwell_time >= h)):
            knots = knots_for(goal, cells)
            yield template((1, level), Periodic(knots, order), len(knots) - 1, 1)
    tried = set()
    rules, times = loop.rules, [time for stay in loop.rules.stays for time in stay if time]
    clocks = count > 1 and max(times, default=0) * 20 > h and not (point and turn < STIFF and rules.plain)
    for level, (cells, order, most) in enumerate(CLOCKS if clocks else ()):
        knots = knots_for(goal, cells * math.ceil(h / min(time for time in times if time * 20 > h)))
        cells = len(knots) - 1
        # A mode that grows needs all of the others' least stays.
        barred = h * math.ceil((CLOCKS[-1][2] * 2 if rules.bounded else most) / cells)
        stays = tuple(_counted(stay, barred, h * MOST_UNKNOWNS / cells) for stay in rules.stays)
        if (attempt := Periodic(knots, order, replace(rules, stays=stays))) not in tried:
            tried.add(attempt)
            stages = sum(cells * (1 + math.ceil((longest or least) / h * cells)) for least, longest in stays)
            yield template((4, level), attempt, stages, count)
    for level, (cells, order, saving) in enumerate(LEADS if wants_lead(goal) else ()):
        knots, untimed = knots_for(goal, cells), replace(rules, stays=(Stay(Fraction(0)),) * count)
        found = template((5, level), Periodic(knots, order, untimed, saving), count * (len(knots) - 1), count)
        yield found and replace(found, favoured=True)


def _counted(stay: Stay, most_barred: Fraction, longest: Fraction) -> Stay:
    """A stay that is as loose at least, and has few enough cells to count."""
    return stay if stay.longest and stay.longest < longest else Stay(min(stay.least, most_barred))


def _template(
    name: tuple[int, int], attempt: Attempt, size: int, unknowns: int, degree: int, blocks: float, checks: float
) -> Template | None:
    """Each of the unknown matrices meets about `degree` others."""
    entries = size * (size + 1) / 2
    pairs = unknowns * min(degree + 1, (unknowns + 1) / 2)
    factoring = 2e-10 * entries**3 * min(unknowns**3, 8 * unknowns * (degree + 1) ** 2)
    solving = 3e-7 * pairs * entries**2 + blocks * (1e-3 + 2e-8 * entries**2) + factoring
    memory = 8 * (8 * pairs * entries**2 + 40 * blocks * size**2)
    seconds = 0.01 + solving + checks * _check_seconds(size)
    return Template(Complexity(Family.STEPPED, *name), seconds, memory, attempt) if unknowns <= MOST_UNKNOWNS else None


def _check_seconds(size: int) -> float:
    return 1.5e-4 + 1.5e-6 * size**2 + 2e-8 * size**3


STEPPED = Method(_accepts, _templates)
