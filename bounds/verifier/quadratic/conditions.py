"""The size and flow conditions that every quadratic functional must meet: Theorem 1 of docs/theory/proof.md."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np
from flint import arb, arb_mat

from bounds.core.claims import Functional
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, ball, balls, congruent, diagonal, eye, require, require_definite
from bounds.verifier.quadratic.course import DIFFERENCE, Course
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection
from bounds.verifier.quadratic.imperfections.difference import difference
from bounds.verifier.quadratic.imperfections.hold import hold
from bounds.verifier.quadratic.imperfections.rounding import rounding
from bounds.verifier.quadratic.tracks import Region, check_jumps, check_tracks, flow_conditions

SLOPE_WEIGHT = "slope remainder"  # r′


class Conditions:
    """For a functional on a loop with these imperfections. Those of sampling are always added.

    With `regions`, V has other matrices in each. The caller proves that they cover all y, and that V is continuous.
    """

    def __init__(
        self,
        loop: Loop,
        functional: Functional,
        imperfections: Sequence[Imperfection],
        tick: Tick,
        regions: Sequence[Region] = (),
    ) -> None:
        self.loop, self.functional, self.tick = loop, functional, tick
        self.imperfections = [*imperfections, *_of_sampling(loop, functional)]
        variables = {name: size for own in self.imperfections for name, size in own.variables.items()}
        sizes = {name: size for own in self.imperfections for name, size in own.weights.items()}
        sizes.update({SLOPE_WEIGHT: 1} if "slope e" in variables else {})
        _check_shapes(loop, functional, sum(own.moments for own in self.imperfections), sizes)
        self.weights = {name: balls(weight) for name, weight in functional.weights.items()}
        for name, weight in self.weights.items():
            require_definite(weight, f"the weight of the {name} is not positive")
        self.dynamics = Dynamics(loop, functional, variables, tick)
        self.regions = regions or [Region([balls(matrix) for matrix in functional.P], require_definite)]
        self.slope_r = self.weights[SLOPE_WEIGHT][0, 0] if SLOPE_WEIGHT in sizes else arb(0)

    def check_above(self, lower: float) -> None:
        """V > lower·(|ξ|² + ‖U‖²), with U in the user's units."""
        functional, dynamics = self.functional, self.dynamics
        metric, blocks = dynamics.unscale * dynamics.unscale, [eye(self.loop.size) * -lower]
        for segment in functional.segments:
            least = balls(segment.S) - metric * lower
            require_definite(least, "S is not shown to be large enough")
            require(functional.r > 0, "r is not positive")
            remainders = eye(self.loop.inputs) * (self.slope_r + functional.r)
            require_definite(balls(segment.R) - remainders, "R − rI is not positive")
            blocks += [least] * segment.order
        blocks += [metric * 0] * len(dynamics.moments)
        floor = congruent(diagonal(*blocks), dynamics.to_z)
        for region in self.regions:
            require_positive = require_definite if region.sized_everywhere else region.require_positive
            for matrix in region.P:
                self.tick()
                require_positive(matrix + floor, "V is not shown to be large enough")

    def check_below(self, upper: float) -> None:
        """V, with what the imperfections owe to the initial data, is below upper·(|ξ|² + ‖U‖²)."""
        dynamics, on_input, on_state = self.dynamics, arb(upper), eye(self.loop.size) * upper
        for own in self.imperfections:
            assert own.initial is not None
            on_input -= own.initial(dynamics, self.weights)
            if own.initial_state:
                on_state -= own.initial_state(dynamics, self.weights)
        metric, blocks = dynamics.unscale * dynamics.unscale, [on_state]
        for segment, length in zip(self.functional.segments, dynamics.lengths):
            room = metric * on_input - balls(segment.S) - balls(segment.R) * length
            require_definite(room, "S + DR is not shown to be small enough")
            blocks += [room] * segment.order
        ceiling, failure = diagonal(*blocks), "V is not shown to be small enough"
        for region in self.regions:
            for matrix in region.P:
                self.tick()
                # The difference is better conditioned in z, but a region is a set of y.
                if region.sized_everywhere:
                    require_definite(ceiling - congruent(matrix, dynamics.basis), failure)
                else:
                    region.require_positive(congruent(ceiling, dynamics.to_z) - matrix, failure)

    def check_falling(self, spreads: Sequence[Fraction], failure: str = "in mode {mode}") -> None:
        """The cover, the flow at each vertex and each of these spreads, and the jumps."""
        loop = self.loop
        check_tracks(loop, self.functional)
        require(self.functional.decay_rate >= 0, "the lead is above the rate")
        unfit = self.functional.lead and not all(own.at_all_times for own in self.imperfections)
        require(not unfit, "an imperfection of this loop or claim is not covered under a lead")
        for index, mode in loop.ends(spreads):
            # Until the next sample, the controller may still run the law of any earlier mode.
            for law in range(len(loop.modes)) if loop.scheduled and loop.sampled else [index]:
                where = failure.format(mode=index + 1)
                self._check_flow(index, self.dynamics.signals(mode, law), f"V is not shown to fall {where}")
        for region in self.regions:
            check_jumps(self.functional.tracks, region, self._stored, self.tick)

    def _check_flow(self, mode: int, signals: Signals, failure: str) -> None:
        supply, y = self.supply(signals), self.dynamics.y
        for region, track in product(self.regions, (own for own in self.functional.tracks if own.mode == mode)):
            for start, node, slope, climb in flow_conditions(track, self.loop.rules.stays[mode], region.P):
                if signals.law == mode or start < self.loop.sample_time:
                    self.tick()
                    if growth := self.functional.lead - climb:
                        slope -= (region.P[node] + self._stored) * ball(2 * growth)
                    change = y.transpose() * (region.P[node] * signals.flow + slope * y * 0.5)
                    region.require_positive(-(change + change.transpose() + supply), failure)

    @cached_property
    def _stored(self) -> arb_mat:
        """Σ ηᵀ(I⊗S)η, as a form in y. V's integrals are at least this."""
        blocks = [balls(segment.S) for segment in self.functional.segments for _ in range(segment.order)]
        moments = [eye(self.loop.inputs) * 0] * len(self.dynamics.moments)
        return congruent(diagonal(eye(self.loop.size) * 0, *blocks, *moments), self.dynamics.to_z)

    def supply(self, signals: Signals) -> arb_mat:
        """A bound on the change of V's integrals, plus the imperfections' terms."""
        dynamics, m = self.dynamics, self.loop.inputs
        e, slope_e = dynamics.variable("e", m), dynamics.variable("slope e", m)
        total = -e.transpose() * e * self.functional.r - slope_e.transpose() * slope_e * self.slope_r
        parts = zip(self.functional.segments, dynamics.lengths, pairwise(signals.taps), dynamics.etas)
        for segment, length, (entering, leaving), eta in parts:
            S, R = balls(segment.S), balls(segment.R)
            total += congruent(S + R * length, entering) - congruent(S, leaving)
            total -= congruent(diagonal(*[R] * segment.order), eta)
        for own in self.imperfections:
            total += own.term(dynamics, signals, self.weights)
        return total


