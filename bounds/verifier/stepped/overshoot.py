"""From bounds on a sampled loop's state w to the overshoot of ξ and ‖U‖: Lemma 3 of docs/theory/stepped.md."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce

from flint import arb, arb_mat

from bounds.core.loop import Loop, Mode
from bounds.verifier.balls import assemble, ball, balls, eye, squared_frobenius
from bounds.verifier.stepped.maps import Stepping, stored


def largest(matrices: Iterable[arb_mat]) -> arb_mat:
    """Entry by entry, at least the size of each."""
    first, *others = matrices
    entries = zip(*(matrix.entries() for matrix in (first, *others)))
    return arb_mat(first.nrows(), first.ncols(), [most(abs(x) for x in entry) for entry in entries])


def most(values: Iterable[arb]) -> arb:
    return reduce(arb.max, values).upper()


def swing(A: arb_mat, duration: Fraction) -> tuple[arb_mat, arb_mat]:
    """Entry by entry, bounds on e^{At} and on ∫₀ᵗ e^{As} u(s) ds up to this duration, if |u| ≤ 1 changes once."""
    n = A.nrows()
    G = assemble(2 * n, 2 * n, [(0, 0, A), (0, n, eye(n))]) * ball(duration)
    doublings = 4 + max(0, int((squared_frobenius(G) + 1).log().upper().ceil().fmpq()))
    G = G * arb(2) ** -doublings
    bound, step = largest([largest([G]).exp()]), G.exp()
    for _ in range(doublings):
        bound, step = largest([bound, largest([step]) * bound]), step * step
    E, W = (eye(n, 2 * n) * bound * eye(n, 2 * n, at).transpose() for at in (0, n))
    return E, arb_mat(n, n, [(3 * w).min(e * ball(duration)) for e, w in zip(E.entries(), W.entries())])


def initial_states(loop: Loop) -> arb_mat:
    """The map onto w just before t = 0 from a vector whose squared length is |ξ|² + ‖U‖² then."""
    h, count = loop.sample_time, stored(loop)
    lengths = [min(h, loop.span - slot * h) for slot in range(count) for _ in range(loop.inputs)]
    result = eye(loop.size + len(lengths), loop.size + len(lengths) + loop.inputs).transpose()
    for index, length in enumerate(lengths, loop.size):
        result[index, index] = ball(length).rsqrt()
    return result


def moved(stepping: Stepping, modes: Sequence[Mode], reach: arb_mat, duration: Fraction) -> arb_mat:
    """`reach` bounds each entry of w. The same after up to this long in any one of these modes, within a period."""
    X, inputs = stepping.X * reach, _input_reach(stepping, reach)
    swings = [(swing(balls(mode.A), duration), largest([balls(mode.B)])) for mode in modes]
    return reach + stepping.into_X * (largest(E * X + W * B * inputs for (E, W), B in swings) - X)


def size_bound(stepping: Stepping, reach: arb_mat, stored_norm: arb) -> arb:
    """On |ξ| + ‖U‖ over a period, from bounds on each entry of w, and on the length of all its inputs together."""
    loop, controller = stepping.loop, stepping.loop.controller
    X, inputs = stepping.X * reach, _input_reach(stepping, reach)
    squared = squared_frobenius(X)
    if own := loop.size - loop.states:
        E, W = swing(balls(controller.A_flowing), loop.sample_time)
        x_c = eye(own, stepping.size, loop.states) * reach
        read = largest(balls(controller.L) * balls(mode.C) for mode in loop.modes) * X
        read += largest([balls(controller.A_held)]) * x_c
        driven = largest([balls(controller.B_now)]) + largest([balls(controller.B)])
        squared += squared_frobenius(E * x_c + W * (read + driven * inputs))
    return squared.upper().sqrt() + ball(min(loop.sample_time, loop.span)).sqrt() * stored_norm


def _input_reach(stepping: Stepping, reach: arb_mat) -> arb_mat:
    m = stepping.loop.inputs
    inputs = reach.entries()[stepping.loop.size :]
    return arb_mat(m, 1, [most(inputs[j::m]) for j in range(m)])
