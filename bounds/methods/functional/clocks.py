"""How P may depend on the mode, the time since the last switch, and the length of the interval before it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, count, islice, pairwise, product
from typing import NamedTuple

from bounds.core.claims import Track
from bounds.core.loop import ZERO
from bounds.core.rules import Rules, others
from bounds.methods.functional.levels import Knots, Levels

Tracks = tuple[Track, ...]


def common_tracks(modes: int) -> Tracks:
    """One P for every mode."""
    return tuple(Track(mode, (ZERO,), (0,), (others(mode, modes),)) for mode in range(modes))


@dataclass(frozen=True)
class Clock:
    """A polynomial P on each piece between a mode's knots, and up to `memory` tracks for each mode.

    The track entered at a switch records in which of `memory` runs of pieces the last interval ended. That
    lets V be another quadratic form after a short stay than after a long one, as resonant plants need.
    """

    rules: Rules
    knots: tuple[Knots, ...]
    degree: int
    memory: int
    levels: Levels | None = None

    @property
    def lead(self) -> Fraction:
        return self.levels.lead if self.levels else ZERO

    @cached_property
    def open_pieces(self) -> list[list[int]]:
        """For each mode, the pieces in which a switch may come. The tail is the last."""
        return [
            [piece for piece, end in enumerate(knots[1:]) if end > stay.least] + [len(knots) - 1]
            for knots, stay in zip(self.knots, self.rules.stays)
        ]

    @cached_property
    def copies(self) -> list[int]:
        """How many tracks each mode has."""
        before = list(zip(self.open_pieces, self.rules.successors))
        told_apart = ([len(pieces) for pieces, after in before if mode in after] for mode in range(len(before)))
        return [
            1 if mode in self._ties else min(self.memory, max(own, default=1)) for mode, own in enumerate(told_apart)
        ]

    @cached_property
    def _ties(self) -> dict[int, int]:
        """Modes that can follow each other round in no time must start from one P: that of the lowest of them."""
        rules = self.rules
        instant = Rules(
            rules.stays, tuple(() if stay.least else own for stay, own in zip(rules.stays, rules.successors))
        )
        reached = [instant.paths_from(mode) for mode in range(len(rules.stays))]
        groups = ([other for other in own if mode in reached[other]] for mode, own in enumerate(reached))
        return {mode: min(group) for mode, group in enumerate(groups) if len(group) > 1}

    def tracks(self) -> Tracks:
        copies, fresh = self.copies, count()
        first = list(accumulate(copies, initial=0))
        tracks: list[Track] = []
        for mode, (knots, pieces) in enumerate(zip(self.knots, self.open_pieces)):
            exits = {
                piece: tuple(first[k] + place * copies[k] // len(pieces) for k in self.rules.successors[mode])
                for place, piece in enumerate(pieces)
            }
            listed = tuple(exits.get(piece, ()) for piece in range(len(knots)))
            for _ in range(copies[mode]):
                tie = self._ties.get(mode, mode)
                entry = next(fresh) if tie == mode else tracks[first[tie]].nodes[0]
                nodes = (entry, *islice(fresh, self.degree * (len(knots) - 1)))
                tracks.append(Track(mode, knots, nodes, listed, self.levels.at_knots[mode] if self.levels else ()))
        return tuple(tracks)


class Coefficient(NamedTuple):
    """One Bernstein coefficient of a piece that begins at `start`. `slope` is P′, as weights on nodes."""

    mode: int
    start: Fraction
    node: int
    slope: dict[int, float]
    climb: Fraction = ZERO


def flow_conditions(tracks: Tracks, rules: Rules) -> Iterator[Coefficient]:
    for track in tracks:
        if track.has_tail(rules.stays[track.mode]):
            yield Coefficient(track.mode, track.knots[-1], track.nodes[-1], {})
        for piece, (start, end) in enumerate(pairwise(track.knots)):
            nodes, degree, length = track.piece(piece), track.degree, float(end - start)
            for k, node in enumerate(nodes):
                weights = {k - 1: -k, k: 2 * k - degree, k + 1: degree - k}
                slope = {nodes[j]: w / length for j, w in weights.items() if w}
                yield Coefficient(track.mode, start, node, slope, track.climb(piece))


def jump_conditions(tracks: Tracks) -> list[tuple[int, int, float]]:
    """The different nodes that a switch can lead from and to, with the factor by which V then counts less."""
    jumps: set[tuple[int, int, float]] = set()
    for track in tracks:
        for piece, targets in enumerate(track.exits):
            for (k, node), target in product(enumerate(track.piece(piece)), (tracks[own] for own in targets)):
                first, last = (math.exp(2 * (target.level(0) - track.level(knot))) for knot in (piece, piece + 1))
                chord = last if k == track.degree else first + (last - first) * k / track.degree
                jumps.add((node, target.nodes[0], chord))
    return sorted(jump for jump in jumps if jump[0] != jump[1])
