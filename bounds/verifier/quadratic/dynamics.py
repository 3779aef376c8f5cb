"""Encloses every signal of the weighted loop as a linear function of w: docs/theory/proof.md, "The weighted loop"."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from bounds.core.claims import Functional
from bounds.core.exact import Exact
from bounds.core.loop import Loop, Mode, at_delay
from bounds.verifier.balls import Tick, ball, balls, diagonal, eye, inverse, stacked
from bounds.verifier.quadratic.basis import Basis
from bounds.verifier.quadratic.course import Course
from bounds.verifier.quadratic.law import ProjectedLaw

CUT_OFF = "cut off"  # the part q of the law's value that the limits remove
STORED_LOAD, ARRIVING_LOAD = "stored load", "arriving load"  # d, added to U before the plant's delay or after it


class Signals(NamedTuple):
    """While the plant is in `mode`, and the controller runs the law of the mode `law`."""

    mode: Mode
    law: int
    taps: list[arb_mat]  # v_0 = u(t) with any stored load, v_1, …
    velocity: arb_mat  # e^{rate·t} dξ/dt
    flow: arb_mat  # ẏ


class Dynamics:
    """w holds y = basis·(x, η, moments), the taps v_1, v_2, …, e, and the imperfections' `variables`.

    A variable that no imperfection brings is 0.
    """

    def __init__(self, loop: Loop, functional: Functional, variables: Mapping[str, int], tick: Tick) -> None:
        self.loop, self.rate, self._tick = loop, ball(functional.rate), tick
        self.course = Course(loop, functional)
        m, p, segments = loop.inputs, len(functional.basis), functional.segments
        self.scale = balls(np.diag(functional.input_scale))
        self.unscale = inverse(self.scale, "input_scale")
        self.basis = balls(functional.basis)
        self.to_z = inverse(self.basis, "the basis")
        self.lengths = [ball(end - start) for start, end in pairwise(loop.taps)]
        self.bases = [Basis(own.order, own.layer, m, length) for own, length in zip(segments, self.lengths)]

        stored = {f"v{k}": m for k in range(1, len(loop.taps))}
        sizes = {"y": p, **stored, **({"e": m} if segments else {}), **variables}
        self._offsets, self.width = dict(zip(sizes, accumulate(sizes.values(), initial=0))), sum(sizes.values())
        self.y = self.variable("y", p)
        z, edges = self.to_z * self.y, list(accumulate((m * own.order for own in segments), initial=loop.size))
        self.x, self.X = eye(loop.size, p) * z, eye(loop.states, p) * z
        self.x_c = eye(loop.size - loop.states, p, loop.states) * z
        self.eta = eye(edges[-1] - loop.size, p, loop.size) * z
        self.etas = [eye(end - start, p, start) * z for start, end in pairwise(edges)]
        self.moments = [eye(m, p, start) * z for start in range(edges[-1], p, m)]
        self._laws: dict[int, ProjectedLaw] = {}

    def variable(self, name: str, size: int) -> arb_mat:
        return eye(size, self.width, self._offsets[name]) if name in self._offsets else arb_mat(size, self.width)

    def law(self, mode: int) -> ProjectedLaw:
        index = mode if len(self.loop.controller.laws) > 1 else 0
        if index not in self._laws:
            with_slope = "slope e" in self._offsets
            self._laws[index] = ProjectedLaw(
                self.loop, index, self.bases, self.scale, self.rate, with_slope, self._tick
            )
        return self._laws[index]

    def signals(self, mode: Mode, law: int) -> Signals:
        loop, controller, m, own = self.loop, self.loop.controller, self.loop.inputs, self.law(law)
        reading = self.held_reading(law)
        # "hold u" is the whole lag of U, unless the controller's states have lags of their own, which then give it.
        read = reading if self.course.straight else stacked(balls(loop.modes[law].C) * self.X, self.x_c)
        ideal = own.F * read + own.Gamma * self.eta + self.variable("e", m) * own.delta
        cut_off = self.variable(CUT_OFF, m)
        taps = [ideal - self.variable("hold u", m) + self.variable("rounding u", m) - cut_off]
        taps[0] += self.variable(STORED_LOAD, m)
        taps += [self.variable(f"v{k}", m) for k in range(1, len(loop.taps))]
        gaps = [self.variable(f"gap {k}", m) for k in range(1, len(loop.plant_delays) + 1)]

        plant = balls(mode.A) * self.X + balls(mode.W) * self.variable("disturbance", loop.disturbances)
        plant += self.variable("error A", loop.states) + self.variable("error B", loop.states)
        for delay, gap in zip(loop.plant_delays, gaps):
            arriving = taps[loop.taps.index(delay)] + gap + self.variable(ARRIVING_LOAD, m)
            plant += self._feed(mode.B, mode.delays, delay) * arriving
        inner = balls(self.course.flowing) * self.x_c + self.course.held * reading
        inner += balls(controller.B_now) * self.unscale * taps[0] + self.variable("rounding x", self.x_c.nrows())
        inner -= self.course.tracking * self.unscale * cut_off
        for delay, tap in zip(loop.taps, taps):
            inner += self._feed(controller.B, controller.delays, delay) * tap
        velocity = stacked(plant, inner)

        transport = [
            ell.at_0 * entering - ell.at_minus_D * leaving - ell.M * eta
            for ell, (entering, leaving), eta in zip(self.bases, pairwise(taps), self.etas)
        ]
        moving = [moment * self.rate - gap for moment, gap in zip(self.moments, gaps)]
        flow = self.basis * stacked(velocity + self.x * self.rate, *transport, *moving)
        return Signals(mode, law, taps, velocity, flow)

    def held_reading(self, law: int) -> arb_mat:
        """e^{rate·t} times what the controller read at the last sample."""
        reading = self.course.reading(law) * self.x
        return reading - self.variable("hold y", reading.nrows())

    def reading_slope(self, signals: Signals) -> arb_mat:
        """e^{rate·t} times the derivative of what this law reads."""
        return self.course.reading(signals.law) * signals.velocity

    def law_slope(self, signals: Signals) -> arb_mat:
        """e^{rate·t} times the derivative of this law's value, as if it were evaluated at every instant."""
        loop, own = self.loop, self.law(signals.law)
        read = diagonal(balls(loop.modes[signals.law].C), eye(self.x_c.nrows()))
        slope = own.F * read * signals.velocity + own.slope_Gamma * self.eta
        for weight, tap in zip(own.at_taps, signals.taps):
            slope += weight * tap
        return slope + self.variable("slope e", loop.inputs) * own.slope_delta

    def _feed(self, B: Exact, delays: Exact, delay: Fraction) -> arb_mat:
        return balls(at_delay(B, delays, delay)) * self.unscale * (self.rate * ball(delay)).exp()
