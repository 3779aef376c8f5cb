"""The loop in doubles, in units and coordinates that suit floating point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm

from bounds.core.exact import Array, floats
from bounds.core.loop import Loop
from bounds.numeric.kernel import Kernel, sample_kernel
from bounds.numeric.scaling import has_fast_step, scaling_for
from bounds.runtime.failures import BeyondDoubles, finite

# Past this sensitivity, rounding errors can outgrow the solution in the search and in the simulator.
TOO_SENSITIVE = 1e10


class Term(NamedTuple):
    """One predictor, with its share of the mean in C. It reads the last len(G) entries of x."""

    C: Array
    G: Array
    L: Array
    delays: Array


class Reading(NamedTuple):
    """A sampled controller holds C[σ] x from each sample to the next, and L takes that to ẋ."""

    C: Array
    L: Array


@dataclass(frozen=True, eq=False)
class Model:
    """The loop in x = state_map·ξ, u = input_scale·U and t/time_unit. The longest delay is 1, or else 0.

        ẋ = A[σ] x + Σ_k B[σ, k] u(t − taps[k]) + W[σ] w,      z = Z[σ] x
        u = F[σ] x + the integrals of the terms in σ's law

    The plant's states come first, and `state_map` does not mix them with the controller's. A includes L·C[σ], the
    controller's response to its reading C[σ] x. `centre` is the plant's alone. The controller's `straight` states
    follow a difference equation.
    """

    loop: Loop
    taps: Array
    A: Array
    B: Array
    C: Array
    L: Array
    W: Array
    Z: Array
    direct: Array  # for each mode: the gain on x that comes from no predictor
    laws: tuple[tuple[Term, ...], ...]  # one for all modes, or one for each
    centre: tuple[Array, Array]
    state_map: Array
    state_unmap: Array
    input_scale: Array
    output_scale: Array  # C x is this times y
    time_unit: float
    straight: tuple[int, ...]

    @property
    def delayed(self) -> bool:
        return len(self.taps) > 1

    @property
    def dwell(self) -> float:
        return float(self.loop.rules.dwell_time) / self.time_unit

    @property
    def period(self) -> float:
        return float(self.loop.sample_time) / self.time_unit

    @cached_property
    def widths(self) -> Array:
        """Of the segments between the taps, from the exact numbers since they may be very short."""
        return np.diff(np.array(self.loop.taps, dtype=object)).astype(float) / self.time_unit

    @cached_property
    def reading(self) -> Reading:
        """Of y, and of x_c too if any state is straight."""
        if not self.straight:
            return Reading(self.C, self.L)
        n, size = self.loop.states, self.loop.size
        own = np.broadcast_to(np.eye(size)[n:], (len(self.A), size - n, size))
        held = self.A[0, :, n:] * np.isin(np.arange(size) - n, self.straight)[:, None]
        return Reading(np.concatenate([self.C, own], axis=1), np.hstack([self.L, held]))

    @cached_property
    def reading_gain(self) -> Array:
        """The direct gain on the reading (y, x_c)."""
        on_y = floats(self.loop.controller.direct[:, : len(self.output_scale)]) / self.output_scale
        return np.hstack([self.input_scale[:, None] * on_y, self.direct[0, :, self.loop.states :]])

    @cached_property
    def stepwise(self) -> "Model":
        """With a held controller written as its difference equation, if a state of it moves far within one period."""
        n, own = self.loop.states, self.loop.size - self.loop.states
        if self.straight or not has_fast_step(self.loop):
            return self
        step = self.A[0, n:, n:] * self.period
        mean = finite(expm(np.eye(2 * own, k=own) + block_diag(step, 0 * step)), "the controller's step")[:own, own:]
        A, L = self.A.copy(), self.L.copy()
        A[:, n:], L[n:] = mean @ A[:, n:], mean @ L[n:]
        return replace(self, A=A, L=L, straight=tuple(range(own)))

    def law_in(self, mode: int) -> tuple[Term, ...]:
        return self.laws[mode if len(self.laws) > 1 else 0]

    @cached_property
    def F(self) -> Array:
        """For each mode, the law's gain on x(t)."""
        with np.errstate(all="ignore"):
            return self._with_gains([[C @ expm(G * D.max()) for C, G, _, D in law] for law in self.laws])

    @cached_property
    def sensitivity(self) -> float:
        """About how much one delay magnifies a rounding error: once in the predictor, and once in the plant."""
        ahead = (np.abs(expm(G * D.max())).max() for law in self.laws for _, G, _, D in law)
        return float(np.square(max(ahead, default=1.0)))

    def segment_law(self, law: int, segment: int) -> list[tuple[Array, Array, Array]]:
        """(C, G, L) for each term, whose kernel at the age taps[segment] + s is C e^{Gs} L within that segment."""
        start, terms = self.taps[segment], []
        for C, G, L, D in self.laws[law]:
            ahead = D.max() - D + start
            columns = [expm(G * time) @ column if time else column for time, column in zip(ahead, L.T)]
            terms.append((C, G, np.array(columns).T * (start < D)))
        return terms

    @cached_property
    def kernels(self) -> tuple[Kernel, ...]:
        """For each segment, the kernels of every law on it, in time scaled to make it 1 long."""
        m, laws = self.loop.inputs, range(len(self.laws))
        return tuple(
            sample_kernel([[(C, G * width, L * width) for C, G, L in self.segment_law(k, segment)] for k in laws], m)
            for segment, width in enumerate(self.widths)
        )

    @cached_property
    def poles(self) -> Array:
        """The modes' eigenvalues with the loop open, and closed without delay: they set the time scales."""
        gain = self._with_gains([[term.C for term in law] for law in self.laws])
        return np.linalg.eigvals(np.concatenate([self.A, self.A + self.B.sum(axis=1) @ gain])).ravel()

    @cached_property
    def plant_taps(self) -> Array:
        """True where an entry of the plant's part of B acts: mode × tap × state × input."""
        return _at_taps(self.loop)

    def spread_about(self, factor: float, centre: tuple[Array, Array]) -> "Model":
        """With the modes at another distance from `centre`, in the same coordinates. `loop` does not follow."""
        if factor == 1:
            return self
        n, A, B = self.loop.states, self.A.copy(), self.B.copy()
        A[:, :n, :n] = centre[0] + factor * (A[:, :n, :n] - centre[0])
        B[:, :, :n] = (centre[1] + factor * (B[:, :, :n] - centre[1])) * self.plant_taps
        return replace(self, A=A, B=B)

    def _with_gains(self, gains: list[list[Array]]) -> Array:
        F, n = self.direct.copy(), self.loop.states
        F[:, :, -n:] += np.array([sum(law, np.zeros((F.shape[1], n))) for law in gains])
        return F


