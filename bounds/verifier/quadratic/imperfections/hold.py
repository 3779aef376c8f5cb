"""Sampling: the held input and reading lag their ideal values by d, which their slopes bound (Lemma 4)."""

from flint import arb, arb_mat

from bounds.core.loop import Loop
from bounds.verifier.balls import ball, congruent, stacked
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights, nothing_initially


def hold(loop: Loop) -> Imperfection:
    # Only a controller with states uses the reading between samples.
    m, p = loop.inputs, loop.controller.L.shape[1] if loop.size > loop.states else 0

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        h, lag, slope = ball(loop.sample_time), dynamics.variable("hold u", m), dynamics.law_slope(signals)
        if p:
            lag, slope = stacked(lag, dynamics.variable("hold y", p)), stacked(slope, dynamics.reading_slope(signals))
        wirtinger = 2 * h / arb.pi() * (dynamics.rate * h).exp()
        growth = lag.transpose() * weights["hold phase"] * (slope + lag * dynamics.rate)
        size = congruent(weights["hold"], slope * wirtinger) - congruent(weights["hold"], lag)
        return size + growth + growth.transpose()

    variables = {"slope e": m, "hold u": m, **({"hold y": p} if p else {})}
    return Imperfection(variables, {"hold": m + p, "hold phase": m + p}, term, nothing_initially)
