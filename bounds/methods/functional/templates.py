"""The templates of a quadratic functional, with what each would cost. It accepts every goal."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import round_up
from bounds.methods.functional.clocks import Tracks, clock_tracks, common_tracks
from bounds.methods.functional.imperfections import Imperfection, imperfections_of
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.readout import claim_of
from bounds.methods.functional.region import clipped_claim
from bounds.methods.level_set import SOLVES
from bounds.numeric.galerkin import HIGHEST_ORDER, base_order, eigen_cost, project, segment_orders
from bounds.numeric.goal import Complexity, Family, Goal, Method, Template
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.sdp import conic, interior_point, riccati
from bounds.sdp.problem import Outcome

COMMON_ORDERS = (0, 3, 7, 14, 28)
# (degree, pieces beyond the dwell time, memory, orders above the base order)
CLOCKS = (
    (2, 0, 1, (0, 4)),
    (3, 2, 1, (0, 5, 12)),
    (3, 4, 1, (0, 6)),
    (3, 8, 1, (1, 6, 12)),
    (3, 8, 8, (1,)),
    (4, 10, 10, (2,)),
)
MOST_NODES = 4000
RICCATI_FROM_SECONDS = 0.25  # of the quickest semidefinite program
SECOND_OPINION_SECONDS = 0.05  # Clarabel is slower, so it gets only templates as quick as this


@dataclass(frozen=True)
class QuadraticFunctional:
    """One template: `level` 0 is a common P, and level k uses CLOCKS[k − 1]."""

    order: int
    level: int
    knots: tuple[Fraction, ...]
    second_opinion: bool

    def tracks(self, model: Model) -> Tracks:
        if not self.level:
            return common_tracks(len(model.A))
        degree, _, memory, _ = CLOCKS[self.level - 1]
        return clock_tracks(len(model.A), self.knots, model.loop.dwell_time, degree, memory)

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        tracks = self.tracks(goal.model) if not goal.radius else common_tracks(1)
        posed = Posed(goal, self.order, tracks)
        if goal.region:
            return clipped_claim(goal, posed, deadline, widest=least_overshoot)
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
    model, clocks = goal.model, not goal.radius
    base, modes = base_order(model), len(model.A)
    levels: list[tuple[int, tuple[Fraction, ...], tuple[int, ...]]] = [(0, (Fraction(0),), COMMON_ORDERS)]
    # If even its eigenvalues take seconds, a loop is far too large for a P that follows a clock.
    if clocks and modes > 1 and model.dwell > 0 and eigen_cost(model, base)[0] < 1:
        span, settling = time_scales(model, base, critical_stay)
        for level, (_, beyond, _, orders) in enumerate(CLOCKS, 1):
            knots = clock_knots(model.loop.dwell_time, span, settling * 1.5**level, beyond)
            levels.append((level, _with_stale_law(model, knots), orders))
    found = imperfections_of(goal)
    templates = [
        _template(model, found, base, extra, level, knots)
        for level, knots, orders in levels
        for extra in (orders if model.delayed else orders[:1])
    ]
    if goal.region and goal.region.bounds:
        templates = [replace(template, seconds=SOLVES * template.seconds) for template in templates]
    if templates[0].seconds > RICCATI_FROM_SECONDS and not (goal.radius or goal.region):
        templates += [_riccati_template(model, base, extra) for extra in COMMON_ORDERS[: 3 if model.delayed else 1]]
    return sorted(templates, key=lambda template: template.seconds)


def time_scales(model: Model, order: int, critical_stay: float | None) -> tuple[float, float]:
    """How long after the dwell time a switch is still worth telling apart, and how long a mode takes to settle."""
    centre = np.abs(np.linalg.eigvals(project(model, order, at_centre=True).closed()))
    half_turn = math.pi / max(centre.min(), 1e-6 * centre.max(), 1e-100) * model.time_unit
    slowest = abs(np.linalg.eigvals(project(model, order).closed()).real.max())
    settling = max(2 * model.time_unit / max(slowest, 1e-100), 2 * float(model.loop.span))
    return half_turn if critical_stay is None else critical_stay + 0.4 * max(
        critical_stay - float(model.loop.dwell_time), 0
    ), settling


def clock_knots(dwell: Fraction, span: float, settling: float, beyond: int) -> tuple[Fraction, ...]:
    """Even pieces up to the dwell time, then `beyond` more. A P that has settled needs no more clock."""
    reach = min(dwell, round_up(settling, 3))
    within = max(1, min(math.ceil(float(reach) * max(beyond, 1) / span), 2 * beyond or 2))
    knots = [reach * k / within for k in range(within + 1)]
    if reach == dwell:
        knots += [dwell + round_up(span * k / beyond, 4) for k in range(1, beyond + 1)]
    return tuple(knots)


def _with_stale_law(model: Model, knots: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
    """A first piece for the time after a switch in which a sampled controller may still run the old mode's law."""
    period = model.loop.sample_time
    if not (period and model.loop.scheduled):
        return knots
    return tuple(sorted({*knots, max(period, min(knots[1], model.loop.dwell_time) / 200)}))


