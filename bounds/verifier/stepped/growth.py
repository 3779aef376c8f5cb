"""Encloses a growing solution of a sampled loop: Theorem 3 of docs/theory/stepped.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from bounds.core.exact import Exact
from bounds.core.loop import Loop, at_delay
from bounds.verifier.balls import Tick, assemble, ball, balls, eye, require, require_positive
from bounds.verifier.stepped.law import held
from bounds.verifier.stepped.maps import MOST_STEPS, Stepping, state_size, stored

Stays = tuple[tuple[int, Fraction], ...]


@dataclass(frozen=True)
class SampledGrowth:
    """Under `stays`, repeated from t = 0, some solution grows like e^{st}, with s within `radius` of real + i·imag.

    The stays add up to whole periods. A held mode is one stay of one period.
    """

    stays: Stays
    real: float
    imag: float
    radius: float

    @property
    def growth_rate(self) -> float:
        """A lower bound."""
        return math.nextafter(self.real - self.radius, 0)


def check(loop: Loop, proof: SampledGrowth, tick: Tick) -> None:
    require(loop.sampled, "the loop is not sampled")
    inside = 0 < proof.radius < proof.real < math.inf and math.isfinite(proof.imag)
    require(inside, "the disc is not in the right half-plane")
    _require_admissible(loop, proof.stays)
    length = ball(sum(duration for _, duration in proof.stays) + Fraction(0))
    if len(proof.stays) == 1:
        require(proof.stays[0][1] == loop.sample_time, "a held mode's stay is not one period")
        matrix, degree = held_matrix(loop, proof.stays[0][0], tick), state_size(loop)
    else:
        monodromy = acb_mat(_monodromy(loop, proof.stays, tick))
        degree = monodromy.nrows()

        def matrix(z: acb) -> acb_mat:
            return acb_mat(eye(degree)) * z - monodromy

    centre = (acb(proof.real, proof.imag) * length).exp()
    reach = -abs(centre) * (-length * proof.radius).expm1()
    # With no root within `reach`, a polynomial could not grow by a factor of e over reach/degree.
    at_centre = abs(matrix(centre).det())
    tick()
    nearby = abs(matrix(centre + reach / degree).det())
    require_positive(nearby - at_centre * arb.const_e(), "the disc is not shown to hold a root")


def held_matrix(loop: Loop, index: int, tick: Tick) -> Callable[[acb], acb_mat]:
    """A polynomial matrix in z, singular if (X, x_c, U)·z^k solves the loop. Its size does not depend on N."""
    mode, controller, h = loop.modes[index], loop.controller, loop.sample_time
    n, size, m, (own, readings) = loop.states, loop.size, loop.inputs, controller.L.shape
    total, width = size + m, readings + own
    into_X, into_own, into_U = (eye(count, total, at).transpose() for count, at in ((n, 0), (own, n), (m, size)))
    read = assemble(width, total, [(0, 0, balls(mode.C)), (readings, n, eye(own))])
    (E, _), (flow, whole) = held(balls(mode.A), h), held(balls(controller.A_flowing), h)
    Phi = flow + whole * balls(controller.A_held)
    fixed = assemble(total, total, [(0, 0, E), (n, n, Phi), (n, 0, whole * balls(controller.L) * balls(mode.C))])
    fixed += into_U * balls(controller.direct) * read - into_U * into_U.transpose()
    delayed = [(0, into_own * whole * balls(controller.B_now))]
    delayed += [(age, into_X * B) for age, B in _held_inputs(mode.A, mode.B, mode.delays, h, tick)]
    copied = _held_inputs(controller.A_flowing, controller.B, controller.delays, h, tick)
    delayed += [(age, into_own * B) for age, B in copied]
    series, law = [], loop.law_in(index)
    for term in law:
        tick()
        K, A, longest = into_U * balls(term.K) * (arb(1) / len(law)), balls(term.A), max(term.delays)
        fixed += K * (A * ball(longest)).exp() * eye(n, width, width - n) * read
        for delay in set(term.delays):
            tick()
            B = balls(at_delay(term.B, np.array([term.delays]), delay))
            (periods, part), (step, integral) = divmod(delay, h), held(A, h)
            series.append((K * (A * ball(longest - delay)).exp(), step, integral * B, periods))
            delayed.append((periods + 1, K * (A * ball(longest - part)).exp() * held(A, part)[1] * B))
    states, inputs = acb_mat(eye(total) - into_U * into_U.transpose()), acb_mat(into_U.transpose())

    def matrix(z: acb) -> acb_mat:
        columns = sum((acb_mat(B) * z**-age for age, B in delayed), acb_mat(total, m))
        for gain, step, B, periods in series:
            tick()
            columns += acb_mat(gain) * _geometric_sum(acb_mat(step) / z, periods) * acb_mat(B) / z
        clear_powers = states + inputs.transpose() * inputs * z ** stored(loop)
        return (states * z - acb_mat(fixed) - columns * inputs) * clear_powers

    return matrix


def _held_inputs(A: Exact, B: Exact, delays: Exact, h: Fraction, tick: Tick) -> list[tuple[int, arb_mat]]:
    """(i, the effect of U_{k−i} on the state one period later)."""
    whole, effects = held(balls(A), h)[1], []
    for delay in set(delays[B != 0]):
        tick()
        (periods, part), acting = divmod(delay, h), balls(at_delay(B, delays, delay))
        late = held(balls(A), h - part)[1]
        effects += [(periods, late * acting), (periods + 1, (whole - late) * acting)]
    return effects


def _geometric_sum(ratio: acb_mat, terms: int) -> acb_mat:
    """I + ratio + … in that many terms."""
    total, power = ratio * 0, acb_mat(eye(ratio.nrows()))
    for digit in f"{terms:b}":
        total, power = total + power * total, power * power
        if digit == "1":
            total, power = total + power, power * ratio
    return total


def _require_admissible(loop: Loop, stays: Stays) -> None:
    breach = loop.rules.breach(stays)
    require(breach is None, breach or "")
    require(sum(duration for _, duration in stays) % loop.sample_time == 0, "the cycle is not whole periods long")
    require(all(duration <= MOST_STEPS * loop.sample_time for _, duration in stays), "a stay is too long")


def _monodromy(loop: Loop, stays: Stays, tick: Tick) -> arb_mat:
    stepping, h = Stepping(loop, False, tick), loop.sample_time
    product, phase = eye(stepping.size), Fraction(0)
    for index, left in stays:
        mode, sample = loop.modes[index], stepping.samples[index]
        while left:
            tick()
            if not phase and left >= h:
                periods, left = divmod(left, h)
                product = stepping.advance(mode, phase, h, sample) ** periods * product
            else:
                end = min(phase + left, h)
                product = stepping.advance(mode, phase, end, product if phase else sample * product)
                phase, left = end % h, left - (end - phase)
    return product
