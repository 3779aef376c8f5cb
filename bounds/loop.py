"""The closed loop, in exact numbers. Every proof is a statement about one of these."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from bounds.exact import Exact, norm


class Plant(NamedTuple):
    """Ẋ = A X + B U(t − D)."""

    A: Exact
    B: Exact


class Predictor(NamedTuple):
    """The law K (e^{AD} X(t) + ∫₀ᴰ e^{As} B U(t − s) ds). With A = 0 and B = 0 it is plain feedback."""

    K: Exact
    A: Exact
    B: Exact


@dataclass(frozen=True, eq=False)
class Loop:
    """A switched plant whose input is the mean of the predictors in `law`.

    `centre` is the plant from which spread, ε and the radius are measured.
    """

    modes: tuple[Plant, ...]
    delay: Fraction
    dwell_time: Fraction
    law: tuple[Predictor, ...]
    centre: Plant

    @property
    def states(self) -> int:
        return self.centre.B.shape[0]

    @property
    def inputs(self) -> int:
        return self.centre.B.shape[1]

    @property
    def is_average_predictor(self) -> bool:
        """Whether the law is the one predictor of `centre`, as the closed-form bound assumes."""
        first = self.law[0]
        return len(self.law) == 1 and (first.A == self.centre.A).all() and (first.B == self.centre.B).all()

    @property
    def epsilon(self) -> float:
        """ε = max_i max(|A_i − Ā|, |B_i − B̄|)."""
        return max(norm(own - shared) for mode in self.modes for own, shared in zip(mode, self.centre))

    def spread(self, factor: Fraction) -> "Loop":
        """A_i → Ā + s (A_i − Ā) and B_i likewise, under the same law."""
        if factor == 1:
            return self
        A, B = self.centre
        modes = tuple(Plant(A + factor * (mode.A - A), B + factor * (mode.B - B)) for mode in self.modes)
        return replace(self, modes=modes)

    def varied(self, parameter: str, value: Fraction) -> "Loop":
        """The loop at another `spread`, `delay` or `dwell_time`."""
        if parameter == "spread":
            return self.spread(value)
        return replace(self, delay=value) if parameter == "delay" else replace(self, dwell_time=value)
