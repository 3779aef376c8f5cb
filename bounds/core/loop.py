"""The closed loop, in exact numbers. Every proof, search and simulation is about one of these.

With X the plant's state, x_c the controller's, and σ the mode in force:

    Ẋ   = A_σ X + B_σ U(t − delays_σ) + W_σ w,      y = C_σ X,      z = Z_σ X
    ẋ_c = A x_c + L y + B_now U(t) + B U(t − delays)
    U   = direct · (y, x_c) + the mean of the predictors in the law of σ

Each entry of a B has its own delay. The whole state is ξ = (X, x_c).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled, identity, norm
from bounds.core.parametric.family import Entries, Family
from bounds.core.rules import Rules, Stay, others

ZERO = Fraction(0)


class Plant(NamedTuple):
    """Ẋ = A X + B U, whatever the delay."""

    A: Exact
    B: Exact


@dataclass(frozen=True, eq=False)
class Mode:
    """One mode of the plant. `delays` has the shape of B. W has no columns, and Z no rows, without a disturbance.

    `stay` and `next` are given only where the mode has its own. `Loop.rules` has those in force.
    """

    A: Exact
    B: Exact
    delays: Exact
    C: Exact
    W: Exact
    Z: Exact
    stay: Stay | None = None
    next: tuple[int, ...] | None = None

    @classmethod
    def plain(cls, plant: Plant, delay: Fraction) -> "Mode":
        """One delay, the whole state measured, and no disturbance."""
        n, m = plant.B.shape
        return cls(*plant, filled(n, m, delay), identity(n), filled(n, 0), filled(0, n))

    @property
    def plant(self) -> Plant:
        return Plant(self.A, self.B)


class Predictor(NamedTuple):
    """K (e^{AD} x + Σ_k ∫₀^{D_k} e^{A(D − D_k + s)} B_k U_k(t − s) ds), where D is the longest of `delays`.

    There is one delay for each input. x is the controller's state if it has one, and else y, which is then X.
    With A = 0 and B = 0 it is plain feedback, and its delays are 0.
    """

    K: Exact
    A: Exact
    B: Exact
    delays: tuple[Fraction, ...]

    @classmethod
    def of(cls, K: Exact, plant: Plant, delays: Sequence[Fraction]) -> "Predictor":
        predicts = plant.A.any() or plant.B.any()
        return cls(K, *plant, tuple(delay if predicts else ZERO for delay in delays))


Law = tuple[Predictor, ...]


@dataclass(frozen=True, eq=False)
class Controller:
    """`laws` holds one law for all modes, or one for each. A law may be empty.

    With a `sample_time` h above 0, y and σ are read at t = kh and held, and so is the U that the law gives then.

    The `coded` states follow a difference equation x⁺ = Φx + Γy. Their rows of A and L hold (Φ − I)/h and Γ/h, and
    read the x_c of the last sample, so they move in a straight line to the next. Such a controller has no predictors.
    `recode` gives it at another period if it was designed in s. Otherwise Φ and Γ stay as they are.

    `limits` has a pair (low, high) for each input, to which the law's value v is clipped to give U. Then
    `anti_windup`·(U − v) is added to ẋ_c. With `single`, the sampled controller's coefficients are 32-bit floats.
    """

    A: Exact
    L: Exact
    B_now: Exact
    B: Exact
    delays: Exact
    direct: Exact
    laws: tuple[Law, ...]
    sample_time: Fraction = ZERO
    coded: tuple[int, ...] = ()
    recode: Callable[[Fraction], "Controller"] | None = field(default=None, compare=False)
    limits: tuple[tuple[Fraction, Fraction], ...] = ()
    anti_windup: Exact | None = None
    single: bool = False

    @classmethod
    def of_laws(cls, *laws: Law) -> "Controller":
        """One with no state of its own, which reads X."""
        m, n = laws[0][0].K.shape
        return cls(filled(0, 0), filled(0, n), filled(0, m), filled(0, m), filled(0, m), filled(m, n), laws)

    @property
    def A_held(self) -> Exact:
        """The part of A that acts on the x_c of the last sample."""
        return np.where(np.isin(np.arange(len(self.A)), self.coded)[:, None], self.A, filled(*self.A.shape))

    @property
    def A_flowing(self) -> Exact:
        return self.A - self.A_held

    @property
    def tracking(self) -> Exact:
        """The gain of the anti-windup, which is 0 if there is none."""
        return filled(*self.B_now.shape) if self.anti_windup is None else self.anti_windup

    def at_period(self, sample_time: Fraction) -> "Controller":
        """The same controller, run at another period. At 0, a difference equation gives way to one in s near it."""
        if not (self.coded and sample_time):
            return replace(self, sample_time=sample_time, coded=(), recode=None)
        if self.recode:
            kept = {key: getattr(self, key) for key in ("delays", "recode", "limits", "anti_windup", "single")}
            return replace(self.recode(sample_time), **kept)
        rows, A, L, gain = list(self.coded), self.A.copy(), self.L.copy(), self.tracking.copy()
        A[rows], L[rows], gain[rows] = (matrix[rows] * self.sample_time / sample_time for matrix in (A, L, gain))
        return replace(self, A=A, L=L, sample_time=sample_time, anti_windup=gain if gain.any() else None)


@dataclass(frozen=True, eq=False)
class Loop:
    """A switched plant under a controller.

    `delay` is the figure that stands for the plant's delays: when it changes, they all shift by as much.
    `centre` is the plant from which spread, ε and the radius are measured.
    `dwell_time` is only the least stay of the modes that have none of their own: ask `rules` what is allowed.
    """

    modes: tuple[Mode, ...]
    delay: Fraction
    dwell_time: Fraction
    controller: Controller
    centre: Plant
    family: Family | None = None  # the modes as functions of parameters; `modes` are then the nominal ones
    vertices: tuple[tuple[Mode, ...], ...] = ()  # within a proof: sets of modes between which each mode may lie

    @property
    def nominal(self) -> "Loop":
        return replace(self, family=None) if self.family else self

    def at_parameters(self, values: Mapping[str, Fraction]) -> "Loop":
        """The plain loop, under the same controller. A parameter that is left out has its nominal value."""
        if self.family is None:
            return self
        entries, delay = self.family.at({**self.family.nominal, **values})
        modes = tuple(replace(mode, **own._asdict()) for mode, own in zip(self.modes, entries))
        return replace(self, modes=modes, delay=delay, family=None)

    def with_matrices(self, change: Callable[[Mode | Entries], dict[str, Exact]], shift: Fraction = ZERO) -> "Loop":
        """With some matrices of each mode changed, at all values of any parameters; and `delay` shifted."""
        modes, family = tuple(replace(mode, **change(mode)) for mode in self.modes), self.family  # type: ignore[arg-type]
        if family:
            entries = tuple(own._replace(**change(own)) for own in family.modes)
            family = Family(family.parameters, entries, family.delay + shift)
        return replace(self, modes=modes, delay=self.delay + shift, family=family)

    def ends(self, spreads: Iterable[Fraction]) -> Iterator[tuple[int, Mode]]:
        """Each mode, with its index, at each vertex and each of these spreads. The delays are the loop's own."""
        for vertex, spread in product(self.vertices or [self.modes], set(spreads)):
            modes = tuple(replace(mode, delays=own.delays) for mode, own in zip(vertex, self.modes))
            yield from enumerate(replace(self, modes=modes).spread(spread).modes)

    @cached_property
    def rules(self) -> Rules:
        count = len(self.modes)
        following = (others(k, count) if mode.next is None else mode.next for k, mode in enumerate(self.modes))
        stays = tuple(mode.stay or Stay(self.dwell_time) for mode in self.modes)
        return Rules(stays, tuple(tuple(sorted(set(own))) for own in following))

    def with_any_switching(self, modes: Sequence[Mode]) -> "Loop":
        """These modes in place of its own, under no rule at all."""
        return replace(
            self, modes=tuple(replace(mode, stay=None, next=None) for mode in modes), dwell_time=ZERO, family=None
        )

    @property
    def sample_time(self) -> Fraction:
        """The controller's period, or 0 if it is continuous."""
        return self.controller.sample_time

    @property
    def sampled(self) -> bool:
        return bool(self.sample_time)

    @property
    def unsampled(self) -> "Loop":
        """The continuous loop that a short period is close to."""
        return replace(self, controller=self.controller.at_period(ZERO))

    def in_periods(self, duration: Fraction) -> Fraction:
        return duration / self.sample_time

    def periods_covering(self, duration: Fraction) -> int:
        return math.ceil(self.in_periods(duration))

    @property
    def states(self) -> int:
        """Of the plant."""
        return self.centre.B.shape[0]

    @property
    def size(self) -> int:
        """Of ξ."""
        return self.states + len(self.controller.A)

    @property
    def inputs(self) -> int:
        return self.centre.B.shape[1]

    @property
    def disturbances(self) -> int:
        return self.modes[0].W.shape[1]

    @property
    def plants(self) -> tuple[Plant, ...]:
        return tuple(mode.plant for mode in self.modes)

    @property
    def law(self) -> Law:
        """The first mode's, which is every mode's unless the gains are scheduled."""
        return self.controller.laws[0]

    def law_in(self, mode: int) -> Law:
        laws = self.controller.laws
        return laws[mode if len(laws) > 1 else 0]

    @cached_property
    def plant_delays(self) -> tuple[Fraction, ...]:
        return tuple(sorted({delay for mode in self.modes for delay in mode.delays.flat}))

    @cached_property
    def assumed_delays(self) -> tuple[Fraction, ...]:
        """Those that the controller is built for."""
        predicting = (term for law in self.controller.laws for term in law if term.A.any() or term.B.any())
        copied = self.controller.delays.flat if self.controller.B.any() else ()
        return tuple(sorted({*copied, *(delay for term in predicting for delay in term.delays)}))

    @cached_property
    def taps(self) -> tuple[Fraction, ...]:
        """Every age at which the loop uses U, rising from 0. They cut the stored input into segments."""
        return tuple(sorted({ZERO, *self.plant_delays, *self.assumed_delays}))

    @property
    def span(self) -> Fraction:
        """How much of U's past is stored. ‖U‖ is taken over this long."""
        return self.taps[-1]

    @property
    def memory(self) -> Fraction:
        """How long a reading can go on acting on the plant directly: it is held, and then delayed."""
        return self.span + self.sample_time

    @cached_property
    def scheduled(self) -> bool:
        """Whether the law or the reading depends on the mode, so that U can jump at a switch."""
        return len(self.controller.laws) > 1 or any((mode.C != self.modes[0].C).any() for mode in self.modes)

    @property
    def is_ideal(self) -> bool:
        """Whether it has one delay, which the controller knows, and a continuous law on X alone."""
        one_delay = {*self.plant_delays, *self.assumed_delays} == {self.delay}
        static = self.size == self.states and bool(self.law) and not self.controller.direct.any()
        return one_delay and static and not self.scheduled and not self.sampled

    @property
    def is_average_predictor(self) -> bool:
        """Whether the law is the one predictor of `centre`, whatever its delays and its source."""
        if len(self.controller.laws) > 1 or len(self.law) != 1:
            return False
        return bool((self.law[0].A == self.centre.A).all() and (self.law[0].B == self.centre.B).all())

    @cached_property
    def epsilon(self) -> float:
        """ε = max_i max(|A_i − Ā|, |B_i − B̄|)."""
        return max(norm(own - shared) for plant in self.plants for own, shared in zip(plant, self.centre))

    def spread(self, factor: Fraction) -> "Loop":
        """A_i → Ā + s (A_i − Ā) and B_i likewise, under the same controller. The delays and C stay."""
        if factor == 1:
            return self
        A, B = self.centre
        return self.with_matrices(lambda mode: {"A": A + factor * (mode.A - A), "B": B + factor * (mode.B - B)})


def at_delay(B: Exact, delays: Exact, delay: Fraction) -> Exact:
    """The entries of B that act after this delay."""
    return np.where(delays == delay, B, filled(*B.shape))
