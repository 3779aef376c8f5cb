"""One held mode's loop, opened at the plant's input, at many values of s at once: docs/theory/quality.md.

Dead times are exact, and a sampled controller is its difference equation in z = e^{sh}.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance

from bounds.core.exact import Array, Exact, floats
from bounds.core.loop import ZERO, Loop, Predictor
from bounds.core.set_point import SetPoint
from bounds.numeric.undelayed import undelayed_speeds
from bounds.runtime.deadline import NEVER, Deadline
from bounds.runtime.failures import finite
from bounds.search.held.characteristic import Triangular, left_divide

Feeds = Sequence[tuple[Fraction, Array]]  # B_k, each with its delay


class Transfer:
    """C (sI − A)⁻¹ Σ B_k e^{−s·delay_k}, or with a `period`, its samples under held inputs.

    Between samples only `flowing` acts on the state as it moves. The rest of A acts on its last sample.
    """

    def __init__(self, C: Array, A: Array, feeds: Feeds, period: Fraction = ZERO, flowing: Array | None = None) -> None:
        self._period, self._shape = float(period), (len(C), feeds[0][1].shape[1])
        self.poles: Array = np.zeros(0)  # with a period, as (z − 1)/h
        if not len(A):
            return
        if period:
            A, feeds = _stepped(A, A if flowing is None else flowing, feeds, period)
        with np.errstate(invalid="ignore"):  # SciPy casts the scale factors to integers, for permutations
            A, (scale, _) = matrix_balance(finite(A, "the loop"), permute=False, separate=True)
        feeds = [feed for feed in feeds if feed[1].any()] or feeds[:1]
        C, B = C * scale, np.hstack([B for _, B in feeds]) / scale[:, None]
        self._delays, self._transposed = floats([delay for delay, _ in feeds]), len(C) > B.shape[1]
        self._rational = Triangular([(B.T, A.T, C.T) if self._transposed else (C, A, B)])
        self.poles = self._rational.poles

    def variable(self, s: Array) -> Array:
        """s itself, or (z − 1)/h."""
        return np.expm1(s * self._period) / self._period if self._period else s

    def __call__(self, s: Array) -> Array:
        """Point × output × input."""
        if not len(self.poles):
            return np.zeros((len(s), *self._shape), complex)
        values = self._rational(self.variable(s))
        parts = np.split(values.mT if self._transposed else values, len(self._delays), axis=2)
        late = (part * np.exp(-s * delay)[:, None, None] if delay else part for part, delay in zip(parts, self._delays))
        return sum(late, np.zeros(()))


class Closed(NamedTuple):
    """What enters the plant is U + d = `sensitivity`·d + `tracking`·r. Both are point × input × entry.

    `log_return` is log det of the return difference, with the controller's own feedback of U.
    """

    sensitivity: Array
    tracking: Array
    log_return: Array


class HeldLoop:
    """The outputs are those that follow the set point. Without one they are z, or else y."""

    def __init__(self, loop: Loop, mode: int, set_point: SetPoint | None = None, deadline: Deadline = NEVER) -> None:
        own, controller, h = loop.modes[mode], loop.controller, loop.sample_time
        self.inputs, self.set_points, self._readings = loop.inputs, set_point.size if set_point else 0, len(own.C)
        self.period, self.span, self._deadline = float(h), float(loop.memory), deadline
        alone = replace(loop, modes=(own,), controller=replace(controller, laws=(loop.law_in(mode),)))
        # The loop's frequencies. Delays hardly move a slow root, and the open loop's slow poles do not show.
        opened, closed = undelayed_speeds(alone).reshape(2, -1)
        self.fastest = float(max(opened.max(), closed.max(), 1 / self.span if self.span else 0)) or 1.0
        self.slowest = float(min(closed.min(), 1 / self.span if self.span else math.inf))

        outputs = set_point.outputs[mode] if set_point else own.Z if loop.law and len(own.Z) else own.C
        A, feeds = floats(own.A), _by_delay(own.B, own.delays)
        self._reading = Transfer(floats(own.C), A, feeds, h)
        self._plant = Transfer(floats(outputs), A, feeds)
        self.plant_poles = self._plant.poles
        self._feedthroughs: Feeds = []
        self._absorbed = None  # how r moves the reading, where the plant holds the controller's states

        law, direct = loop.law_in(mode), floats(controller.direct)
        for term in law:
            direct[:, -len(term.A) :] += floats(term.K) @ expm(floats(term.A) * float(max(term.delays))) / len(law)
        self._predictors = [_integral(term, len(law), h) for term in law if term.B.any() and any(term.delays)]
        self._passed, fed = direct[:, : self._readings], floats(controller.L)
        if set_point:
            to_input = set_point.to_input[mode if len(set_point.to_input) > 1 else 0]
            of_plant, of_controller = np.vsplit(floats(set_point.to_states), [loop.states])
            self._passed, fed = np.hstack([self._passed, floats(to_input)]), np.hstack([fed, of_controller])
            if set_point.feedthroughs:
                self._feedthroughs = _by_delay(*set_point.feedthroughs[mode])
                self._absorbed = Transfer(floats(own.C), A, [(ZERO, of_plant)])
        # The controller's states are driven by (y, r, U).
        inner = [(ZERO, np.hstack([fed, floats(controller.B_now)]))]
        inner += [(delay, np.hstack([0 * fed, B])) for delay, B in _by_delay(controller.B, controller.delays)]
        flowing = floats(controller.A_flowing)
        self._states = Transfer(direct[:, self._readings :], floats(controller.A), inner, h, flowing)
        self.poles = np.concatenate([self._reading.poles, self._states.poles])
        self.variable = self._reading.variable

    def plant(self, s: Array) -> Array:
        """From what enters the plant to the outputs, in continuous time."""
        return self._plant(s) + sum(D * np.exp(-s * float(delay))[:, None, None] for delay, D in self._feedthroughs)

    def closed(self, s: Array) -> Closed:
        self._deadline.check()
        m, states = self.inputs, self._states(s)
        on_y, on_r = np.split(states[:, :, :-m] + self._passed, [self._readings], axis=2)
        on_r = on_r + product(on_y, self._absorbed(s)) if self._absorbed else on_r
        inner = np.eye(m) - states[:, :, -m:] - sum(predictor(s) for predictor in self._predictors)
        log_return, solved = left_divide(inner - product(on_y, self._reading(s)), np.concatenate([inner, on_r], axis=2))
        return Closed(solved[:, :, :m], solved[:, :, m:], log_return)


def product(left: Array, right: Array) -> Array:
    """Point by point. Broadcasting is many times quicker than `@` for a single loop."""
    return left * right if left.shape[2] == 1 else left @ right


def _by_delay(B: Exact, delays: Exact) -> Feeds:
    values = floats(B)
    return [(delay, values * (delays == delay)) for delay in sorted(set(delays.flat))]


def _integral(term: Predictor, terms: int, period: Fraction) -> Transfer:
    """A predictor's integral p follows ṗ = Ap + Σ_k e^{A(D − D_k)} B_k U_k(t) − e^{AD} B_k U_k(t − D_k)."""
    A, longest = floats(term.A), max(term.delays)
    columns = _by_delay(term.B, np.array([term.delays], dtype=object))
    entering = np.sum([expm(A * float(longest - delay)) @ B for delay, B in columns], axis=0)
    ahead = expm(A * float(longest))
    return Transfer(floats(term.K) / terms, A, [(ZERO, entering), *((t, -ahead @ B) for t, B in columns)], period)


def _stepped(A: Array, flowing: Array, feeds: Feeds, period: Fraction) -> tuple[Array, Feeds]:
    """(x⁺ − x)/h as a function of x and of the held inputs: Lemma 1 of docs/theory/stepped.md."""

    def share(part: Fraction) -> Array:
        block = np.eye(2 * len(A), k=len(A)) * float(part)
        block[: len(A), : len(A)] = flowing * float(part * period)
        return finite(expm(block)[: len(A), len(A) :], "the step of one period")

    whole, stepped = share(Fraction(1)), []
    for delay, B in feeds:
        periods, part = divmod(delay / period, 1)
        late = share(1 - part) if part else whole
        stepped += [(periods * period, late @ B), ((periods + 1) * period, (whole - late) @ B)]
    return whole @ A, stepped
