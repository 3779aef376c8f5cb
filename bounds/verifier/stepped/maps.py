"""Encloses the motion of a sampled loop within one period: Lemma 2 of docs/theory/stepped.md.

Between the samples k and k + 1 the state is w = (X, x_c,k+1, U_k, …, U_{k−N}), and only X moves.
A phase is the time since the last sample.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

from flint import arb, arb_mat

from bounds.core.exact import filled
from bounds.core.loop import Loop, Mode
from bounds.verifier.balls import Tick, assemble, balls, eye, require, stacked
from bounds.verifier.stepped.law import held, output_matrix, remembered, rounding_error, tracking_matrix, update_matrix

MOST_NUMBERS = 400
MOST_STEPS = 10**15  # in one power of a matrix


def stored(loop: Loop, longer: Fraction = Fraction(0)) -> int:
    """N, if the plant's delays may be `longer` by this much."""
    return loop.periods_covering(max(loop.span, max(loop.plant_delays) + longer))


def state_size(loop: Loop, longer: Fraction = Fraction(0)) -> int:
    return loop.size + loop.inputs * (stored(loop, longer) + 1)


def stretches(loop: Loop, start: Fraction, end: Fraction) -> list[tuple[Fraction, Fraction]]:
    """[start, end), cut at each phase at which a new input reaches the plant."""
    h = loop.sample_time
    arrivals = (
        delay + h * k
        for delay in loop.plant_delays
        for k in range(math.floor((start - delay) / h) + 1, math.ceil((end - delay) / h))
    )
    return list(pairwise(sorted({start, end, *arrivals})))


class Stepping:
    """With `rounded`, the maps hold those of every controller within the rounding error of the exact one."""

    def __init__(self, loop: Loop, rounded: bool, tick: Tick, longer: Fraction = Fraction(0)) -> None:
        require(loop.sampled, "the loop is not sampled")
        self.loop, self.size = loop, state_size(loop, longer)
        require(self.size <= MOST_NUMBERS, "the loop stores too many inputs to be stepped")
        self.X = eye(loop.states, self.size)
        self.into_X = self.X.transpose()
        widen = partial(_widened, loop) if rounded else arb_mat
        update = widen(update_matrix(loop))
        outputs = [widen(output_matrix(loop, law, tick)) for law in loop.controller.laws]
        # How the part that the limits cut off a new input changes w, just after the sample.
        passed_on = update * eye(loop.inputs, update.ncols(), loop.controller.direct.shape[1]).transpose()
        changes = [(loop.states, 0, passed_on + widen(tracking_matrix(loop))), (loop.size, 0, eye(loop.inputs))]
        self.cut_off = -assemble(self.size, loop.inputs, changes)
        self.samples = [
            self._sample(mode, outputs[index if len(outputs) > 1 else 0], update)
            for index, mode in enumerate(loop.modes)
        ]

    def rows(self, mode: Mode, phase: Fraction) -> arb_mat:
        """The map from w to Ẋ. Longer delays act like an earlier phase."""
        loop = self.loop
        rows = filled(loop.states, self.size)
        rows[:, : loop.states] = mode.A
        for i, j in zip(*mode.B.nonzero()):
            age = loop.periods_covering(mode.delays[i, j] - phase)
            require(age >= 0, "a delay is negative")
            rows[i, loop.size + loop.inputs * age + j] = mode.B[i, j]
        return balls(rows)

    def arriving(self, delays: Sequence[Fraction], phase: Fraction) -> arb_mat:
        """The map from w to what reaches the plant of each input, if each has its one delay."""
        loop, ages = self.loop, [self.loop.periods_covering(delay - phase) for delay in delays]
        require(min(ages) >= 0, "a delay is negative")
        return stacked(*(eye(1, self.size, loop.size + loop.inputs * age + j) for j, age in enumerate(ages)))

    def advance(self, mode: Mode, start: Fraction, end: Fraction, states: arb_mat) -> arb_mat:
        """Each column, moved from one phase to a later one."""
        for low, high in stretches(self.loop, start, end):
            states = states + self.into_X * (held(balls(mode.A), high - low)[1] * (self.rows(mode, low) * states))
        return states

    def flow(self, mode: Mode, start: Fraction, end: Fraction) -> arb_mat:
        return self.advance(mode, start, end, eye(self.size))

    def _sample(self, mode: Mode, output: arb_mat, update: arb_mat) -> arb_mat:
        """The map from w just before a sample to w just after it."""
        loop, size = self.loop, self.size
        n, m, own, (readings, _) = loop.states, loop.inputs, loop.size - loop.states, mode.C.shape
        past, width = m * remembered(loop), readings + own
        read = [(0, 0, balls(mode.C)), (readings, n, eye(own))]
        U = output * assemble(width + past, size, [*read, (width, loop.size, eye(past))])
        x_c = update * assemble(width + m + past, size, [*read, (width, 0, U), (width + m, loop.size, eye(past))])
        result = assemble(size, size, [(0, 0, eye(n)), (n, 0, x_c), (loop.size, 0, U)])
        for row in range(loop.size + m, size):
            result[row, row - m] = 1
        return result


def _widened(loop: Loop, matrix: arb_mat) -> arb_mat:
    entries = [x + rounding_error(loop, x) * arb(0, 1) for x in matrix.entries()]
    return arb_mat(matrix.nrows(), matrix.ncols(), entries)
