"""A true delay within a range: each input that the plant gets differs from the nominal one by a gap."""

import math
from fractions import Fraction

from flint import arb_mat

from bounds.core.loop import Loop
from bounds.core.statement import DelayRange, Starts
from bounds.verifier.balls import ball, balls, congruent, diagonal, eye, require, require_diagonal
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights

# (a + b + c)² ≤ MAIN·a² + ROUNDING·b² + some multiple of c², as 1/MAIN + 1/ROUNDING < 1.
MAIN, ROUNDING = Fraction(1001, 1000), 10_000
# A region pays for c, so there the three factors are these. Their reciprocals sum to less than 1 too.
MAIN_IN_REGION, START_IN_REGION = Fraction(5, 4), Fraction(501, 100)


def delay_error(loop: Loop, delays: DelayRange, clipped_from: Starts | None = None) -> list[Imperfection]:
    """For the loop at the true delay `delays.about`. Each bound on the gaps is used wherever it holds."""
    require(not (loop.scheduled and delays.varying), "a varying delay is not covered where U jumps at switches")
    bounds = [] if loop.scheduled else [by_slope(loop, delays, clipped_from)]
    return bounds if delays.varying else [*bounds, by_moments(loop, delays)]


def by_slope(loop: Loop, delays: DelayRange, clipped_from: Starts | None = None) -> Imperfection:
    """Lemma 6, or Lemma 2 of clipping.md: the gap is at most the law's change across the error."""
    m, h, names = loop.inputs, loop.sample_time, _names(loop, "gap")
    window = math.ceil(delays.reach / h) * h if h else delays.reach
    lasting = delays.high - delays.low if delays.varying else delays.reach
    main = MAIN_IN_REGION if clipped_from and clipped_from.bounds else MAIN
    rounding = 0 if not h else 4 + 2 * (delays.high - delays.low) / h if clipped_from else 4 * window * lasting / h**2

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        factor = (2 * dynamics.rate * ball(delays.reach + h)).exp()
        slope, total = dynamics.law_slope(signals), arb_mat(dynamics.width, dynamics.width)
        for name in names:
            if clipped_from:
                require_diagonal(weights[name], "a gap's weight is not diagonal, as a clipped input needs")
            allowed = congruent(weights[name], slope) * ball(main * window * lasting)
            allowed += congruent(weights[name], dynamics.variable("rounding u", m)) * ball(ROUNDING * rounding)
            total += allowed * factor - congruent(weights[name], dynamics.variable(name, m))
        return total

    def first_jump(dynamics: Dynamics, weights: Weights) -> arb_mat:
        """With no stored input, U jumps at t = 0 by at most the law's value."""
        law = dynamics.law(0).F * diagonal(balls(loop.modes[0].C), eye(loop.size - loop.states))
        jumps = (congruent(weights[name], law) for name in names)
        return sum(jumps, arb_mat(loop.size, loop.size)) * ball(START_IN_REGION * lasting)

    sizes, at_first = dict.fromkeys(names, m), first_jump if clipped_from else None
    # A step's rounding is counted over the period after it, which is over before so late a gap feels that step.
    late = loop.plant_delays[0] + delays.low - delays.about >= h
    return Imperfection({"slope e": m, **sizes}, sizes, term, None, initial_state=at_first, at_all_times=late)


def by_moments(loop: Loop, delays: DelayRange) -> Imperfection:
    """Lemma 7: the gap's integral is a small further state. It needs no slope, so U may jump."""
    m, gaps, arrivals, moments = loop.inputs, *(_names(loop, kind) for kind in ("gap", "arrival", "moment"))

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        sent = signals.taps[0] * (dynamics.rate * ball(delays.reach)).exp()
        total = arb_mat(dynamics.width, dynamics.width)
        for k, delay in enumerate(loop.plant_delays):
            arrived = signals.taps[loop.taps.index(delay)] + dynamics.variable(gaps[k], m)
            total += congruent(weights[arrivals[k]], sent) - congruent(weights[arrivals[k]], arrived)
            total += congruent(weights[moments[k]], sent * ball(delays.reach))
            total -= congruent(weights[moments[k]], dynamics.moments[k])
        return total

    return Imperfection(
        dict.fromkeys(gaps, m), dict.fromkeys(arrivals + moments, m), term, None, len(gaps), at_all_times=True
    )


def _names(loop: Loop, kind: str) -> list[str]:
    return [f"{kind} {k}" for k in range(1, len(loop.plant_delays) + 1)]
