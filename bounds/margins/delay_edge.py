"""Where to look for the nearest unstable true delay. The roots of the held modes show the way."""

from fractions import Fraction

from bounds.core.exact import between
from bounds.margins.growth import GrowthSearch
from bounds.numeric.candidates import SEEDS_ONLY
from bounds.search.held.delay_edge import held_edge


def approach(search: GrowthSearch, decaying: Fraction, limit: Fraction, shares: tuple[float, ...]) -> None:
    """Find the edge nearest the loop's own delay, beyond `decaying`.

    Cycles are sought at these `shares` of the way to the first unstable held mode, or else to `limit`.
    """
    loop, given = search.loop, search.given
    held = held_edge(loop, given, limit)
    beyond = limit if held is None else between(given, held, 1 + search.resolution / 2, 5)
    end = min(beyond, limit, key=lambda value: abs(value - given))
    alone = len(loop.modes) == 1 and not loop.sampled
    stops = [between(decaying, end, share) for share in (shares[-1:] if alone else shares)]
    for delay in dict.fromkeys([*stops, *([limit] * loop.sampled)]):
        if not search.decays(delay):
            if delay == end and held is not None and not loop.sampled:
                # The held mode's edge is known, so only a cycle can be nearer.
                inside = between(given, held, 1 - search.resolution / 2, 5)
                decaying = inside if alone or search.decays(inside, SEEDS_ONLY) else decaying
            search.narrow(decaying, delay, limit)
            return
        decaying = delay
