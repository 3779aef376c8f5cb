"""The templates of a quadratic functional, with what each would cost. It accepts every goal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.loop import ZERO
from bounds.methods.functional.clocks import Clock, common_tracks
from bounds.methods.functional.imperfections import Imperfection, imperfections_of
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.knots import Timing, needs_clock
from bounds.methods.functional.readout import claim_of
from bounds.methods.functional.region import clipped_claim
from bounds.methods.level_set import SOLVES
from bounds.numeric.galerkin import HIGHEST_ORDER, base_order, eigen_cost, segment_orders
from bounds.numeric.goal import Complexity, Family, Goal, Method, Template
from bounds.numeric.lead import Saving, wants_lead
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.sdp import conic, interior_point, riccati
from bounds.sdp.problem import Outcome

COMMON_ORDERS = (0, 3, 7, 14, 28)
# (degree, pieces beyond the least stay, memory, orders above the base order)
CLOCKS = (
    (2, 0, 1, (0, 4)),
    (3, 2, 1, (0, 5, 12)),
    (3, 4, 1, (0, 6)),
    (3, 8, 1, (1, 6, 12)),
    (3, 8, 8, (1,)),
    (4, 10, 10, (2,)),
)
# (degree, knots in half delays, the leads, whether they are all alike, orders above the base order)
LEADS = ((2, (2,), Saving(0.5, 2), False, (0, 4)), (3, (1, 2, 3), Saving(0.75, 8), True, (1, 4)))
MOST_NODES = 4000
RICCATI_FROM_SECONDS = 0.25  # of the quickest semidefinite program
SECOND_OPINION_SECONDS = 0.05  # Clarabel is slower, so it gets only templates as quick as this


@dataclass(frozen=True)
class QuadraticFunctional:
    """One template. Without a clock it has a common P."""

    order: int
    clock: Clock | None
    second_opinion: bool

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        tracks = self.clock.tracks() if self.clock else common_tracks(1 if goal.radius else len(goal.model.A))
        posed = Posed(goal, self.order, tracks, lead=self.clock.lead if self.clock else ZERO)
        if goal.region:
            return clipped_claim(goal, posed, deadline)
        if least_overshoot:
            problem, weights = posed.for_least_overshoot()
            proposal = interior_point.solve(problem, deadline, 0.75, weights)
        else:
            proposal = interior_point.solve(posed.problem, deadline)
            if proposal.outcome is Outcome.STALLED and self.second_opinion:
                proposal = conic.solve(posed.problem, deadline)
        return claim_of(posed, proposal) if proposal.outcome is Outcome.FEASIBLE else None


@dataclass(frozen=True)
class RiccatiFunctional:
    """A common P from a Riccati equation."""

    order: int

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        posed = Posed(goal, self.order, common_tracks(len(goal.model.A)))
        poles = np.linalg.eigvals(posed.space.projection.closed().mean(axis=0))
        proposal = riccati.solve(posed.problem, posed.is_flow, poles, deadline)
        return claim_of(posed, proposal) if proposal.outcome is Outcome.FEASIBLE else None


def _templates(goal: Goal, critical_stay: float | None) -> list[Template]:
    model, base, found = goal.model, base_order(goal.model), imperfections_of(goal)
    small = eigen_cost(model, base)[0] < 1  # if even its eigenvalues take seconds, no P can follow a clock
    common = not (small and needs_clock(goal))
    levels: list[tuple[int, Clock | None, tuple[int, ...]]] = [(0, None, COMMON_ORDERS)] * common
    rules = model.loop.rules
    ruled = len(model.A) > 1 and (rules.dwell_time or not rules.plain)
    if ruled and not goal.radius and small:
        timing = Timing(goal, base, critical_stay)
        for level, (degree, beyond, memory, orders) in enumerate(CLOCKS, 1):
            knots = timing.knots(beyond, 1.5**level)
            levels.append((level, Clock(rules, knots, degree, memory, timing.levels(knots)), orders))
        for level, (degree, cuts, saving, alike, orders) in enumerate(
            LEADS if wants_lead(goal) else (), len(CLOCKS) + 1
        ):
            if leading := timing.leading(degree, cuts, saving, alike):
                levels.append((level, leading, orders))
    templates = [
        _template(model, found, base, extra, level, clock)
        for level, clock, orders in levels
        for extra in (orders if model.delayed else orders[:1])
    ]
    if goal.region and goal.region.bounds:
        templates = [replace(template, seconds=SOLVES * template.seconds) for template in templates]
    if templates[0].seconds > RICCATI_FROM_SECONDS and common and not (goal.radius or goal.region):
        extras = COMMON_ORDERS[: 3 if model.delayed else 1]
        templates += [_riccati_template(model, found, base, extra) for extra in extras]
    return sorted(templates, key=lambda template: template.seconds)


def _template(
    model: Model, imperfections: list[Imperfection], base: int, extra: int, level: int, clock: Clock | None
) -> Template:
    modes, m = len(model.A), model.loop.inputs
    order = min(base + extra, HIGHEST_ORDER) if model.delayed else 0
    p = model.loop.size + m * (sum(segment_orders(model, order)) + sum(own.moments for own in imperfections))
    others, weights = _beside_P(model, imperfections)
    q = p + others
    unknowns, scalars = p * (p + 1) / 2, sum(size * (size + 1) / 2 for size in weights) + 2
    nodes, entries, jumps = 1, 1, 0
    if clock:
        entries = sum(clock.copies)
        nodes = sum(copies * (clock.degree * (len(knots) - 1) + 1) for copies, knots in zip(clock.copies, clock.knots))
        for copies, pieces, following in zip(clock.copies, clock.open_pieces, clock.rules.successors):
            jumps += copies * (clock.degree * (len(pieces) - 1) + 1) * len(following)
    blocks = 2.3 * nodes + modes + jumps + max(len(model.loop.vertices) - 1, 0) * max(nodes, modes)
    if model.period and model.loop.scheduled:
        blocks += (5 * entries if level else modes) * (modes - 1)
    fill = 1 + jumps / nodes / 2
    per_node = (1.5e-6 * unknowns**2 + 4e-9 * unknowns**3 * fill) * fill if level else 4e-7 * unknowns**2
    per_block = 3e-4 + 2e-8 * q**3 * (1 + scalars / 4)
    seconds = 0.008 + nodes * per_node + blocks * per_block + 2e-10 * (entries * unknowns) ** 3
    doubles = unknowns**2 * (6 * (nodes - 1) + 3 * jumps + 3 * entries**2) + 8 * blocks * scalars * q**2
    attempt = QuadraticFunctional(order, clock, seconds < SECOND_OPINION_SECONDS and not imperfections)
    memory = 8 * doubles if nodes <= MOST_NODES else math.inf
    # Near the edge of a sampled loop the term for the hold is too coarse, whatever the clock.
    favoured = level > len(CLOCKS) and not model.period
    return Template(Complexity(Family.QUADRATIC, level, extra), seconds, memory, attempt, favoured=favoured)


def _beside_P(model: Model, imperfections: list[Imperfection]) -> tuple[int, list[int]]:
    """How many variables the flow condition has beyond those of P, and the size of each weight."""
    m = model.loop.inputs
    others = m * max(len(model.taps), 2) + sum(size for own in imperfections for size in own.variables.values())
    weights = [m, m] * len(model.widths) + [len(units) for own in imperfections for units in own.weights.values()]
    return others, weights


def _riccati_template(model: Model, imperfections: list[Imperfection], base: int, extra: int) -> Template:
    order = min(base + extra, HIGHEST_ORDER) if model.delayed else 0
    p, modes = model.loop.size + model.loop.inputs * sum(segment_orders(model, order)), len(model.A)
    others, weights = _beside_P(model, imperfections)
    return Template(
        Complexity(Family.QUADRATIC, -1, extra),
        0.05 + 1.6e-7 * p**3 * (3 + modes) + 4e-7 * sum(weights) * others**3,
        480 * p**2 * (modes + 30),
        RiccatiFunctional(order),
        True,
    )


FUNCTIONAL = Method(lambda goal: True, _templates)
