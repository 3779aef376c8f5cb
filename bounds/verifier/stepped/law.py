"""The coefficients of a sampled controller: Lemma 1 of docs/theory/stepped.md.

With y_k the reading at t = kh, and N = `remembered(loop)`, the controller that runs is

    U_k     = a y_k + b x_c,k + Σ_{i=1..N} c_i U_{k−i}       (a, b and c are those of the mode at kh)
    x_c,k+1 = Φ x_c,k + Γ y_k + Σ_{i=0..N} g_i U_{k−i} − e q_k

With limits, q_k is cut off the first sum, and U_k is what is left.
Every proof about a sampled loop holds for all coefficients within `rounding_error` of the exact ones.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from bounds.core.exact import Array, Exact, precision
from bounds.core.loop import Law, Loop, Predictor, at_delay
from bounds.verifier.balls import NotProved, Tick, assemble, ball, balls, eye, midpoints


class Coefficients(NamedTuple):
    """In doubles. a, b and c have one entry for each law. c[law, i − 1] is c_i, and g[i] is g_i."""

    a: Array
    b: Array
    c: Array
    Phi: Array
    Gamma: Array
    g: Array


def remembered(loop: Loop) -> int:
    """How many past inputs the controller stores."""
    return loop.periods_covering(max(loop.assumed_delays, default=Fraction(0)))


def rounding_of(loop: Loop) -> tuple[arb, arb]:
    """ε and ε₀, for the precision in which the controller runs."""
    relative, absolute = (-23, -126) if loop.controller.single else (-52, -1000)
    return arb(2) ** relative, arb(2) ** absolute


def rounding_error(loop: Loop, exact: arb) -> arb:
    relative, absolute = rounding_of(loop)
    return abs(exact) * relative + absolute


def held(A: arb_mat, duration: Fraction) -> tuple[arb_mat, arb_mat]:
    """e^{At} and ∫₀ᵗ e^{As} ds."""
    n = A.nrows()
    both = eye(n, 2 * n) * (assemble(2 * n, 2 * n, [(0, 0, A), (0, n, eye(n))]) * ball(duration)).exp()
    return both * eye(n, 2 * n).transpose(), both * eye(n, 2 * n, n).transpose()


def output_matrix(loop: Loop, law: Law, tick: Tick) -> arb_mat:
    """[a, b, c_1, …, c_N]."""
    m, width = loop.controller.direct.shape
    columns = width + m * remembered(loop)
    result = assemble(m, columns, [(0, 0, balls(loop.controller.direct))])
    for term in law:
        K, A, longest = balls(term.K) * (arb(1) / len(law)), balls(term.A), max(term.delays)
        # The law's x is the last part of (y, x_c), or all of it.
        blocks = [(0, width - A.nrows(), K * (A * ball(longest)).exp())]
        for j in np.flatnonzero(term.B.any(axis=0)).tolist():
            gain = K * (A * ball(longest - term.delays[j])).exp()
            weights = _weights(gain, term, j, loop.sample_time, tick)
            blocks += [(0, width + m * i + j, weight) for i, weight in enumerate(weights)]
        result += assemble(m, columns, blocks)
    return result


def update_matrix(loop: Loop) -> arb_mat:
    """[Γ, Φ, g_0, …, g_N]."""
    controller, m, h = loop.controller, loop.inputs, loop.sample_time
    states, readings = controller.L.shape
    width = readings + states
    columns = width + m * (remembered(loop) + 1)
    A = balls(controller.A_flowing)
    flow, whole = held(A, h)
    Phi = flow + whole * balls(controller.A_held)
    blocks = [(0, 0, whole * balls(controller.L)), (0, readings, Phi), (0, width, whole * balls(controller.B_now))]
    result = assemble(states, columns, blocks)
    for delay in set(controller.delays[controller.B != 0]):
        B = balls(at_delay(controller.B, controller.delays, delay))
        periods, part = divmod(delay, h)
        late = held(A, h - part)[1] if part else whole
        older = [(0, width + m * (periods + 1), (whole - late) * B)] if part else []
        result += assemble(states, columns, [(0, width + m * periods, late * B), *older])
    return result


def tracking_matrix(loop: Loop) -> arb_mat:
    """e."""
    return held(balls(loop.controller.A_flowing), loop.sample_time)[1] * balls(loop.controller.tracking)


def coefficients(loop: Loop, tick: Tick = lambda: None) -> Coefficients:
    """Numbers of the controller's precision, each within `rounding_error`. NotProved if there are none."""
    m, (states, readings), stored = loop.inputs, loop.controller.L.shape, remembered(loop)
    width = readings + states
    outputs = np.array([nearest(output_matrix, loop, law, tick) for law in loop.controller.laws])
    update = nearest(update_matrix, loop)
    c = outputs[:, :, width:].reshape(len(outputs), m, stored, m).transpose(0, 2, 1, 3)
    g = update[:, width:].reshape(states, stored + 1, m).transpose(1, 0, 2)
    a, b = outputs[:, :, :readings], outputs[:, :, readings:width]
    return Coefficients(a, b, c, update[:, readings:width], update[:, :readings], g)


def _weights(gain: arb_mat, term: Predictor, j: int, h: Fraction, tick: Tick) -> list[arb_mat]:
    """gain · ∫ e^{As} ds · B_j over each period of [0, D_j], of which the last may be a part."""
    column: Exact = term.B[:, [j]]
    A, B = balls(term.A), balls(column)
    periods, part = divmod(term.delays[j], h)
    step, whole = held(A, h)
    whole_B, weights = whole * B, []
    for i in range(periods + bool(part)):
        if i % 256 == 0:
            # A fresh start keeps the radii of a long product small.
            tick()
            row = gain * (A * ball(i * h)).exp()
        weights.append(row * (whole_B if i < periods else held(A, part)[1] * B))
        row = row * step
    return weights


def nearest(enclose: Callable[..., arb_mat], loop: Loop, *arguments: object) -> Array:
    """The matrix that `enclose` gives for the loop, as the controller that runs has it."""
    # An entry that cancels to 0 needs more than 1000 bits.
    for bits in (128, 1400, 6000):
        with precision(bits):
            matrix = enclose(loop, *arguments)
            with np.errstate(over="ignore"):
                near = midpoints(matrix).astype(np.float32 if loop.controller.single else float).astype(float)
            if all(abs(x - y) <= rounding_error(loop, x) for x, y in zip(matrix.entries(), near.ravel().tolist())):
                return near
    raise NotProved("a coefficient of the controller is beyond the range of floating point")
