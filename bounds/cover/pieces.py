"""The goal for one piece of a statement's box, and where to cut a piece that is too large for one proof."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from bounds.core.boxes import Box, Point
from bounds.core.claims import Claim
from bounds.core.exact import between, rounded
from bounds.core.loop import Loop
from bounds.core.points import at_point, moving_axes
from bounds.core.statement import DelayRange, Statement
from bounds.cover.influence import influence
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.verifier.judge import box_of

SPECK = Fraction(1, 300)  # of each side


@dataclass(frozen=True)
class Pieces:
    """Proves the property of `statement` on parts of its box."""

    loop: Loop
    statement: Statement
    prover: Prover

    def goal(self, piece: Box, centred: bool = False) -> Goal:
        loop, said, point = self.loop, {**self.statement.said, "spread": piece["spread"]}, {}
        if self.statement.delays:
            low, high = piece["true_delay"]
            # A plant and a predictor that share a tap cancel exactly, which is worth a lopsided piece.
            shared = low <= loop.delay <= high and set(loop.plant_delays) & set(loop.assumed_delays)
            point["true_delay"] = loop.delay if shared and not centred else (low + high) / 2
            said["delays"] = DelayRange(low, high, point["true_delay"], self.statement.delays.varying)
        return Goal(build_model(at_point(loop, point)), **said)

    def axes(self, box: Box) -> list[str]:
        """Those along which it can be cut."""
        return [axis for axis, (low, high) in box.items() if low < high and axis not in moving_axes(self.statement)]

    def halves(self, box: Box) -> list[Box]:
        """Cut along the axis over which it moves the loop most. The given delay is the best place to cut."""
        axes = self.axes(box)
        axis = (
            max(axes, key=lambda own: float(box[own][1] - box[own][0]) * self._influence[own]) if axes[1:] else axes[0]
        )
        (low, high), given = box[axis], self.loop.delay
        cut = given if axis == "true_delay" and low < given < high else between(low, high, 0.5, 2)
        return [{**box, axis: side} for side in ((low, cut), (cut, high))]

    def speck(self, box: Box, point: Point) -> Box:
        """A very small piece of the box, as near the point as can be."""
        piece = dict(box)
        for axis in self.axes(box):
            (low, high), width = box[axis], rounded((box[axis][1] - box[axis][0]) * SPECK, 1)
            start = min(max(point[axis], low), high - width)
            piece[axis] = (start, start + width)
        return piece

    def attempt(self, piece: Box, like: Template) -> Claim | None:
        with suppress(*NUMERICAL_FAILURES):
            goal = self.goal(piece)
            if template := self.prover.like(goal, like):
                return self.prover.attempt(goal, template)
        return None

    @cached_property
    def _influence(self) -> dict[str, float]:
        box = box_of(self.loop, self.statement)
        return influence(self.loop, box, self.axes(box))
