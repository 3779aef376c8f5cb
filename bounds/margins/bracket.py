"""A margin from both sides: a verified point and a destabilised one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from bounds import verifier
from bounds.core.boxes import Point
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.core.quantities import SAMPLE_TIME, SPREAD, Quantity
from bounds.margins.growth import GrowthSearch
from bounds.margins.period import scan_periods
from bounds.margins.scan import scan
from bounds.numeric.candidates import SEEDS_ONLY, Counterexample
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.line_search import LineSearch, Proved
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, Deadline
from bounds.runtime.failures import BeyondDoubles

SECONDS_WITHOUT_EDGE = 5.0
Report = Callable[[Fraction | None, Fraction | None], None]  # of the certified and the unstable value so far


@dataclass(frozen=True, eq=False)
class Bracket:
    """`claim` is about the loop with its quantity at `certified`, and `counterexample` about that at `unstable`.

    For the true delay, `cover` takes the place of `claim`: it is about the given loop, and reaches `certified`. For the
    parameters' ranges it does so too, and covers their box at `certified`.
    """

    quantity: Quantity
    given: Fraction
    certified: Fraction | None = None
    claim: Claim | None = None
    unstable: Fraction | None = None
    counterexample: Counterexample | None = None
    searched: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))
    out_of_time: bool = False
    cover: tuple[Claim, ...] = ()
    point: Point | None = None  # for the parameters' ranges: where in them the loop grows

    @property
    def interval(self) -> tuple[Fraction, Fraction | float] | None:
        """What the proof covers, where that is more than a point."""
        if self.certified is None:
            return None
        if self.quantity.throughout:
            return min(self.given, self.certified), max(self.given, self.certified)
        from_centre = self.quantity == SPREAD and self.certified and self.claim and not self.claim.spread[0]
        return self.and_safer(self.certified) if self.quantity.monotone or from_centre else None

    def and_safer(self, value: Fraction) -> tuple[Fraction, Fraction | float]:
        return (value, math.inf) if self.quantity.safer > 0 else (Fraction(0), value)


def bracket(
    loop: Loop, quantity: Quantity, deadline: Deadline, progress: Report, proved_as_given: Claim | None = None
) -> Bracket:
    """Narrow the margin in this quantity until it is tight or the deadline comes."""
    search = GrowthSearch(
        loop, quantity, deadline.share(HALF), proving=False, report=lambda: progress(certified, search.edge)
    )
    claim, certified = proved_as_given, search.given if proved_as_given else None

    def keep(proved: Proved) -> None:
        nonlocal claim, certified
        certified, claim = proved.value, proved.claim
        progress(certified, search.unstable and search.unstable.value)

    with deadline.stage():
        find_edge(search, proved_as_given is not None)
    prover = Prover(deadline, search.worst_at_edge and search.worst_at_edge.critical_stay)
    with deadline.stage():
        _prove(search, prover, certified, keep)
    if quantity == SPREAD and claim and certified:
        with deadline.stage():
            from_centre = replace(claim, spread=(Fraction(0), Fraction(1)))
            if verifier.objection(loop.spread(certified), from_centre, deadline.check) is None:
                claim = from_centre
    visited = [search.given, *(value for value, _ in search.rates)]
    unstable, found = search.unstable or (None, None)
    out_of_time = deadline.cut_short or "time" in prover.skipped_for
    return Bracket(quantity, search.given, certified, claim, unstable, found, (min(visited), max(visited)), out_of_time)


def find_edge(search: GrowthSearch, proved_as_given: bool) -> None:
    """Step away from the given value until stability changes, and close in on that place."""
    given, quantity = search.given, search.quantity
    may_hold = quantity.only_limits_switching and search.loop.rules.held
    if not proved_as_given and may_hold and search.destabilises(given, SEEDS_ONLY):
        return  # a held mode grows, so no value helps
    decays = proved_as_given or not (search.destabilises(given) or search.rates[-1][1] >= 0)
    search.decaying = given if decays else None
    (scan_periods if quantity == SAMPLE_TIME else scan)(search, build_model(search.loop), decays)
    if search.decaying is not None and search.edge is not None:
        search.narrow(search.decaying, search.edge, search.edge)
        search.look_harder()
    search.prove_growth()


def _prove(search: GrowthSearch, prover: Prover, known: Fraction | None, keep: Callable[[Proved], None]) -> None:
    """Verified points, each nearer the edge than the last."""
    decaying, unstable, least = search.decaying, search.edge, search.least
    if decaying is None:
        return

    def goal_at(value: Fraction) -> Goal:
        if value < least:
            raise BeyondDoubles("the edge is within rounding of the least delay")
        if search.quantity == SAMPLE_TIME and search.loop.controller.coded and not value:
            raise BeyondDoubles("a difference equation has no period of 0")
        return Goal(build_model(search.quantity.at(search.loop, value)))

    if unstable is None and decaying != known and (proof := prover.prove(goal_at(decaying), up_to=0.3)):
        keep(Proved(decaying, *proof))
        return
    edge = decaying if unstable is None else unstable
    # Stability lies above the edge for a dwell time, and for a delay that is too short.
    above = search.quantity.safer > 0 if unstable is None else decaying > unstable
    start = known
    if start is None or (start != edge and (start > edge) != above):
        below = [least + (edge - least) * share for share in (Fraction(2, 3), Fraction(1, 4), 0)]
        backed_off = [edge * 3 / 2, edge * 4, edge * 16] if above else below
        start = backed_off[-1]
        try_given = known is None and all(rate < 0 for value, rate in search.rates if value == search.given)
        for value in [search.given] * try_given + backed_off:
            if proof := prover.prove(goal_at(value), up_to=max(0.5, 2 * prover.templates(goal_at(value))[0].seconds)):
                start = value
                keep(Proved(value, *proof))
                break
    if edge and start != edge:
        allowance = SECONDS_WITHOUT_EDGE if unstable is None else math.inf
        LineSearch(prover, goal_at, float(start), float(edge), search.quantity.tolerance, allowance, keep).run()
