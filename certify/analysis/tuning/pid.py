"""Tunes a `pid` with integral action for the least load error, within a bound on the peak sensitivity."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.boxes import Box
from bounds.core.exact import Array, fraction, round_up, rounded
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from bounds.runtime.deadline import HALF, Deadline
from bounds.runtime.failures import NumericalFailure
from bounds.synthesis.pid import PidSearch, Tuned
from certify.analysis.check.quality import boxes_of
from certify.analysis.tuning.compensator import DIGITS, compensator_size
from certify.analysis.tuning.feedback import HEADROOM
from certify.building.blueprint import build
from certify.building.problem import Problem
from certify.common.errors import InputError
from certify.reading.controller.pid import pid_terms
from certify.reading.values import Document

GUARDED = Fraction(1, 10)  # the error in the delay that Smith's predictor must bear, if no range is given
FREE_GAIN = 10  # times the start's gain. A search that gets there is not held back by the sensitivity
RELAXED = 1.2  # times the least sensitivity found, where the default bound cannot be had
PROOF_ROOM = 1.02  # by which a required sensitivity is undercut at first
BACKING_OFF = (0.9, 0.8, 0.65)  # shares of the last Ms − 1, for when a proof or the switching needs more room


def has_integrals(problem: Problem) -> bool:
    """Whether it is a `pid` whose load error can be finite."""
    return problem.blueprint.kind == "pid" and bool(_gains(problem)[:, 1].all() and problem.loop.rules.held)


class PidTuning:
    """`max_gain` and `bound` are those in force: a default one gives way where it must."""

    def __init__(self, problem: Problem, max_gain: float, bound: float, deadline: Deadline) -> None:
        self._problem, self.max_gain, self.bound, self._deadline = problem, max_gain, bound, deadline
        required = float(problem.requirements.get("sensitivity", math.inf))
        self._provable = max(required / PROOF_ROOM, (1 + required) / 2, 1.001)
        boxes = boxes_of(problem)
        self._search = PidSearch(self._loop, self._size, _gains(problem), boxes, _guards(problem, boxes), deadline)

    def controllers(self, firm_gain: bool, firm_bound: bool) -> Iterator[Document]:
        """The best one, and then ever milder ones."""
        start = self._search.start(self._aim, self.max_gain if firm_gain else math.inf)
        if start is None:
            return
        best = self._improved(start, self._aim, self.max_gain) if firm_gain else self._with_free_gain(start)
        if best.sensitivity > self.bound and not firm_bound:
            self.bound = float(round_up(RELAXED * best.sensitivity, 2))
            best = self._improved(best, self._aim, self.max_gain)
        yield self._controller(best.gains, lambda value: rounded(value, DIGITS))
        for share in BACKING_OFF if best.sensitivity <= self._aim else ():
            best = self._improved(best, 1 + share * (best.sensitivity - 1), self.max_gain)
            yield self._controller(best.gains, lambda value: rounded(value, DIGITS))

    @property
    def _aim(self) -> float:
        return min(self.bound, self._provable)

    def _improved(self, start: Tuned, bound: float, max_gain: float) -> Tuned:
        """It leaves half of the time for the proof."""
        self._search.deadline = self._deadline.share(HALF)
        return self._search.improved(start, bound, max_gain)

    def _with_free_gain(self, start: Tuned) -> Tuned:
        """A rough guess must not limit the gain, unless nothing else does."""
        far = max(self.max_gain, FREE_GAIN * self._size(start.gains))
        best = self._improved(start, self._aim, far)
        if (size := self._size(best.gains)) < 0.95 * far:
            self.max_gain = max(self.max_gain, float(round_up(HEADROOM * size, 2)))
            return best
        self.max_gain = max(self.max_gain, float(round_up(self._size(start.gains), 2)))
        return self._improved(start, self._aim, self.max_gain)

    def _controller(self, gains: Array, number: Callable[[float], Fraction] = fraction) -> Document:
        """In the form that was given."""
        given = self._problem.document["controller"]
        kp, ki, kd = gains.T
        standard = {"Kc": kp, "Ti": kp / ki, "Td": kd / kp} if "Kc" in given["pid"] else None
        values = {key: list(map(number, own)) for key, own in (standard or {"kp": kp, "ki": ki, "kd": kd}).items()}
        tuned = {key: own if len(own) > 1 else own[0] for key, own in values.items() if key in given["pid"]}
        return {**given, "pid": {**given["pid"], **tuned}}

    def _document(self, gains: Array) -> Document:
        return {**self._problem.document, "controller": self._controller(gains)}

    def _loop(self, gains: Array) -> Loop:
        try:
            return build(self._document(gains)).loop
        except InputError as error:
            raise NumericalFailure(str(error)) from None

    def _size(self, gains: Array) -> float:
        return compensator_size(replace(self._problem, document=self._document(gains)))


def _gains(problem: Problem) -> Array:
    return np.array(pid_terms(problem.document["controller"]["pid"], problem.loop.inputs), dtype=float)[:, :3]


def _guards(problem: Problem, boxes: list[Box]) -> list[Box]:
    """With an exact model, no gain takes Smith's predictor past a sensitivity of 2, however fragile it gets."""
    loop, name = problem.loop, TRUE_DELAY.name
    if problem.predictor != "smith" or any(box[name][0] < box[name][1] for box in boxes):
        return []
    error = GUARDED * loop.plant_delays[-1]
    return [{**boxes[0], name: (max(loop.delay - error, TRUE_DELAY.least(loop)), loop.delay + error)}]
