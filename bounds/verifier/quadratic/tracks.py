"""How P moves with the switching: the cover, the slopes and the jumps of Theorem 1 in docs/theory/proof.md."""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import arb_mat

from bounds.core.claims import Functional, Track
from bounds.core.loop import Loop
from bounds.verifier.balls import Tick, ball, require


class Region(NamedTuple):
    """V's matrices where y lies in some set, and the proof that a form in (y, …) is positive there.

    With `sized_everywhere`, the bounds on V's size are proved for these matrices at every y, not only in the set.
    """

    P: list[arb_mat]
    require_positive: Callable[[arb_mat, str], None]
    sized_everywhere: bool = True


def check_tracks(loop: Loop, functional: Functional) -> None:
    """Every signal that respects the dwell time must have a path through the tracks."""
    tracks, modes = functional.tracks, set(range(len(loop.modes)))
    require({track.mode for track in tracks} == modes, "the tracks do not match the modes")
    for track in tracks:
        pieces = len(track.knots) - 1
        require(
            track.knots[:1] == (0,)
            and all(start < end for start, end in pairwise(track.knots))
            and len(track.exits) == pieces + 1
            and len(track.nodes) == track.degree * pieces + 1 > pieces
            and all(0 <= node < len(functional.P) for node in track.nodes)
            and all(0 <= target < len(tracks) for targets in track.exits for target in targets),
            "a track is malformed",
        )
        for piece, targets in enumerate(track.exits):
            if piece == pieces or track.knots[piece + 1] > loop.dwell_time:
                covered = {tracks[target].mode for target in targets} | {track.mode}
                require(covered == modes, "a switch that the dwell time allows is not covered")


def flow_conditions(track: Track, P: list[arb_mat]) -> list[tuple[Fraction, int, arb_mat]]:
    """On the tail and on every piece: when it starts, and each Bernstein coefficient of (P, P′) at the degree of P."""
    degree, tail = track.degree, track.nodes[-1]
    coefficients = [(track.knots[-1], tail, P[tail] * 0)]
    for piece, (start, end) in enumerate(pairwise(track.knots)):
        nodes = track.piece(piece)
        for k, node in enumerate(nodes):
            behind, ahead = P[nodes[max(k - 1, 0)]], P[nodes[min(k + 1, degree)]]
            slope = (P[node] - behind) * k + (ahead - P[node]) * (degree - k)
            coefficients.append((start, node, slope * ball(1 / (end - start))))
    return coefficients


def check_jumps(tracks: tuple[Track, ...], region: Region, tick: Tick) -> None:
    jumps = {
        (node, tracks[target].nodes[0])
        for track in tracks
        for piece, targets in enumerate(track.exits)
        for node in track.piece(piece)
        for target in targets
    }
    for before, after in sorted(jumps):
        tick()
        if before != after:
            region.require_positive(region.P[before] - region.P[after], "V may rise at a switch")
