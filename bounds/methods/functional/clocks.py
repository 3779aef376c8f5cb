"""How P may depend on the mode, the time since the last switch, and the length of the interval before it."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise, product

from bounds.core.claims import Track

Tracks = tuple[Track, ...]


def common_tracks(modes: int) -> Tracks:
    """One P for every mode."""
    return tuple(
        Track(mode, (Fraction(0),), (0,), (tuple(other for other in range(modes) if other != mode),))
        for mode in range(modes)
    )


def clock_tracks(modes: int, knots: tuple[Fraction, ...], dwell: Fraction, degree: int, memory: int) -> Tracks:
    """A polynomial P on each piece, and `memory` tracks for each mode.

    The track entered at a switch records in which of `memory` runs of pieces the last interval ended. That
    lets V be another quadratic form after a short stay than after a long one, as resonant plants need.
    """
    open_pieces = [piece for piece, end in enumerate(knots[1:]) if end > dwell] + [len(knots) - 1]
    memory = min(memory, len(open_pieces))
    recorded = {piece: place * memory // len(open_pieces) for place, piece in enumerate(open_pieces)}
    length = degree * (len(knots) - 1) + 1
    tracks = []
    for index, (mode, _) in enumerate(product(range(modes), range(memory))):
        others = [other for other in range(modes) if other != mode]
        exits = tuple(
            tuple(other * memory + recorded[piece] for other in others) if piece in recorded else ()
            for piece in range(len(knots))
        )
        tracks.append(Track(mode, knots, tuple(range(index * length, (index + 1) * length)), exits))
    return tuple(tracks)


def flow_conditions(tracks: Tracks) -> Iterator[tuple[int, Fraction, int, dict[int, float]]]:
    """For each Bernstein coefficient: the mode, when its piece starts, the node of P, and P′ as weights on nodes."""
    for track in tracks:
        yield track.mode, track.knots[-1], track.nodes[-1], {}
        for piece, (start, end) in enumerate(pairwise(track.knots)):
            nodes, degree, length = track.piece(piece), track.degree, float(end - start)
            for k, node in enumerate(nodes):
                weights = {k - 1: -k, k: 2 * k - degree, k + 1: degree - k}
                yield track.mode, start, node, {nodes[j]: w / length for j, w in weights.items() if w}


def jump_conditions(tracks: Tracks) -> list[tuple[int, int]]:
    """The pairs of different nodes that a switch can lead from and to."""
    pairs: set[tuple[int, int]] = set()
    for track in tracks:
        for piece, targets in enumerate(track.exits):
            pairs.update(product(track.piece(piece), (tracks[target].nodes[0] for target in targets)))
    return sorted((before, after) for before, after in pairs if before != after)
