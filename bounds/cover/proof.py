"""Proves one statement over its whole box: quick templates, a thorough search where they stop, and then slow ones."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bounds.core.boxes import Box, Point, middle, nearest_in
from bounds.core.claims import Claim
from bounds.core.statement import Statement
from bounds.cover.pieces import Pieces
from bounds.cover.worst_case import WorstCase, corners
from bounds.numeric.candidates import QUICK, THOROUGH
from bounds.numeric.goal import Template
from bounds.proving.prover import QUICK_SECONDS, Prover
from bounds.verifier.judge import box_of, entails

ATTEMPTS_IN_A_TURN, ATTEMPTS_AT_LAST = 12, 120  # for a box with one axis
FAVOUR = 8  # a favoured template's place among the slow ones is that of one so many times quicker
FAVOURED_TURNS = 3


class Cover(NamedTuple):
    """Verified claims about pieces of the statement's box. The judge says whether they are enough."""

    statement: Statement
    claims: tuple[Claim, ...]
    out_of_time: bool


def cover(
    statement: Statement, search: WorstCase, prover: Prover, attempts: float = math.inf, searched: bool = False
) -> Cover:
    """Whatever it finds against the statement stays in `search`. It gives up after so many `attempts`.

    If the box has been `searched` already, it goes straight to the proof.
    """
    claims: list[Claim] = []
    with prover.deadline.stage() as stage:
        if searched or not search.refutes(statement, stage):
            claims.extend(_claims(Pieces(search.loop, statement, prover), search, prover.attempts + attempts))
    hurried = stage.cut_short or "time" in prover.skipped_for
    return Cover(statement, tuple(claims), hurried and not entails(search.loop, claims, statement))


def _claims(pieces: Pieces, search: WorstCase, last_attempt: float) -> Iterator[Claim]:
    prover, box = pieces.prover, box_of(pieces.loop, pieces.statement)
    halving = _Halving(pieces, search, [box], last_attempt)
    for quick, above, up_to in ((True, 0, QUICK_SECONDS), (False, QUICK_SECONDS, math.inf)):
        slowest = search.slowest_in(box)
        prover.critical_stay = (slowest and slowest.worst.critical_stay) or prover.critical_stay
        if pieces.axes(box):
            yield from halving.claims(above, up_to)
        else:
            for whole in {
                goal.delays: goal for goal in (pieces.goal(box, centred) for centred in (False, True))
            }.values():
                if proof := prover.prove(whole, above, up_to):
                    yield proof[0]
                    return
        if not halving.left or halving.over or (quick and halving.fails_on_a_closer_look()):
            return


@dataclass
class _Halving:
    """`left` holds the parts of the box that are not proved yet."""

    pieces: Pieces
    search: WorstCase
    left: list[Box]
    last_attempt: float

    @property
    def refuted(self) -> bool:
        statement = self.pieces.statement
        return bool(self.search.unstable_in(box_of(self.pieces.loop, statement)) or self.search.shortfall(statement))

    @property
    def over(self) -> bool:
        return self.refuted or self.pieces.prover.attempts >= self.last_attempt

    def claims(self, above: float, up_to: float) -> Iterator[Claim]:
        """Each template has a turn, and the one that proved most then goes on alone."""
        offered = self.pieces.prover.templates(self.pieces.goal(self.pieces.speck(self.left[0], middle(self.left[0]))))
        dimensions, shares = len(self.pieces.axes(self.left[0])), list[tuple[float, Template]]()
        if above:
            offered.sort(key=lambda own: own.seconds / (FAVOUR if own.favoured else 1))
        for template in (own for own in offered if above < own.seconds <= up_to):
            turns = FAVOURED_TURNS if template.favoured else 1
            before, parts = self._volume(), len(self.left)
            yield from self._turn(template, turns * ATTEMPTS_IN_A_TURN * dimensions**2)
            # A turn may end before any half is small enough. It has halved only where it proved a speck.
            if self._volume() < before or len(self.left) > parts:
                shares.append((1 - self._volume() / before, template))
        if shares:
            yield from self._turn(max(shares, key=lambda share: share[0])[1], ATTEMPTS_AT_LAST * dimensions**2)

    def fails_on_a_closer_look(self) -> bool:
        box, deadline = self.left[0], self.pieces.prover.deadline
        points = [self._hardest(box), middle(box)]
        return any(self.search.destabilises(point, THOROUGH, deadline) for point in points) or self.refuted

    def _turn(self, template: Template, attempts: int) -> Iterator[Claim]:
        """The largest boxes first. One is halved only if this template proves a speck of it where that is hardest."""
        pending, provable = deque(self.left), list[Point]()
        for _ in range(attempts):
            if not pending or self.over:
                return
            box, whole = pending.popleft(), box_of(self.pieces.loop, self.pieces.statement)
            self.pieces.prover.report(f"{math.floor(100 * (1 - self._volume() / _size(whole)))}% is proved")
            if claim := self.pieces.attempt(box, template):
                self.left.remove(box)
                yield claim
                continue
            if self.over:
                return
            if self.pieces.statement.parameters:
                self._look_inside(box)
            if (hardest := self._hardest(box)) not in provable:
                if not self.pieces.attempt(self.pieces.speck(box, hardest), template):
                    self.search.destabilises(hardest, QUICK, self.pieces.prover.deadline)
                    continue
                provable.append(hardest)
            self.left.remove(box)
            self.left += (halves := self.pieces.halves(box))
            pending += halves

    def _look_inside(self, box: Box) -> None:
        """A box that resists a proof may hold a worse loop than any seen."""
        slowest, deadline = (
            self.search.slowest_in(box_of(self.pieces.loop, self.pieces.statement)),
            self.pieces.prover.deadline,
        )
        if slowest and self.search.rate_at(middle(box), deadline) > slowest.rate:
            self.search.destabilises(middle(box), QUICK, deadline)

    def _hardest(self, box: Box) -> Point:
        """Its point nearest to the slowest decay that was seen."""
        loop = self.pieces.loop
        slowest = self.search.slowest_in(box_of(loop, self.pieces.statement))
        return nearest_in(box, slowest.point if slowest else corners(loop, box)[0])

    def _volume(self) -> float:
        return sum(map(_size, self.left), 0.0)


def _size(box: Box) -> float:
    return math.prod(float(high - low or 1) for low, high in box.values())
