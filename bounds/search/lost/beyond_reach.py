"""A start from which an unstable mode outgrows every input within the limits, with a proof."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from bounds.core.claims import Claim
from bounds.core.exact import Array, floats, round_down, round_up
from bounds.core.loop import Loop, at_delay
from bounds.core.statement import Starts
from bounds.numeric.candidates import Counterexample
from bounds.runtime.deadline import Deadline
from bounds.runtime.process import silenced
from bounds.verifier import objection
from bounds.verifier.clipped.lost import LostStart

PHASES = np.exp(2j * np.pi * np.arange(16) / 16)
BEYOND = 1.25  # the start that is shown lies so many times as far out as the nearest that would do


def beyond_reach(loop: Loop, corner: Starts, deadline: Deadline, scalable: bool = False) -> Counterexample | None:
    """At a corner of these starts or, if they are `scalable`, of any multiple of them."""
    for index in loop.rules.held:
        rates, vectors = np.linalg.eig(floats(loop.modes[index].A).T)
        for k in (k for k in np.argsort(-rates.real) if rates[k].real > 0 <= rates[k].imag):
            for claim, x0 in _claims(loop, index, complex(rates[k]), vectors[:, k], corner, scalable):
                if objection(loop, claim, deadline.check) is None:
                    return Counterexample(((index, None),), float(rates[k].real), x0, claim=claim, lost=True)
    return None


def _claims(
    loop: Loop, index: int, rate: complex, left: Array, corner: Starts, scalable: bool
) -> Iterator[tuple[Claim, Array]]:
    """z = left·X + shift obeys ż = rate·z + the inputs' distances from the middle of their limits, times `pulls`."""
    mode, growth = loop.modes[index], rate.real
    A, delays = floats(mode.A), sorted(set(mode.delays.flat))
    low, high = np.array(loop.controller.limits, dtype=float).T
    gains = np.array([left @ floats(at_delay(mode.B, mode.delays, delay)) for delay in delays])
    shift, pulls = (gains * (high + low) / 2).sum() / rate, np.abs(gains) * (high - low) / 2
    first, reach = float(min(mode.delays[mode.B != 0], default=0)), pulls.sum() / growth
    ahead, bounds = left * np.exp(rate * first), corner.bounds
    signs = np.sign((PHASES[:, None] * left).real)
    if not (moved := np.abs(signs * floats(bounds) @ ahead).max()) > 0 < reach:
        return
    if scalable:
        bounds = tuple(bound * round_up(BEYOND * (reach + abs(shift)) / moved, 2) for bound in bounds)
    sign = signs[np.argmax(np.abs(signs * floats(bounds) @ ahead + shift))]
    x0 = tuple(bound * int(own) for bound, own in zip(bounds, sign))
    slack = min((abs(ahead @ floats(x0) + shift) / reach - 1) / 6, 0.05)
    if not slack > 1e-9:
        return
    # Exactly half the rate would be sharpest, but resonates with an integrator.
    detuned = np.sqrt(slack) / 2
    claimed, z = round_down(growth / 2 * (1 - detuned), 12), np.append(left, shift)
    with silenced():
        others = solve_continuous_lyapunov((A - float(claimed) * np.eye(len(A))).T, np.eye(len(A)))
    weights = np.maximum(pulls, slack * pulls.sum() / pulls.size) * reach * (1 + slack) / (1 + detuned)
    weights /= ((high - low) / 2) ** 2
    H = np.outer(z.conj(), z).real
    H[-1, -1] -= (reach * (1 + 2 * slack)) ** 2
    others *= slack * reach**2 / (np.abs(others).max() * np.linalg.norm(expm(A * first) @ floats(x0)) ** 2)
    for share in (1e-1, 1e-4, 1e-7):
        whole = H + np.pad(others, (0, 1)) * share
        proof, region = LostStart(x0, (whole + whole.T) / 2, weights), Starts(tuple(map(abs, x0)))
        yield Claim(proof, region=region, growth_rate=claimed, stays=((index, Fraction(1)),)), floats(x0)
