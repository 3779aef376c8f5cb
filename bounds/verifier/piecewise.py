"""Checks a functional whose quadratic form changes from cone to cone: docs/theory/piecewise.md."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from bounds.core.claims import Claim, Functional, FunctionalProof
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, balls, congruent, diagonal, eye, inverse, require
from bounds.verifier.fan import Fan, require_positive_on
from bounds.verifier.quadratic.functional import check_envelope, check_functional
from bounds.verifier.quadratic.tracks import Region

HIGHEST_DIMENSION = 6


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A functional on the fan that `splits` make of the orthants of y's first `dimension` coordinates.

    `functional.P` holds one matrix for each cone. It acts on y with those coordinates replaced by the weights of
    the cone's rays.
    """

    functional: Functional
    dimension: int
    splits: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class PiecewiseProof:
    """`piecewise` falls, and lies between `lower` and `upper` times |ξ|² + ‖U‖²."""

    piecewise: Piecewise
    lower: float
    upper: float


def check_piecewise_envelope(loop: Loop, claim: Claim, proof: PiecewiseProof, tick: Tick) -> None:
    shared, regions = _regions(proof.piecewise, tick)
    check_envelope(loop, claim, FunctionalProof(shared, proof.lower, proof.upper), tick, regions)


def check_piecewise(loop: Loop, claim: Claim, proof: Piecewise, tick: Tick) -> None:
    shared, regions = _regions(proof, tick)
    check_functional(loop, claim, shared, tick, regions)


def _regions(piecewise: Piecewise, tick: Tick) -> tuple[Functional, list[Region]]:
    """The functional with the P of one cone, which gives it its shape, and what holds on each cone."""
    P, k = piecewise.functional.P, piecewise.dimension
    require(P.ndim == 3 and P.size > 0 and np.array_equal(P, P.mT), "P is not a list of symmetric matrices")
    require(1 <= k <= min(P.shape[1], HIGHEST_DIMENSION), "the fan's dimension is out of range")
    fan = Fan(k)
    for a, b in piecewise.splits:
        tick()
        fan.split(a, b)
        if len(fan.cones) > len(P):
            break
    require(len(fan.cones) == len(P), "P does not suit the cones")
    _check_continuity(fan, P)
    regions = []
    for cone, own in zip(fan.cones, P):
        tick()
        generators = balls(fan.generators(cone))
        to_weights = diagonal(inverse(generators, "a cone"), eye(len(own) - k))
        on_cone = partial(require_positive_on, generators)
        regions.append(Region([congruent(balls(own), to_weights)], on_cone, sized_everywhere=False))
    return replace(piecewise.functional, P=P[:1]), regions


def _check_continuity(fan: Fan, P: Array) -> None:
    """An entry of P may depend on the rays of its row and column, and not otherwise on the cone."""
    k, seen = fan.dimension, dict[tuple[int, ...], Array]()

    def agree(labels: tuple[int, ...], entries: Array) -> None:
        require(np.array_equal(seen.setdefault(labels, entries), entries), "V is not continuous from cone to cone")

    for cone, own in zip(fan.cones, P):
        agree((), own[k:, k:])
        for i, a in enumerate(cone):
            agree((a,), own[i, k:])
            agree((-a,), -own[i, k:])
        for (i, a), (j, b) in combinations_with_replacement(enumerate(cone), 2):
            for labels in ((a, b), (b, a), (-a, -b), (-b, -a)):
                agree(labels, own[i, j])
