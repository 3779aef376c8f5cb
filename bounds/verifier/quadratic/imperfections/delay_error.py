"""A true delay within a range: each input that the plant gets differs from the nominal one by a gap."""

import math
from fractions import Fraction

from flint import arb_mat

from bounds.core.loop import Loop
from bounds.core.statement import DelayRange
from bounds.verifier.balls import ball, congruent, require
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights

# (a + b + c)² ≤ MAIN·a² + ROUNDING·b² + some multiple of c², as 1/MAIN + 1/ROUNDING < 1.
MAIN, ROUNDING = Fraction(1001, 1000), 10_000


def delay_error(loop: Loop, delays: DelayRange) -> list[Imperfection]:
    """For the loop at the true delay `delays.about`. Each bound on the gaps is used wherever it holds."""
    require(not (loop.scheduled and delays.varying), "a varying delay is not covered where U jumps at switches")
    bounds = [by_slope] * (not loop.scheduled) + [by_moments] * (not delays.varying)
    return [bound(loop, delays) for bound in bounds]


def by_slope(loop: Loop, delays: DelayRange) -> Imperfection:
    """Lemma 6: the gap is at most the law's change across the error."""
    m, h, names = loop.inputs, loop.sample_time, _names(loop, "gap")
    window = math.ceil(delays.reach / h) * h if h else delays.reach
    squared = window * (delays.high - delays.low if delays.varying else delays.reach)

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        factor = ball(squared) * (2 * dynamics.rate * ball(delays.reach + h)).exp()
        slope, total = dynamics.law_slope(signals), arb_mat(dynamics.width, dynamics.width)
        for name in names:
            allowed = congruent(weights[name], slope) * ball(MAIN)
            if h:
                allowed += congruent(weights[name], dynamics.variable("rounding u", m)) * ball(ROUNDING * 4 / h**2)
            total += allowed * factor - congruent(weights[name], dynamics.variable(name, m))
        return total

    return Imperfection({"slope e": m, **dict.fromkeys(names, m)}, dict.fromkeys(names, m), term, None)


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

    return Imperfection(dict.fromkeys(gaps, m), dict.fromkeys(arrivals + moments, m), term, None, len(gaps))


def _names(loop: Loop, kind: str) -> list[str]:
    return [f"{kind} {k}" for k in range(1, len(loop.plant_delays) + 1)]
