"""A margin from both sides: a verified point and a destabilised one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from bounds import verifier
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.margins.edge import EdgeSearch
from bounds.margins.period import PeriodSearch
from bounds.numeric.candidates import Counterexample
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.line_search import prove_towards
from bounds.proving.prover import Prover
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import NUMERICAL_FAILURES, BeyondDoubles

TOLERANCES = {"spread": 2e-3, "delay": 5e-4, "dwell_time": 1e-3, "sample_time": 5e-3}
BUDGET_WITHOUT_EDGE = 5.0


@dataclass(frozen=True, eq=False)
class Bracket:
    """`claim` is about the loop varied to `certified`, and `counterexample` about that at `unstable`.

    For the true delay, `cover` takes the place of `claim`: it is about the given loop, and reaches `certified`.
    """

    given: Fraction
    certified: Fraction | None
    claim: Claim | None
    unstable: Fraction | None
    counterexample: Counterexample | None
    searched: tuple[Fraction, Fraction]
    out_of_time: bool
    cover: tuple[Claim, ...] = ()


def bracket(
    loop: Loop,
    parameter: str,
    deadline: Deadline,
    progress: Callable[[Fraction | None, Fraction | None], None],
    proved_as_given: Claim | None = None,
) -> Bracket:
    """Narrow the margin in `parameter` until it is tight or the deadline comes."""
    kind = PeriodSearch if parameter == "sample_time" else EdgeSearch
    search = kind(loop, parameter, deadline.share(0.5), lambda: progress(certified, search.unstable))
    claim, certified = proved_as_given, search.given if proved_as_given else None
    prover, out_of_time = Prover(deadline), False
    try:
        search.run(proved_as_given is not None)
    except OutOfTime:
        out_of_time = True
    except NUMERICAL_FAILURES:
        pass
    try:
        prover.critical_stay = search.critical_stay
        for certified, claim in _proofs(search, prover, certified):  # noqa: B007, B020 - the last one is kept
            progress(certified, search.unstable)
    except OutOfTime:
        out_of_time = True
    except NUMERICAL_FAILURES:
        pass
    if parameter == "spread" and claim and certified:
        with suppress(OutOfTime):
            from_centre = replace(claim, spread=(Fraction(0), Fraction(1)))
            if verifier.objection(loop.spread(certified), from_centre, deadline.check) is None:
                claim = from_centre
    visited = [search.given, *search.visited]
    out_of_time = out_of_time or "time" in prover.skipped_for
    searched = (min(visited), max(visited))
    return Bracket(search.given, certified, claim, search.unstable, search.counterexample, searched, out_of_time)


def _proofs(search: EdgeSearch, prover: Prover, known: Fraction | None) -> Iterator[tuple[Fraction, Claim]]:
    """Verified points, each nearer the edge than the last."""
    decaying, unstable, least = search.decaying, search.edge, search.loop.least(search.parameter)
    if decaying is None:
        return

    def goal_at(value: Fraction) -> Goal:
        if value < least:
            raise BeyondDoubles("the edge is within rounding of the least delay")
        return Goal(build_model(search.loop.varied(search.parameter, value)))

    if unstable is None and decaying != known and (proof := prover.prove(goal_at(decaying), up_to=0.3)):
        yield decaying, proof[0]
        return
    edge = decaying if unstable is None else unstable
    # Stability lies above the edge for a dwell time, and for a delay that is too short.
    above = search.parameter == "dwell_time" if unstable is None else decaying > unstable
    start = known
    if start is None or (start != edge and (start > edge) != above):
        below = [least + (edge - least) * share for share in (Fraction(2, 3), Fraction(1, 4), 0)]
        backed_off = [edge * 3 / 2, edge * 4, edge * 16] if above else below
        start = backed_off[-1]
        for value in [search.given] * (search.decaying_as_given and known is None) + backed_off:
            if proof := prover.prove(goal_at(value), up_to=max(0.5, 2 * prover.templates(goal_at(value))[0].seconds)):
                start = value
                yield value, proof[0]
                break
    if edge and start != edge:
        budget = BUDGET_WITHOUT_EDGE if unstable is None else float("inf")
        for proved in prove_towards(prover, goal_at, start, float(edge), TOLERANCES[search.parameter], budget):
            yield proved.value, proved.claim
