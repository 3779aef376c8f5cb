"""For a plant with parameters: a proof for their whole box, and the figures that hold throughout it."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from bounds.core.boxes import Point
from bounds.core.claims import Claim
from bounds.core.exact import between, round_down, round_up
from bounds.core.loop import Loop
from bounds.core.points import at_point, parameters_of, values_at
from bounds.core.statement import Statement
from bounds.cover.proof import Cover, cover
from bounds.cover.worst_case import WorstCase
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, QUARTER, Deadline
from bounds.runtime.process import numerical_work
from bounds.verifier.judge import box_of, entails
from certify.analysis.check.gain import Gain, measured_gain

FIRST_SHARE = 0.02  # of the slowest decay found: the rate at which the box is proved first
FASTER_SHARES, GAIN_FACTORS = (0.8, 0.4), (1.02, 1.1, 1.5, 5)
PROFILE_POINTS = 9


class Profile(NamedTuple):
    """The fastest growth found as one parameter crosses its range, with the others at the worst case."""

    name: str
    values: list[Fraction]
    rates: list[float]


def whole_box(search: WorstCase, **figures: Fraction) -> Statement:
    return Statement(parameters=parameters_of(search.loop), **figures)  # type: ignore[arg-type]


def stability_cover(search: WorstCase, prover: Prover) -> Cover:
    """At a rate above 0. If the cover comes upon a slower decay than the search did, it starts again below that."""
    with prover.deadline.stage() as stage:
        search.refutes(whole_box(search), stage)
    while True:
        statement = whole_box(search, decay_rate=round_down(FIRST_SHARE * _slowest_decay(search), 1))
        found = cover(statement, search, prover)
        if _is_complete(found, search) or search.unstable or not search.shortfall(statement):
            return found


def sharper_covers(stable: Cover, search: WorstCase, prover: Prover) -> Iterator[Cover]:
    """A faster rate and any gain, each in a few times the attempts that stability took."""
    attempts = 20 + 4 * len(stable.claims)
    if search.loop.disturbances:
        with prover.deadline.stage(QUARTER) as stage:
            search.measure_throughout(box_of(search.loop, stable.statement), "gain", stage)
        largest = search.largest_in(box_of(search.loop, stable.statement), "gain")
        gains = (round_up(factor * (largest.value or 1e-6), 3) for factor in GAIN_FACTORS if largest)
        yield from _first_complete([whole_box(search, gain=gain) for gain in gains], search, prover, 2 * attempts)
    rates = (round_down(share * _slowest_decay(search), 3) for share in FASTER_SHARES)
    yield from _first_complete([whole_box(search, decay_rate=rate) for rate in rates], search, prover, attempts)


def without_redundant(covers: tuple[Cover, ...], loop: Loop) -> tuple[Cover, ...]:
    """A later cover at a faster rate, say, leaves nothing for the first to add to a certificate."""
    for own in covers:
        others = tuple(other for other in covers if other is not own)
        if entails(loop, (claim for other in others for claim in other.claims), own.statement):
            covers = others
    return covers


def gain_throughout(claims: list[Claim], search: WorstCase, deadline: Deadline) -> Gain | None:
    """The least bound that holds in the whole box, and the response where the largest gain was found."""
    if not search.loop.disturbances:
        return None
    largest = search.largest_in(box_of(search.loop, whole_box(search)), "gain")
    bounds = {claim.gain: claim for claim in claims if claim.gain}
    least = min((gain for gain in bounds if entails(search.loop, claims, whole_box(search, gain=gain))), default=None)
    found = measured_gain(build_model(at_point(search.loop, largest.point if largest else {})), deadline)
    return replace(found, claim=bounds[least] if least else None)


def slowest_parameters(loop: Loop, deadline: Deadline) -> dict[str, Fraction] | None:
    """The worst case that a search finds, with no proof."""
    search = WorstCase(loop, proving=False)
    with numerical_work(), deadline.stage(HALF) as stage:
        search.refutes(whole_box(search), stage)
    return values_at(loop, point) if (point := worst_case(search)) else None


def worst_case(search: WorstCase) -> Point | None:
    """Within the parameters' ranges, at the given spread and delay."""
    box = box_of(search.loop, whole_box(search))
    found = search.unstable_in(box) or search.slowest_in(box)
    return found.point if found else None


def profiles(search: WorstCase, deadline: Deadline) -> tuple[Profile, ...]:
    """The parameter that moves the rate most comes first."""
    found, worst = [], worst_case(search) or {}
    with deadline.stage(QUARTER) as stage:
        for own in parameters_of(search.loop) if worst else ():
            shares = (k / (PROFILE_POINTS - 1) for k in range(1, PROFILE_POINTS))
            values = sorted({own.low, worst[own.axis], *(between(own.low, own.high, share) for share in shares)})
            found.append(Profile(own.name, values, [search.rate_at({**worst, own.axis: v}, stage) for v in values]))
    complete = len(found) == len(parameters_of(search.loop))
    return tuple(sorted(found, key=lambda own: min(own.rates) - max(own.rates))) if complete else ()


def _first_complete(statements: list[Statement], search: WorstCase, prover: Prover, attempts: int) -> Iterator[Cover]:
    for statement in statements:
        if _is_complete(found := cover(statement, search, prover.within(HALF), attempts), search):
            yield found
            return


def _is_complete(found: Cover, search: WorstCase) -> bool:
    return entails(search.loop, found.claims, found.statement)


def _slowest_decay(search: WorstCase) -> float:
    slowest = search.slowest_in(box_of(search.loop, whole_box(search)))
    return max(-slowest.rate, 0.0) if slowest else 0.0
