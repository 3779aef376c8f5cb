"""The figures of a design review for a stable loop: the worst over its held modes and its ranges. They are measured."""

import math
from dataclasses import dataclass

from bounds.core.boxes import Box, uncovered
from bounds.core.points import parameters_of
from bounds.core.statement import Statement
from bounds.cover.worst_case import Shortfall
from bounds.quality.worst import FIGURES, Site, Survey, Worst
from bounds.runtime.deadline import Deadline
from bounds.verifier.judge import box_of, required
from certify.building.problem import Problem


@dataclass(frozen=True, eq=False)
class Quality:
    """`worst` is empty if no mode may be held. `sites` are all that were measured.

    `frequency` is that of the worst peak. `narrowed` says that the required ranges are left out, as one is unstable.
    """

    worst: dict[str, Worst]
    sites: tuple[Site, ...] = ()
    frequency: float = 0.0
    narrowed: bool = False
    cut_short: bool = False

    def value(self, name: str) -> float:
        return self.worst[name].value if self.worst else math.nan

    @property
    def shortfalls(self) -> list[Shortfall]:
        """What it says against any required sensitivity."""
        if not self.worst:
            return []
        value, site = self.worst["sensitivity"]
        return [Shortfall(site.point, "sensitivity", value, ((site.mode, None),) * (value > 1), self.frequency)]


def boxes_of(problem: Problem) -> list[Box]:
    """The loops that a required property would be about. No box lies within a later one."""
    statements = required(problem.loop, {**problem.requirements, "sensitivity": 1})["sensitivity"]
    boxes = [box_of(problem.loop, statement) for statement in statements]
    return [box for k, box in enumerate(boxes) if uncovered(box, boxes[k + 1 :])]


def quality_of(problem: Problem, deadline: Deadline) -> Quality | None:
    """None if there is no time, or floating point cannot follow the loop."""
    if not problem.loop.rules.held:
        return Quality({})
    stability = Statement(parameters=parameters_of(problem.loop))
    for narrowed, boxes in enumerate((boxes_of(problem), [box_of(problem.loop, stability)])):
        with deadline.stage() as stage:
            survey = Survey(problem.loop, boxes, problem.set_point, stage)
            survey.search(list(FIGURES))
        if stage.failed or not any(own.known.keys() == FIGURES.keys() for own in survey.measured.values()):
            return None
        worst = {name: survey.worst(name) for name in FIGURES}
        if math.isfinite(worst["sensitivity"].value):
            frequency = survey[worst["sensitivity"].site].response.peaks[0][1]
            return Quality(worst, tuple(survey.measured), frequency, bool(narrowed), stage.cut_short)
    return None
