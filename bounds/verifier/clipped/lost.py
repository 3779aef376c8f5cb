"""A start that no input within the limits can bring back: Theorem 3 of docs/theory/clipping.md."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array, exact
from bounds.core.loop import ZERO, Loop, at_delay
from bounds.core.statement import Starts
from bounds.verifier.balls import (
    Tick,
    ball,
    balls,
    congruent,
    eye,
    require,
    require_definite,
    require_positive,
    stacked,
)
from bounds.verifier.clipped.level import require_limits


@dataclass(frozen=True, eq=False)
class LostStart:
    """(X, 1)ᵀH(X, 1) is positive when the first input arrives, and grows from then on.

    `weights` has a row for each of the mode's delays, rising, and a column for each input.
    """

    x0: tuple[Fraction, ...]
    H: Array
    weights: Array


def check_lost(loop: Loop, claim: Claim, proof: LostStart, tick: Tick) -> None:
    starts, n, m = require_limits(loop, claim.region), loop.states, loop.inputs
    require(len(claim.stays) == 1 and 0 <= claim.stays[0][0] < len(loop.modes), "a lost start needs one held mode")
    require(len(proof.x0) == n and starts.holds(Starts(tuple(map(abs, proof.x0)))), "the start is not in the region")
    mode, H = loop.modes[claim.stays[0][0]], proof.H
    delays = sorted(set(mode.delays.flat))
    require(H.shape == (n + 1, n + 1) and np.array_equal(H, H.T), "H is not symmetric, or not of this system's size")
    require(proof.weights.shape == (len(delays), m) and bool((proof.weights > 0).all()), "a weight is not positive")
    require(claim.growth_rate > 0, "the growth rate is not positive")

    # The variables are X, the number 1, and each input at each delay.
    width = n + 1 + m * len(delays)
    state, one = eye(n + 1, width), eye(1, width, n)
    velocity, form = balls(mode.A) * eye(n, width), congruent(balls(H), state) * ball(-claim.growth_rate)
    for k, delay in enumerate(delays):
        velocity += balls(at_delay(mode.B, mode.delays, delay)) * eye(m, width, n + 1 + m * k)
        for j, (low, high) in enumerate(loop.controller.limits):
            U = eye(1, width, n + 1 + m * k + j)
            form -= (U - one * ball(low)).transpose() * (one * ball(high) - U) * float(proof.weights[k, j] / 2)
    form += state.transpose() * balls(H) * stacked(velocity, one * 0)
    tick()
    require_definite(form + form.transpose(), "the inputs may stop the growth")
    first = min(mode.delays[mode.B != 0], default=ZERO)
    arrived = stacked((balls(mode.A) * ball(first)).exp() * balls(exact([proof.x0]).T), eye(1))
    require_positive(congruent(balls(H), arrived)[0, 0], "the start is not shown to be beyond reach")
