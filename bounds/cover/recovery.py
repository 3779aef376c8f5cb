"""From which starts a loop with limits recovers, over all required ranges: any, or as many as can be proved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from bounds.core.boxes import Point
from bounds.core.claims import Claim
from bounds.core.exact import floats, rounded
from bounds.core.points import at_point, given_point
from bounds.core.statement import ANY_START, Starts, Statement
from bounds.cover.proof import Cover, cover
from bounds.cover.worst_case import Unstable, WorstCase, corners
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model, build_model
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.runtime.deadline import HALF, Deadline
from bounds.search.lost.beyond_reach import beyond_reach
from bounds.search.lost.corners import adverse_signals, runs_from_corners
from bounds.verifier.judge import box_of, entails, local_stability, widest_region

TINY = Fraction(1, 10**12)  # an attempt at so small a multiple gives the widest that its template reaches
WIDER, WIDENINGS = Fraction(6, 5), 3
FAR = (3, 100)  # multiples of the proved region at which to look for a lost start, where any start is asked for
MOST_POINTS = 9


class _Hasty(Prover):
    """For a proof that is not required: it tries only the quickest templates."""

    def templates(self, goal: Goal) -> list[Template]:
        offered = super().templates(goal)
        return [own for own in offered if own.seconds <= max(3 * QUICK_SECONDS, 2 * offered[0].seconds)]


def recovery(model: Model, statements: Sequence[Statement], search: WorstCase, prover: Prover) -> Cover:
    """The statements differ only in their sets of loops. A start from which one is lost stays in `search`."""
    found = _Recovery(model, statements, search)
    with prover.deadline.stage() as stage:
        found.seek(prover)
    widest = found.widest or widest_region(search.loop, found.claims, [local_stability(search.loop)])
    kept = [claim for claim in found.claims if widest and claim.region and claim.region.holds(widest)]
    # A proof from some starts is one from fewer, and the pieces then add up to one region.
    claims = (claim if claim.region == ANY_START else replace(claim, region=widest) for claim in kept)
    return Cover(statements[0], tuple(claims), (stage.cut_short or found.hurried) and not found.met)


@dataclass
class _Recovery:
    model: Model
    statements: Sequence[Statement]
    search: WorstCase
    claims: list[Claim] = field(default_factory=list)
    hurried: bool = False

    @property
    def asked(self) -> Starts:
        return self.statements[0].region or ANY_START

    @property
    def widest(self) -> Starts | None:
        return widest_region(self.search.loop, self.claims, self.statements)

    @property
    def met(self) -> bool:
        return self.widest is not None and self.widest.holds(self.asked)

    def seek(self, prover: Prover) -> None:
        def hasty() -> Prover:
            return _Hasty(prover.deadline.share(HALF), prover.critical_stay)

        modes = (self.model.loop.modes[index] for index in self.model.loop.rules.held)
        settles = all(np.linalg.eigvals(floats(mode.A)).real.max() < 0 for mode in modes)
        if settles and (proof := hasty().prove(Goal(self.model, region=ANY_START))):
            self.claims.append(proof[0])
            if self._prove(ANY_START, hasty() if self.asked.bounds else prover.within(HALF)):
                return
        shape = self.asked if self.asked.bounds else _balanced(self.model)
        self._prove(_times(shape, TINY), prover.within(HALF))
        if self.met or self.search.unstable:
            return
        with prover.deadline.stage(HALF) as stage:
            self.search.lost = self._lost(shape, stage)
        if not self.search.lost and (self.asked.bounds or (settles and not proof)):
            self._prove(self.asked, prover.within(HALF))
        # Smaller pieces of a range reach further.
        for _ in range(WIDENINGS * any(own.said.keys() - {"region"} for own in self.statements)):
            if self.met or not (self.widest and self._prove(_times(self.widest, WIDER), hasty())):
                return

    def _prove(self, starts: Starts, prover: Prover) -> bool:
        """The widest sets come first, since they cover the others."""
        loop, met = self.search.loop, True
        for statement in [*sorted(self.statements, key=lambda own: not own.delays), local_stability(loop)]:
            if not entails(loop, self.claims, wanted := replace(statement, region=starts)):
                found = cover(
                    wanted,
                    self.search,
                    replace(prover, deadline=prover.deadline.share(HALF if wanted.said.keys() - {"region"} else 1)),
                )
                self.claims += found.claims
                self.hurried |= found.out_of_time and not isinstance(prover, _Hasty)
                met &= entails(loop, self.claims, wanted)
        return met

    def _lost(self, shape: Starts, deadline: Deadline) -> Unstable | None:
        """With a proof if there is one."""
        loop, anywhere = self.search.loop, not self.asked.bounds
        points: list[Point] = [given_point(loop)]
        for point in (point for own in self.statements for point in corners(loop, box_of(loop, own))):
            points += [point] * (point not in points and len(points) < MOST_POINTS)
        for point in points:
            if found := beyond_reach(at_point(loop, point), shape, deadline, scalable=anywhere):
                return Unstable(point, found)
        proved = self.widest if self.widest and self.widest.bounds else shape
        for starts in [_times(proved, Fraction(far)) for far in FAR] if anywhere else [shape]:
            for point in points:
                model = build_model(at_point(loop, point))
                cycles = [cycle.signal for own in self.search.seen if own.point == point for cycle in own.worst.cycles]
                runs = runs_from_corners(model, starts, adverse_signals(loop, cycles), deadline)
                if found := next(filter(None, runs), None):
                    return Unstable(point, found)
        return None


def _times(starts: Starts, factor: Fraction) -> Starts:
    return Starts(tuple(bound * factor for bound in starts.bounds))


def _balanced(model: Model) -> Starts:
    """Where no region is given: a box whose sides are alike in the model's own units."""
    sides = 1 / np.linalg.norm(model.state_map[:, : model.loop.states], axis=0)
    return Starts(tuple(rounded(float(side), 1) for side in sides / sides.max()))
