"""The running controller's coefficients are rounded, each within ε·|exact| + ε₀ of the exact one (Lemma 5)."""

import math
from functools import cache

import numpy as np
from flint import arb, arb_mat

from bounds.core.loop import Loop
from bounds.verifier.balls import ball, balls, congruent, diagonal, eye, require_diagonal, stacked
from bounds.verifier.quadratic.dynamics import CUT_OFF, STORED_LOAD, Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights
from bounds.verifier.stepped.law import rounding_of


def rounding(loop: Loop) -> Imperfection:
    m, size, own, h = loop.inputs, loop.size, loop.size - loop.states, loop.sample_time
    steps, cut = math.ceil(loop.span / h), m if loop.controller.limits else 0

    @cache
    def reach(dynamics: Dynamics) -> arb_mat:
        """Ω: the error in each row of (u, ẋ_c) is at most Ω times the sizes of the sampled x, the stored u, and q."""
        controller, period = loop.controller, ball(h)
        readings, scale, unscale = controller.direct.shape[1], _sizes(dynamics.scale), _sizes(dynamics.unscale)
        flowing, held = dynamics.course.flowing, _sizes(dynamics.course.held)
        A, B = abs(flowing), abs(controller.B) + abs(controller.B_now)
        # A decaying diagonal entry only makes e^{As} smaller.
        step = (balls(np.where(np.eye(own, dtype=bool) & (flowing < 0), 0 * A, A)) * period).exp()
        on_reading = held * eye(held.ncols(), readings) * period + eye(own, readings, readings - own)
        # Sums over the modes bound each mode's own.
        laws = [dynamics.law(mode) for mode in range(len(controller.laws))]
        gain, mass = sum((_sizes(law.F) for law in laws), arb_mat(m, readings)), sum(law.mass for law in laws)
        of_reading = stacked(unscale * gain, step * on_reading)
        of_input = stacked(unscale * _ones(m, m) * scale * mass, step * balls(B) * period)

        relative, absolute = rounding_of(loop)
        largest_C = balls(np.max([abs(mode.C) for mode in loop.modes], axis=0))
        of_state = (of_reading * relative + _ones(m + own, readings) * absolute) * diagonal(largest_C, eye(own))
        of_input = (of_input * relative + _ones(m + own, m) * (absolute * (steps + 1))) * unscale
        of_cut = stacked(arb_mat(m, m), step * _sizes(dynamics.course.tracking) * period)
        of_cut = (of_cut * relative + _ones(m + own, m) * absolute) * unscale * eye(cut, m).transpose()
        errors = stacked(of_state.transpose(), of_input.transpose(), of_cut.transpose()).transpose()
        weighted = (dynamics.rate * ball(loop.span + h)).exp()
        return diagonal(scale, eye(own) * (1 / period) + balls(A)) * errors * weighted

    def on_sources(dynamics: Dynamics, weight: arb_mat) -> list[arb]:
        """For each entry of (x, u, q), the factor of its square in the bound on the weighted errors."""
        rows = range(m + own)
        require_diagonal(weight, "the rounding's weight is not diagonal")
        errors, sources = reach(dynamics), 2 * size + m + cut
        return [sum(weight[i, i] * errors[i, j] ** 2 for i in rows) * sources for j in range(size + m + cut)]

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        factors = [arb_mat([[factor]]) for factor in on_sources(dynamics, weights["rounding"])]
        sent = signals.taps[0] - dynamics.variable(STORED_LOAD, m)
        sources = stacked(dynamics.x, signals.velocity * ball(h), sent, dynamics.variable(CUT_OFF, cut))
        errors = stacked(dynamics.variable("rounding u", m), dynamics.variable("rounding x", own))
        return congruent(diagonal(*factors[:size], *factors), sources) - congruent(weights["rounding"], errors)

    def initial(dynamics: Dynamics, weights: Weights) -> arb:
        # ‖U‖ may see only a part of the oldest stored period.
        whole = ball(h / (loop.span - (steps - 1) * h))
        factors = on_sources(dynamics, weights["rounding"])[size : size + m]
        return sum(factor * dynamics.scale[k, k] ** 2 for k, factor in enumerate(factors)) * whole

    return Imperfection({"rounding u": m, "rounding x": own}, {"rounding": m + own}, term, initial, at_all_times=True)


def _sizes(matrix: arb_mat) -> arb_mat:
    return arb_mat(matrix.nrows(), matrix.ncols(), [entry.abs_upper() for entry in matrix.entries()])


def _ones(rows: int, columns: int) -> arb_mat:
    return arb_mat(rows, columns, [1] * (rows * columns))
