"""The loop with its limits, simulated: from the corners of the proved region, and for the report's figures."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.core.signals import Signal
from bounds.core.statement import Starts, Statement
from bounds.numeric.candidates import Counterexample, Worst
from bounds.numeric.model import Model
from bounds.runtime.deadline import HALF, Deadline
from bounds.search.lost.corners import adverse_signals, corners_of, lost_horizon, runs_from_corners
from bounds.simulator import SimulationFailed, Start, run
from bounds.verifier.judge import widest_region
from certify.analysis.simulation import Trajectory, horizon_of, record, signal_of, trajectory_of
from certify.building.problem import Problem, signal_list
from certify.common.errors import InputError

MOST_TESTED, MOST_SHOWN = 6, 4
FAR = 30  # from any start, the runs begin where the law asks for about so many times its limit


class ClippedRuns(NamedTuple):
    """`tested` counts those that tested the proof. `corners` are the proved region's, and `step` has a set point."""

    tested: int = 0
    violations: tuple[str, ...] = ()
    corners: tuple[Trajectory, ...] = ()
    response: Trajectory | None = None
    step: Trajectory | None = None


def clipped_runs(
    problem: Problem, model: Model, claims: Sequence[Statement], worst: Worst | None, whole: Deadline
) -> ClippedRuns:
    """Whatever is done when the time runs out is kept."""
    found, proved = ClippedRuns(), widest_region(model.loop, claims, [Statement()])
    with whole.stage(HALF) as deadline, suppress(SimulationFailed, InputError):
        if proved:
            starts = proved if proved.bounds else _far(model)
            signals = adverse_signals(model.loop, [cycle.signal for cycle in worst.cycles[:1]] if worst else ())
            for lost in islice(runs_from_corners(model, starts, signals, deadline), MOST_TESTED):
                violations = ("a simulation from within the proved region is lost",) if lost else found.violations
                found = found._replace(tested=found.tested + 1, violations=violations)
        horizon = horizon_of(problem)
        signal = signal_of(problem, 2 * horizon)
        for x0 in corners_of(model.loop, proved)[:MOST_SHOWN] if proved and proved.bounds else ():
            found = found._replace(corners=(*found.corners, _from(problem, model, x0, signal, 2 * horizon, deadline)))
        found = found._replace(response=trajectory_of(problem.simulated, deadline))
        if problem.set_point and "set_point" not in problem.settings and proved:
            step = {"set_point": [1] * problem.set_point.size, "signal": signal_list(signal), "horizon": horizon}
            found = found._replace(step=trajectory_of(problem.replace(simulation=step).simulated, deadline))
    return found


def replayed_loss(problem: Problem, model: Model, lost: Counterexample, deadline: Deadline) -> Trajectory | None:
    with deadline.stage(), suppress(SimulationFailed):
        return _from(problem, model, lost.x0, lost.signal, lost_horizon(model.loop, lost.signal), deadline)
    return None


def _from(problem: Problem, model: Model, x0: Array, signal: Signal, horizon: float, deadline: Deadline) -> Trajectory:
    return record(
        problem.name, run(model, signal, Start(x0[:, None]), horizon, deadline, clipped=True), horizon, clipped=True
    )


def _far(model: Model) -> Starts:
    n, limits = model.loop.states, np.abs(np.array(model.loop.controller.limits, dtype=float)).max(axis=1)
    sides = FAR * (limits * model.input_scale).max() / np.linalg.norm(model.state_map[:, :n], axis=0)
    return Starts(tuple(map(Fraction, sides)))