def _template(
    model: Model, imperfections: list[Imperfection], base: int, extra: int, level: int, knots: tuple[Fraction, ...]
) -> Template:
    modes, m = len(model.A), model.loop.inputs
    order = min(base + extra, HIGHEST_ORDER) if model.delayed else 0
    p = model.loop.size + m * (sum(segment_orders(model, order)) + sum(own.moments for own in imperfections))
    q = p + m * max(len(model.taps), 2) + sum(size for own in imperfections for size in own.variables.values())
    weights = [m, m] * len(model.widths) + [len(units) for own in imperfections for units in own.weights.values()]
    unknowns, scalars = p * (p + 1) / 2, sum(size * (size + 1) / 2 for size in weights) + 2
    nodes, entries, jumps = 1, 1, 0
    if level:
        degree, _, memory, _ = CLOCKS[level - 1]
        beyond = sum(knot > model.loop.dwell_time for knot in knots)
        entries = modes * min(memory, beyond + 1)
        nodes = entries * (degree * (len(knots) - 1) + 1)
        jumps = entries * (degree * beyond + 1) * (modes - 1)
    blocks = 2.3 * nodes + modes + jumps
    if model.period and model.loop.scheduled:
        blocks += (5 * entries if level else modes) * (modes - 1)
    fill = 1 + jumps / nodes / 2
    per_node = (1.5e-6 * unknowns**2 + 4e-9 * unknowns**3 * fill) * fill if level else 4e-7 * unknowns**2
    per_block = 3e-4 + 2e-8 * q**3 * (1 + scalars / 4)
    seconds = 0.008 + nodes * per_node + blocks * per_block + 2e-10 * (entries * unknowns) ** 3
    doubles = unknowns**2 * (6 * (nodes - 1) + 3 * jumps + 3 * entries**2) + 8 * blocks * scalars * q**2
    attempt = QuadraticFunctional(order, level, knots, seconds < SECOND_OPINION_SECONDS and not imperfections)
    return Template(
        Complexity(Family.QUADRATIC, level, extra), seconds, 8 * doubles if nodes <= MOST_NODES else math.inf, attempt
    )


def _riccati_template(model: Model, base: int, extra: int) -> Template:
    order = min(base + extra, HIGHEST_ORDER) if model.delayed else 0
    p, modes = model.loop.size + model.loop.inputs * sum(segment_orders(model, order)), len(model.A)
    return Template(
        Complexity(Family.QUADRATIC, -1, extra),
        0.05 + 1.6e-7 * p**3 * (3 + modes),
        480 * p**2 * (modes + 30),
        RiccatiFunctional(order),
        True,
    )


FUNCTIONAL = Method(lambda goal: True, _templates)
