"""How P moves with the switching: the cover, slopes and jumps of docs/theory/proof.md, and rules.md's levels."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from flint import arb_mat

from bounds.core.claims import Functional, Track
from bounds.core.loop import ZERO, Loop
from bounds.core.rules import Stay
from bounds.verifier.balls import Tick, ball, require


class Region(NamedTuple):
    """V's matrices where y lies in some set, and the proof that a form in (y, …) is positive there.

    With `sized_everywhere`, the bounds on V's size are proved for these matrices at every y, not only in the set.
    """

    P: list[arb_mat]
    require_positive: Callable[[arb_mat, str], None]
    sized_everywhere: bool = True


class Coefficient(NamedTuple):
    """A Bernstein coefficient of (P, P′), on a piece that begins at `start` and whose level has the slope `climb`."""

    start: Fraction
    node: int
    slope: arb_mat
    climb: Fraction


def check_tracks(loop: Loop, functional: Functional) -> None:
    """Every signal that the rules allow must have a path through the tracks."""
    tracks, rules = functional.tracks, loop.rules
    require({track.mode for track in tracks} == set(range(len(loop.modes))), "the tracks do not match the modes")
    for track in tracks:
        pieces = len(track.knots) - 1
        require(
            track.knots[:1] == (0,)
            and all(start < end for start, end in pairwise(track.knots))
            and len(track.exits) == pieces + 1
            and len(track.levels) in (0, pieces + 1)
            and len(track.nodes) == track.degree * pieces + 1 > pieces
            and all(0 <= node < len(functional.P) for node in track.nodes)
            and all(0 <= target < len(tracks) for targets in track.exits for target in targets),
            "a track is malformed",
        )
        for piece, targets in enumerate(track.exits):
            if piece == pieces or track.knots[piece + 1] > rules.stays[track.mode].least:
                covered = {tracks[target].mode for target in targets}
                require(covered >= set(rules.successors[track.mode]), "a switch that the rules allow is not covered")
    _check_levels(functional)


def _check_levels(functional: Functional) -> None:
    """e^{2(c − lead·t)} must never rise, or the imperfections' terms could not be summed under it."""
    tracks = functional.tracks
    require(functional.lead > 0 or not (functional.lead or functional.level_range), "levels need a lead above 0")
    for track in tracks:
        for piece, targets in enumerate(track.exits):
            require(track.climb(piece) <= functional.lead, "a level climbs faster than the lead")
            lowest = min(track.level(piece), track.level(piece + 1))
            require(all(tracks[target].level(0) <= lowest for target in targets), "a level rises at a switch")


def flow_conditions(track: Track, stay: Stay, P: list[arb_mat]) -> Iterator[Coefficient]:
    """On every piece, at the degree of P; and on the tail, if the stay can reach it."""
    degree, tail = track.degree, track.nodes[-1]
    if track.has_tail(stay):
        yield Coefficient(track.knots[-1], tail, P[tail] * 0, ZERO)
    for piece, (start, end) in enumerate(pairwise(track.knots)):
        nodes = track.piece(piece)
        for k, node in enumerate(nodes):
            behind, ahead = P[nodes[max(k - 1, 0)]], P[nodes[min(k + 1, degree)]]
            slope = (P[node] - behind) * k + (ahead - P[node]) * (degree - k)
            yield Coefficient(start, node, slope * ball(1 / (end - start)), track.climb(piece))


def check_jumps(tracks: tuple[Track, ...], region: Region, stored: arb_mat, tick: Tick) -> None:
    """`stored` is a form in y that V's integrals are never below."""
    jumps = set()
    for track in tracks:
        for piece, targets in enumerate(track.exits):
            for (k, node), target in product(enumerate(track.piece(piece)), (tracks[own] for own in targets)):
                # The level's fall at both ends of the piece. A node at one end needs only its own.
                ends = (piece + (0 < k == track.degree), piece + (k > 0))
                first, last = (track.level(knot) - target.level(0) for knot in ends)
                jumps.add((node, target.nodes[0], first, last, Fraction(k, track.degree) if first != last else ZERO))
    # Where the node stays the same, the size condition has already shown this one.
    for before, after, first, last, share in sorted(jump for jump in jumps if jump[0] != jump[1]):
        tick()
        fall = region.P[before] - region.P[after]
        if first or last:
            chord = ball(-2 * first).exp() * ball(1 - share) + ball(-2 * last).exp() * ball(share)
            fall += (region.P[after] + stored) * (1 - chord)
        region.require_positive(fall, "V may rise at a switch")