def _of_sampling(loop: Loop, functional: Functional) -> list[Imperfection]:
    course = Course(loop, functional)
    found = [hold(loop, bool(course.straight)), rounding(loop)] if loop.sampled else []
    return [*found, difference(course)] if DIFFERENCE in functional.weights else found


def _check_shapes(loop: Loop, functional: Functional, moments: int, weights: dict[str, int]) -> None:
    m, segments = loop.inputs, functional.segments
    require(
        len(segments) == len(loop.taps) - 1 and all(segment.order > 0 for segment in segments),
        "the order does not suit the delay",
    )
    for segment in segments:
        layers = len(segment.layer)
        require(segment.layer.shape == (layers, layers + 1) and layers < segment.order, "the layer is malformed")
    p = loop.size + m * (sum(segment.order for segment in segments) + moments)
    on_input = [functional.S, functional.R, *(matrix for own in segments for matrix in (own.S, own.R))]
    require(
        functional.input_scale.shape == (m,)
        and functional.basis.shape == functional.P.shape[1:] == (p, p)
        and all(matrix.shape == (m, m) for matrix in on_input),
        "the matrices do not have the size of this system",
    )
    expected = {name: (size, size) for name, size in weights.items()}
    found = {name: weight.shape for name, weight in functional.weights.items()}
    require(found == expected, "the weights do not suit this loop and claim")
    for matrix in (*functional.P, *on_input, *functional.weights.values()):
        require(np.array_equal(matrix, matrix.T), "P, S, R or a weight is not symmetric")
