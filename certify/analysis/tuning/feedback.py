"""Gains on the state: `K` or `gains`, with an observer's `L` or the predictor's average."""

from bounds.core.exact import Array, norm
from bounds.numeric.model import Model
from bounds.synthesis.state_gains import Observer, StateGains
from certify.building.problem import Problem
from certify.reading.values import Document

HEADROOM = 3  # a gain may grow to this many times its present size, unless the user says otherwise


def feedback_size(problem: Problem) -> float:
    return max(norm(K) for K in problem.blueprint.gains)


class FeedbackTuning(StateGains):
    def __init__(self, problem: Problem, model: Model, max_gain: float) -> None:
        blueprint, required = problem.blueprint, problem.requirements
        self._problem = problem
        self._per_mode = blueprint.kind == "gains" or (blueprint.kind != "K" and problem.predictor == "current_mode")
        # A varying delay cannot be proved for gains that differ.
        count = len(problem.loop.modes) if self._per_mode and "varying_delay" not in required else 1
        observer = None
        if blueprint.observer_gain is not None:
            growth = max(HEADROOM, max_gain / (feedback_size(problem) or max_gain))
            observer = Observer(blueprint.model.C, growth)
        # A required spread is measured from the average, so moving that would require other plants.
        free_average = problem.predictor == "average" and required.get("spread", 1) == 1
        super().__init__(model, count, max_gain, observer, free_average)

    def controller(self, point: Array) -> Document:
        problem, found = self._problem, self.values(point)
        gains = [K * problem.sign for K in found.K]
        tuned: Document = {"K": gains[0]}
        if self._per_mode:
            tuned = {"gains": gains * (len(problem.loop.modes) // len(gains))}
        controller = {
            key: item for key, item in problem.document["controller"].items() if key != problem.blueprint.kind
        }
        controller.update(tuned)
        if found.L is not None:
            controller["observer"] = {"L": found.L}
        if found.average:
            controller["average"] = found.average._asdict()
        return controller
