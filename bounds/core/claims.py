"""What a certificate says, and the matrices that it offers as proof. Nothing here is trusted."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.exact import Array
from bounds.core.rules import Stay
from bounds.core.statement import Statement

LARGEST_EXPONENT = 100_000  # of an exact number that a certificate can hold, such as an overshoot
NO_LAYER = np.zeros((0, 1))
Proof = Any  # a dataclass for which `bounds.verifier.CHECKS` has a check


@dataclass(frozen=True)
class Track:
    """How P moves with the time since the switch into `mode`.

    Between consecutive `knots`, P is the Bézier curve of degree + 1 consecutive `nodes`, which index the
    proof's matrices; neighbouring pieces share their end node. After the last knot P stays at the last node.
    `exits[k]` lists the tracks on which a switch during piece k continues; its last entry is for that tail.
    `levels`, if given, has c at each knot: V counts e^{2c} times, with c linear on each piece.
    """

    mode: int
    knots: tuple[Fraction, ...]
    nodes: tuple[int, ...]
    exits: tuple[tuple[int, ...], ...]
    levels: tuple[Fraction, ...] = ()

    @property
    def degree(self) -> int:
        return (len(self.nodes) - 1) // max(len(self.knots) - 1, 1)

    def piece(self, index: int) -> tuple[int, ...]:
        """The nodes of one piece; the tail has only one."""
        return self.nodes[index * self.degree : (index + 1) * self.degree + 1]

    def level(self, knot: int) -> Fraction:
        """Beyond the last knot it stays as it is there."""
        return self.levels[min(knot, len(self.levels) - 1)] if self.levels else Fraction(0)

    def climb(self, index: int) -> Fraction:
        """The level's slope on one piece, or on the tail."""
        rise = self.level(index + 1) - self.level(index)
        return rise and rise / (self.knots[index + 1] - self.knots[index])

    def has_tail(self, stay: Stay) -> bool:
        """Whether such a stay can outlast the knots."""
        return stay.longest is None or stay.longest > self.knots[-1]


@dataclass(frozen=True, eq=False)
class Segment:
    """The stored input between two taps, of length D, adds ∫ uᵀ(S + (θ + D)R) u dθ to V.

    It has `order` coefficients in η: on Legendre polynomials, and then on the functions e^{Hθ}h of
    `layer` = [H | h], made orthonormal.
    """

    order: int
    layer: Array
    S: Array
    R: Array


@dataclass(frozen=True, eq=False)
class Functional:
    """V = yᵀPy plus each segment's integral, with y = basis · (ξ, η, any moments) and u = input_scale · U.

    `order`, `layer`, `S` and `R` are the newest segment's, and the order is 0 if there is none. V belongs to the
    loop in e^{rate·t}(ξ, U). `weights` holds the multipliers of the loop's imperfections, by name.
    With a `lead`, V may grow at that rate, more or less as the tracks' levels move, and it proves only the rest.
    """

    order: int
    layer: Array
    rate: Fraction
    input_scale: Array
    basis: Array
    P: Array
    S: Array
    R: Array
    r: float
    tracks: tuple[Track, ...]
    older: tuple[Segment, ...] = ()
    weights: dict[str, Array] = field(default_factory=dict)
    lead: Fraction = Fraction(0)

    @property
    def decay_rate(self) -> Fraction:
        return self.rate - self.lead

    @property
    def level_range(self) -> Fraction:
        levels = [track.level(knot) for track in self.tracks for knot in range(len(track.knots))]
        return max(levels) - min(levels) if levels else Fraction(0)

    @property
    def segments(self) -> tuple[Segment, ...]:
        return (Segment(self.order, self.layer, self.S, self.R), *self.older) if self.order else self.older


@dataclass(frozen=True, eq=False)
class FunctionalProof:
    """`functional` falls, and lies between `lower` and `upper` times |ξ|² + ‖U‖²."""

    functional: Functional
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class ClosedFormProof:
    """The P and b of the paper's functional. Q is defined from P."""

    P: Array
    b: Fraction


@dataclass(frozen=True, eq=False)
class RadiusProof:
    """`functional` falls for every error in A and B within the radius, with these multipliers on the two."""

    functional: Functional
    multipliers: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Claim(Statement):
    """A statement, with the proof that is offered for it."""

    proof: Proof
