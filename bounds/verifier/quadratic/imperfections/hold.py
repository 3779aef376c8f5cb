"""Sampling: the held input and reading lag their ideal values by d, which their slopes bound (Lemma 4)."""

from flint import arb, arb_mat

from bounds.core.loop import Loop
from bounds.verifier.balls import ball, congruent, stacked
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights, nothing_initially


def hold(loop: Loop, straight: bool = False) -> Imperfection:
    # Only a controller with states uses the reading between samples. With straight ones, U follows from that.
    own, outputs = loop.controller.L.shape
    m, p = (0, outputs + own) if straight else (loop.inputs, outputs if own else 0)

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        h, lag = ball(loop.sample_time), stacked(dynamics.variable("hold u", m), dynamics.variable("hold y", p))
        slopes = ((m, dynamics.law_slope), (p, dynamics.reading_slope))
        slope = stacked(*(slope_of(signals) for size, slope_of in slopes if size))
        wirtinger = 2 * h / arb.pi() * (dynamics.rate * h).exp()
        growth = lag.transpose() * weights["hold phase"] * (slope + lag * dynamics.rate)
        size = congruent(weights["hold"], slope * wirtinger) - congruent(weights["hold"], lag)
        return size + growth + growth.transpose()

    variables = {name: size for name, size in (("slope e", m), ("hold u", m), ("hold y", p)) if size}
    return Imperfection(variables, {"hold": m + p, "hold phase": m + p}, term, nothing_initially, at_all_times=True)
