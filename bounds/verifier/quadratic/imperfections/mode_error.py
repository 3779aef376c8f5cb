"""Modes anywhere within a radius of the centre: w_A = (A_σ − Ā)x and w_B = (B_σ − B̄)Λ⁻¹v."""

from fractions import Fraction

from flint import arb_mat

from bounds.core.loop import Loop
from bounds.verifier.balls import ball
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights, nothing_initially


def mode_error(loop: Loop, radius: Fraction, multipliers: tuple[float, float]) -> Imperfection:
    """At rate 0, for a plant with one delay."""
    names = ("error A", "error B")

    def term(dynamics: Dynamics, signals: Signals, _: Weights) -> arb_mat:
        sources = (dynamics.X, dynamics.unscale * signals.taps[loop.taps.index(loop.plant_delays[0])])
        total = arb_mat(dynamics.width, dynamics.width)
        for multiplier, name, source in zip(multipliers, names, sources):
            w = dynamics.variable(name, loop.states)
            total += (source.transpose() * source * ball(radius**2) - w.transpose() * w) * ball(multiplier)
        return total

    return Imperfection(dict.fromkeys(names, loop.states), {}, term, nothing_initially)
