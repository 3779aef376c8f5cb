"""What a certificate says, and the matrices that it offers as proof. Nothing here is trusted."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.exact import Array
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
    """

    mode: int
    knots: tuple[Fraction, ...]
    nodes: tuple[int, ...]
    exits: tuple[tuple[int, ...], ...]

    @property
    def degree(self) -> int:
        return (len(self.nodes) - 1) // max(len(self.knots) - 1, 1)

    def piece(self, index: int) -> tuple[int, ...]:
        """The nodes of one piece; the tail has only one."""
        return self.nodes[index * self.degree : (index + 1) * self.degree + 1]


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
