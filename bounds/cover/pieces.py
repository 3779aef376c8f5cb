"""The goal for one piece of a statement's box, and where to cut a piece that is too large for one proof."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count, repeat

from bounds.core.boxes import Box, Point
from bounds.core.claims import Claim
from bounds.core.exact import between, fraction, rounded
from bounds.core.loop import Loop
from bounds.core.parametric.family import Parameter
from bounds.core.points import at_point, moving_axes
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import DelayRange, Statement
from bounds.cover.influence import influence
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.failures import NUMERICAL_FAILURES, NumericalFailure
from bounds.verifier.balls import Refuted
from bounds.verifier.judge import box_of
from bounds.verifier.parameters import Enclosure, enclosure

SPECK = Fraction(1, 300)  # of each side


@dataclass(frozen=True)
class Pieces:
    """Proves the property of `statement` on parts of its box."""

    loop: Loop
    statement: Statement
    prover: Prover

    def goal(self, piece: Box, centred: bool = False) -> Goal:
        loop, said, point = self.loop, {**self.statement.said, "spread": piece["spread"]}, {}
        # A plant and a predictor that share a tap cancel exactly, which is worth a lopsided piece.
        shared = not centred and bool(set(loop.plant_delays) & set(loop.assumed_delays))
        if self.statement.delays:
            low, high = piece["true_delay"]
            point["true_delay"] = loop.delay if shared and low <= loop.delay <= high else (low + high) / 2
            said["delays"] = DelayRange(low, high, point["true_delay"], self.statement.delays.varying)
        if not self.statement.parameters:
            return Goal(build_model(at_point(loop, point)), **said)
        said["parameters"], (loops, delays, _) = self._enclosed(piece, shared)
        about = replace(loops[0], vertices=tuple(vertex for own in loops for vertex in own.vertices))
        said["delays"] = delays or said.get("delays")
        return Goal(build_model(at_point(about, point)), ranged=loop, **said)

    def _enclosed(self, piece: Box, shared: bool) -> tuple[tuple[Parameter, ...], Enclosure]:
        """About the middle; or a little off it, where two delays would agree; or about the shortest delays."""
        for shares in (repeat(0.5), count(0.48, 0.007), repeat(0.0), count(0.0, 0.007)):
            ranges = []
            for own, share in zip(self.statement.parameters, shares):
                low, high = piece[own.axis]
                exact = shared and share == 0.5 and low <= own.nominal <= high
                ranges.append(
                    own._replace(
                        low=low,
                        high=high,
                        nominal=own.nominal if exact else low + (high - low) * fraction(round(share, 3)),
                    )
                )
            with suppress(Refuted):
                found = enclosure(self.loop, ranges)
                if not found.delays or found.delays.low >= TRUE_DELAY.least(found.loops[0]):
                    return tuple(ranges), found
        raise NumericalFailure("the piece is too wide to enclose")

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