def build_model(loop: Loop) -> Model:
    scaling, controller, n = scaling_for(loop), loop.controller, loop.states
    plant, own, unit, outputs = scaling.plant, scaling.controller, scaling.time_unit, scaling.outputs

    def of_inputs(B: Array) -> Array:
        return B * scaling.inputs * unit

    own_A, own_L = own.similar(controller.A) * unit, own.left(controller.L) * outputs * unit
    own_size, count, p = len(own_A), len(loop.modes), len(outputs)
    C = np.array([plant.right(mode.C) for mode in loop.modes]) / outputs[:, None]
    A = np.array([block_diag(plant.similar(mode.A) * unit, own_A) for mode in loop.modes])
    A[:, n:, :n] = own_L @ C

    B = np.zeros((count, len(loop.taps), loop.size, loop.inputs))
    B[:, :, :n] = of_inputs(np.array([plant.left(mode.B) for mode in loop.modes]))[:, None] * _at_taps(loop)
    B[:, :, n:] = of_inputs(own.left(controller.B)) * _each_tap(loop, controller.delays)
    B[:, 0, n:] += of_inputs(own.left(controller.B_now))

    direct = np.zeros((count, loop.inputs, loop.size))
    direct[:, :, :n] = floats(controller.direct[:, :p]) * outputs @ C
    direct[:, :, n:] = own.right(controller.direct[:, p:])
    laws = tuple(
        tuple(
            Term(
                plant.right(K) / scaling.inputs[:, None] / len(law),
                plant.similar(G) * unit,
                of_inputs(plant.left(L)),
                floats(delays) / unit,
            )
            for K, G, L, delays in law
        )
        for law in controller.laws
    )
    model = Model(
        loop=loop,
        taps=floats(loop.taps) / unit,
        A=A,
        B=B,
        C=np.pad(C, ((0, 0), (0, 0), (0, own_size))),
        L=np.pad(own_L, ((n, 0), (0, 0))),
        W=np.pad([plant.left(mode.W) * unit for mode in loop.modes], ((0, 0), (0, own_size), (0, 0))),
        Z=np.pad([plant.right(mode.Z) for mode in loop.modes], ((0, 0), (0, 0), (0, own_size))),
        direct=direct / scaling.inputs[:, None],
        laws=laws,
        centre=(plant.similar(loop.centre.A) * unit, of_inputs(plant.left(loop.centre.B))),
        state_map=block_diag(plant.forward, own.forward),
        state_unmap=block_diag(plant.back, own.back),
        input_scale=1 / scaling.inputs,
        output_scale=1 / outputs,
        time_unit=unit,
        straight=controller.coded,
    )
    if not np.abs(model.F).max() < 1e100:
        raise BeyondDoubles("the predictor's e^{ĀD} is beyond the range of floating point")
    return model


def _at_taps(loop: Loop) -> Array:
    if len(loop.plant_delays) == 1:
        acting = np.array([tap == loop.plant_delays[0] for tap in loop.taps])[:, None, None]
        return np.broadcast_to(acting, (len(loop.modes), len(acting), loop.states, loop.inputs))
    return np.array([_each_tap(loop, mode.delays) for mode in loop.modes])


def _each_tap(loop: Loop, delays: Array) -> Array:
    """For each tap, which of these delays equal it. Comparing every pair of fractions would take seconds."""
    places = {tap: place for place, tap in enumerate(loop.taps)}
    found = np.array([places.get(delay, -1) for delay in delays.flat], dtype=int).reshape(delays.shape)
    return np.equal.outer(np.arange(len(places)), found)
