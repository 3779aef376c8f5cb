"""A disturbance w, and the term |z|² − γ²|w|², whose integral the flow condition then keeps below 0."""

from fractions import Fraction

from flint import arb_mat

from bounds.core.loop import Loop
from bounds.verifier.balls import ball, balls
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights


def disturbance(loop: Loop, gain: Fraction) -> Imperfection:
    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        z, w = balls(signals.mode.Z) * dynamics.X, dynamics.variable("disturbance", loop.disturbances)
        return (z.transpose() * z - w.transpose() * w * ball(gain**2)) * weights["gain"][0, 0]

    return Imperfection({"disturbance": loop.disturbances}, {"gain": 1}, term, None)
