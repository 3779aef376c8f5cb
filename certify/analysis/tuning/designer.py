"""Searches for one kind of controller, and checks its proposals as they would be written."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from bounds.core.exact import Array, round_down
from bounds.core.loop import Loop
from bounds.core.points import values_at
from bounds.cover.worst_case import WorstCase
from bounds.numeric.candidates import QUICK
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.numeric.undelayed import time_scale
from bounds.proving.prover import Prover
from bounds.quality.worst import Survey
from bounds.runtime.deadline import HALF, MOST, QUARTER, Deadline
from bounds.search.cycles.fastest import worst_signals
from bounds.synthesis.evolution import Proposal, Search
from bounds.synthesis.objective import Aims, Objective
from bounds.synthesis.population import Values
from bounds.verifier.judge import box_of
from certify.analysis.check.engine import investigate
from certify.analysis.check.findings import Findings
from certify.analysis.check.parameters import whole_box
from certify.analysis.check.quality import boxes_of
from certify.analysis.runtime import Progress, numerical_work, silent
from certify.analysis.tuning.aims import aims_of, requires_the_same
from certify.analysis.tuning.compensator import CompensatorTuning
from certify.analysis.tuning.feedback import FeedbackTuning
from certify.analysis.tuning.merit import Judge
from certify.building.blueprint import build
from certify.building.problem import Problem, read_problem
from certify.common.errors import InputError
from certify.reading.syntax import parse_json
from certify.reading.values import Document

SLOW = 0.3  # a decay rate times the time scale, below which a proof is short of speed
LESSER_WORTHS = (0.4, 0.1)  # of tolerance, once it has cost too much speed
QUICK_PROOF_SECONDS = 0.6
MORE_CAUTION = 2.5
MOST_SUSPECTS = 4


class Designer:
    """Tunes the controller of `start`, to replace the one that the judge was given."""

    def __init__(
        self, judge: Judge, start: Problem, max_gain: float, seed: int, deadline: Deadline, progress: Progress
    ) -> None:
        self._judge, self._start, self._seed, self._deadline, self._progress = judge, start, seed, deadline, progress
        self._model, self._time_scale = build_model(start.loop), time_scale(start.loop)
        self._tuning = (FeedbackTuning if start.blueprint.gains else CompensatorTuning)(start, self._model, max_gain)

    def attempts(self) -> Iterator[Findings]:
        """The best proposal; then, while the proof falls short, a milder one and a more cautious search."""
        if not len(self._tuning.start):
            return
        with self._deadline.stage():
            with numerical_work():
                aims, proposals = self._provable(aims_of(self._judge.before, self._judge.sensitivity, self._deadline))
            results = yield from self._checks(proposals)
            if proposals[0].promising and not any(map(self._judge.accepts, results)):
                with numerical_work():
                    proposals = self._search(replace(aims, caution=MORE_CAUTION), proposals[0].point)
                yield from self._checks(proposals)

    def _provable(self, aims: Aims) -> tuple[Aims, list[Proposal]]:
        """Tolerance that nobody asked for gives way to speed, until a quick proof succeeds."""
        proposals = self._search(aims, self._tuning.start)
        for worth in () if aims.kept or aims.delay or aims.varying_delay else LESSER_WORTHS:
            best, bolder = proposals[0], replace(aims, tolerance_worth=worth)
            if not best.promising or not self._is_slow(best) or self._proves_quickly(best):
                break
            faster = self._search(bolder, best.point)
            if faster[0].rate > 1.1 * best.rate:
                break
            aims, proposals = bolder, faster
        return aims, proposals

    def _search(self, aims: Aims, start: Array) -> list[Proposal]:
        """It goes on while a delay, a value of the parameters or the sensitivity turns out worse than it seemed."""
        self._progress("searching")
        allowed, wanted = self._deadline.share(HALF), aims.sensitivity
        for _ in range(MOST_SUSPECTS * (1 + bool(self._start.loop.family)) + 1):
            objective = Objective(self._model, self._time_scale, aims)
            proposals = Search(self._tuning, objective, self._loop_at).proposals(
                start, self._seed, allowed, self._report
            )
            best, suspect, tighter = proposals[0], None, None
            if best.promising:
                with allowed.stage():
                    suspect = objective.suspect(self._tuning.population(best.point[None])[0], best.rate, allowed)
                    tighter = self._tighter(objective, aims, wanted, best.point, allowed)
            if best.promising and (worse := self._worse_parameters(best, aims, allowed)):
                aims, start = replace(aims, parameters=(*aims.parameters, worse)), best.point
                continue
            if suspect is None and tighter is None:
                break
            suspects = aims.suspects if suspect is None else (*aims.suspects, suspect)
            aims, start = replace(aims, suspects=suspects, sensitivity=tighter or aims.sensitivity), best.point
        return proposals

    def _tighter(
        self, objective: Objective, aims: Aims, wanted: float | None, point: Array, deadline: Deadline
    ) -> float | None:
        """The objective only estimates the sensitivity. If it met its aim and the measured one misses, a lower aim."""
        if wanted is None or aims.sensitivity is None:
            return None
        survey = Survey(self._loop_at(point), boxes_of(self._start), deadline=deadline)
        survey.search(["sensitivity"])
        estimate = float(objective.sensitivity(self._tuning.population(point[None])[0])[0])
        true = survey.worst("sensitivity").value if survey.measured else estimate
        misled = estimate < 1.01 * aims.sensitivity and wanted < true < math.inf
        return estimate * (wanted / true) ** 1.2 * 0.997 if misled else None

    def _worse_parameters(self, proposal: Proposal, aims: Aims, deadline: Deadline) -> Values:
        if not self._start.loop.family:
            return ()
        search = WorstCase(self._loop_at(proposal.point), proving=False)
        with deadline.stage() as stage:
            search.refutes(whole_box(search), stage)
        slowest = search.slowest_in(box_of(search.loop, whole_box(search)))
        values = tuple(values_at(search.loop, slowest.point).items()) if slowest else ()
        return values if slowest and slowest.rate > 0.95 * proposal.rate and values not in aims.parameters else ()

    def _report(self, rate: float) -> None:
        self._progress(f"searching: worst growth rate {rate:.4g}")

    def _loop_at(self, point: Array) -> Loop:
        return build({**self._start.document, "controller": self._tuning.controller(point)}).loop

    def _proves_quickly(self, proposal: Proposal) -> bool:
        model = build_model(self._loop_at(proposal.point))
        with self._deadline.stage(QUARTER) as allowed:
            prover = Prover(allowed, worst_signals(model, QUICK, allowed).critical_stay)
            goal = Goal(model, decay_rate=round_down(-proposal.rate / 3, 2))
            quickest = min((template.seconds for template in prover.templates(goal)), default=0)
            return prover.prove(goal, up_to=max(QUICK_PROOF_SECONDS, 3 * quickest)) is not None
        return False

    def _checks(self, proposals: list[Proposal]) -> Generator[Findings, None, list[Findings]]:
        """A very fast loop can be too sensitive for its proof, and one that the search passed earlier may not be."""
        best, results = proposals[0], []
        milder = [other for other in proposals if other.promising and other.rate > 0.9 * best.rate]
        for proposal in [best, *milder[: not self._is_slow(best)]]:
            if result := checked(self._start, self._tuning.controller(proposal.point), self._deadline, self._progress):
                results.append(result)
                yield result
                if result.fastest_rate >= -0.6 * proposal.rate:
                    break
        return results

    def _is_slow(self, proposal: Proposal) -> bool:
        return -proposal.rate * self._time_scale < SLOW


def checked(start: Problem, controller: Document, deadline: Deadline, progress: Progress) -> Findings | None:
    """The check of a new controller, exactly as it will be written."""
    deadline.check()
    try:
        text = start.replace(controller=controller).text
    except InputError:
        return None  # such as a horizon that is too long for a faster loop
    problem = read_problem(parse_json(text), start.name)
    assert requires_the_same(problem, start)
    progress("certifying the proposal")
    allowed = deadline.share(MOST)
    result = investigate(problem, "auto", max(allowed.remaining, 1e-3), (), silent)
    if result.figures.cut_short or allowed.remaining <= 0:
        allowed.note_cut_short()
    return result
