"""The fans to try, with what each would cost."""

from collections.abc import Callable
from dataclasses import dataclass

from bounds.core.claims import Claim
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.imperfections import imperfections_of
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.knots import half_turn, needs_clock
from bounds.methods.piecewise.readout import piecewise_claim
from bounds.methods.piecewise.refinement import refine
from bounds.numeric.galerkin import HIGHEST_ORDER, base_order, segment_orders
from bounds.numeric.goal import Complexity, Family, Goal, Method, Template
from bounds.numeric.model import Model
from bounds.numeric.vertices import count_ends
from bounds.runtime.deadline import Deadline

# (most cones, orders above the base order)
FANS = ((16, (2,)), (64, (3, 7)), (256, (0, 4)), (1024, (0, 3)))
# These functionals ignore the dwell time. Past this share of the worst cycle's longest stay, clocks do better.
SHORT_DWELL = 0.25
HOPELESS_SECONDS = 150.0
Levels = tuple[tuple[int, tuple[int, ...]], ...]
TemplateOf = Callable[
    [Goal, int, int, int, int], Template
]  # of a level, its size, an order and how far that is above the base


@dataclass(frozen=True)
class PiecewiseQuadratic:
    order: int
    cones: int

    def __call__(self, goal: Goal, deadline: Deadline, least_overshoot: bool) -> Claim | None:
        found = refine(Posed(goal, self.order, common_tracks(len(goal.model.A)), filler=True), self.cones, deadline)
        return found and piecewise_claim(found, least_overshoot, deadline)


def beyond_quadratic(goal: Goal) -> bool:
    """Whether a V that is not quadratic could prove more: the loop switches, and has more than one direction."""
    model = goal.model
    several = len(model.A) > 1 and (model.loop.size > 1 or model.delayed)
    return several and not (goal.radius or goal.region or needs_clock(goal))


def _templates(goal: Goal, critical_stay: float | None) -> list[Template]:
    return fast_switching_templates(goal, critical_stay, FANS, _template)


def fast_switching_templates(
    goal: Goal, critical_stay: float | None, levels: Levels, template_of: TemplateOf
) -> list[Template]:
    """The templates of a V that is not quadratic and ignores the dwell time, where such a V could prove more."""
    model = goal.model
    base = base_order(model)
    templates = [
        template_of(goal, level, size, min(base + extra, HIGHEST_ORDER) if model.delayed else 0, extra)
        for level, (size, orders) in enumerate(levels)
        for extra in (orders if model.delayed else orders[:1])
    ]
    templates = [template for template in templates if template.seconds < HOPELESS_SECONDS]
    return templates if templates and _switches_fast(model, critical_stay) else []


def _switches_fast(model: Model, critical_stay: float | None) -> bool:
    """Whether the dwell time is too short to be worth a clock alone."""
    if not model.dwell:
        return True
    return model.loop.rules.dwell_time <= SHORT_DWELL * (critical_stay or half_turn(model, base_order(model)) / 2)


def block_sizes(goal: Goal, order: int) -> tuple[int, int, int]:
    """The sizes of P and of a flow condition, and how many of those there are."""
    model, m, imperfections = goal.model, goal.model.loop.inputs, imperfections_of(goal)
    p = model.loop.size + m * (sum(segment_orders(model, order)) + sum(own.moments for own in imperfections))
    q = p + m * len(model.taps) * model.delayed + sum(sum(own.variables.values()) for own in imperfections)
    laws = len(model.A) if model.period and model.loop.scheduled else 1
    return p, q, len(model.A) * laws * count_ends(goal.model, goal.spread)


def _template(goal: Goal, level: int, cones: int, order: int, extra: int) -> Template:
    p, q, cases = block_sizes(goal, order)
    blocks = cases + 1 + goal.model.delayed + len(imperfections_of(goal))
    unknowns = cones * p * (0.5 + 0.5 * (cones < 256)) + p**2 / 2
    per_cone = blocks * (2e-4 + 1.5e-5 * q**2) + 1e-7 * p**4
    seconds = 0.1 + (2 * cones + 4) * per_cone + 1.5e-7 * unknowns**2 + 4e-10 * unknowns**3
    doubles = 2 * unknowns**2 + cones * (p**4 + 50 * blocks * q**2)
    return Template(Complexity(Family.PIECEWISE, level, extra), seconds, 8 * doubles, PiecewiseQuadratic(order, cones))


PIECEWISE = Method(beyond_quadratic, _templates)
