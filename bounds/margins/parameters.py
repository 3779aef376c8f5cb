"""By what factor all the parameters' ranges can widen: a proof of one box, and a growing loop in a wider one."""

import math
from fractions import Fraction
from itertools import chain, repeat, takewhile

from bounds.core.boxes import Point, nearest_in
from bounds.core.claims import Claim
from bounds.core.exact import between, round_down, round_up
from bounds.core.loop import Loop
from bounds.core.points import given_point, parameters_of
from bounds.core.quantities import PARAMETER_SCALE
from bounds.core.statement import Statement
from bounds.cover.proof import cover
from bounds.cover.worst_case import Unstable, WorstCase
from bounds.margins.bracket import Bracket, Report
from bounds.numeric.bisection import bisect
from bounds.numeric.candidates import QUICK
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, MOST, NEARLY_ALL, Deadline
from bounds.verifier.judge import box_of, entails, gaps

WIDEST, WIDER, RESOLUTION = 16.0, Fraction(3, 2), 1e-3
FIRST_AIM, FURTHER_AIMS = 0.91, (0.975, 0.99)  # as shares of the unstable factor
STEPS_BACK, FEW_AXES, RUNG = 5, 4, Fraction(9, 8)


def parameter_margin(loop: Loop, deadline: Deadline, progress: Report, known: tuple[Claim, ...]) -> Bracket:
    """`known` are verified claims, which may prove the ranges as given."""
    search, widest = WorstCase(loop), _widest(loop)
    certified, claims = (Fraction(1), known) if entails(loop, known, _stability(loop)) else (None, ())
    with deadline.stage(HALF) as stage:
        _find_edge(search, min(WIDER if certified else Fraction(1), widest), widest, stage)

    def proves(scale: Fraction, share: float, attempts: float = math.inf) -> bool:
        """A cover that stays unfinished may still hold a smaller box."""
        nonlocal certified, claims
        if certified is None or scale > certified:
            wider = PARAMETER_SCALE.at(loop, scale)
            with deadline.stage() as stage:
                _look_at_hardest(search, wider, stage)
            found = cover(_stability(wider), search, Prover(deadline.share(share)), attempts, searched=True).claims
            if (reached := _reached(loop, scale, found)) > (certified or 0):
                certified, claims = reached, found
                progress(certified, _unstable_scale(search))
        return scale <= (certified or 0)

    def aim(share: float) -> Fraction:
        return round_down(share * (_unstable_scale(search) or widest), 4)

    def narrow(failed: Fraction, share: float, attempts: float) -> None:
        for _ in range(STEPS_BACK):
            trial = between(certified or Fraction(0), min(failed, aim(1)), 0.5)
            failed = failed if proves(trial, share, attempts) else trial

    if _unstable_scale(search) != 0:
        # With many axes the pieces multiply so fast that a box near the edge may take all the time, and prove nothing.
        many, first = len(parameters_of(loop)) > FEW_AXES, aim(FIRST_AIM)
        if many and not proves(first, HALF, 1):
            narrow(first, HALF, 1)
        rungs = (round_down((certified or first / 16) * RUNG, 3) for _ in repeat(0))
        steps = chain(takewhile(lambda rung: many and rung < aim(FIRST_AIM), rungs), map(aim, [FIRST_AIM]))
        if failed := next((step for step in steps if not proves(step, MOST if search.unstable else HALF)), None):
            narrow(failed, HALF, math.inf)
        else:
            all(proves(aim(share), NEARLY_ALL) for share in FURTHER_AIMS)
    nearest = _nearest(search)
    point, found = nearest or (None, None)
    unstable, searched = _scale_of(loop, point) if point else None, (Fraction(0), widest)
    return Bracket(
        PARAMETER_SCALE, Fraction(1), certified, None, unstable, found, searched, deadline.cut_short, claims, point
    )


def _nearest(search: WorstCase) -> Unstable | None:
    return min(search.unstable, key=lambda own: _scale_of(search.loop, own.point), default=None)


def _unstable_scale(search: WorstCase) -> Fraction | None:
    return _scale_of(search.loop, found.point) if (found := _nearest(search)) else None


def _look_at_hardest(search: WorstCase, wider: Loop, deadline: Deadline) -> None:
    """The cover cuts towards the slowest decay that was seen in its box, so it must have seen the edge's side."""
    if found := _nearest(search) or max(search.seen, key=lambda own: own.rate, default=None):
        search.destabilises(nearest_in(box_of(wider, _stability(wider)), found.point), QUICK, deadline)


def _reached(loop: Loop, scale: Fraction, claims: tuple[Claim, ...]) -> Fraction:
    """The factor of the widest box, up to that of `scale`, that the claims cover; or 0."""
    wider = PARAMETER_SCALE.at(loop, scale)
    left = [_scale_of(loop, nearest_in(own, given_point(loop))) for own in gaps(wider, claims, _stability(wider))]
    inner = PARAMETER_SCALE.at(loop, scale := round_down(min(left) * Fraction(1 - RESOLUTION), 4) if left else scale)
    return scale if entails(inner, claims, _stability(inner)) else Fraction(0)


def _find_edge(search: WorstCase, scale: Fraction, widest: Fraction, deadline: Deadline) -> None:
    """Wider and wider boxes; then in along the ray to the growth that was found; and a look at the box just inside."""
    loop = search.loop
    while not search.refutes(_stability(PARAMETER_SCALE.at(loop, scale)), deadline):
        if scale == widest:
            return
        scale = min(round_down(scale * WIDER, 3), widest)
    while scale := _scale_of(loop, _along_ray(search, search.unstable[-1], deadline)):
        count, inside = len(search.unstable), round_down(scale * Fraction(1 - 5 * RESOLUTION), 5)
        search.refutes(_stability(PARAMETER_SCALE.at(loop, inside)), deadline)
        if len(search.unstable) == count:
            return


def _along_ray(search: WorstCase, found: Unstable, deadline: Deadline) -> Point:
    """The point nearest the nominal one, on the way to this one, at which growth is established."""

    def at(share: float) -> Point:
        nominal = {own.axis: own.nominal for own in parameters_of(search.loop)}
        return {**found.point, **{axis: between(own, found.point[axis], share, 5) for axis, own in nominal.items()}}

    if search.destabilises(at(0), QUICK, deadline):
        return at(0)
    _, growing = bisect(
        lambda share: search.rate_at(at(share), deadline) < 0, 0, 1, lambda a, b: b - a < RESOLUTION * b / 2
    )
    shares = (min(growing * (1 + step * RESOLUTION), 1) for step in (0, 1, 4, 16))
    return next((at(share) for share in shares if search.destabilises(at(share), QUICK, deadline)), found.point)


def _widest(loop: Loop) -> Fraction:
    """Beyond it a divisor may be 0, or a delay negative."""

    def is_defined(scale: float) -> bool:
        family = PARAMETER_SCALE.at(loop, round_down(scale, 3)).family
        return bool(family and family.is_defined)

    return round_down(
        WIDEST if is_defined(WIDEST) else max(0.99 * bisect(is_defined, 1, WIDEST, most_steps=12)[0], 1), 3
    )


def _scale_of(loop: Loop, point: Point) -> Fraction:
    """Of the least box that holds the point."""
    offsets = ((own, point[own.axis] - own.nominal) for own in parameters_of(loop))
    shares = (offset / ((own.high if offset > 0 else own.low) - own.nominal) for own, offset in offsets if offset)
    return round_up(max(shares, default=Fraction(0)), 5)


def _stability(loop: Loop) -> Statement:
    return Statement(parameters=parameters_of(loop))
