"""A checked description and the exact loop built from it: what every analysis takes."""

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from bounds.core.boxes import Point
from bounds.core.loop import Loop
from bounds.core.points import at_point, values_at
from bounds.core.set_point import SetPoint
from bounds.core.signals import Signal, switch_count
from bounds.numeric.undelayed import time_scale
from certify.building.blueprint import Blueprint, build
from certify.building.set_point import set_point_of
from certify.building.shifting import at_true_delay
from certify.common import limits
from certify.common.text import counted, exact_json
from certify.reading.document import check_document
from certify.reading.values import Document, bad

SIGNALS = {"x": "states", "u": "inputs", "y": "outputs"}  # the keys of `labels`


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    document: Document
    blueprint: Blueprint
    notes: tuple[str, ...] = ()  # what the reader of the file had to assume

    @property
    def loop(self) -> Loop:
        return self.blueprint.loop

    @property
    def settings(self) -> Document:
        """Of the simulation."""
        return self.document.get("simulation", {})

    @property
    def simulated_point(self) -> Document:
        """The settings that move the simulated loop away from the one given."""
        return {key: value for key, value in self.settings.items() if key in ("spread", "parameters")}

    @cached_property
    def simulated(self) -> "Problem":
        """With its loop at that point. It is only for simulation, as its description no longer gives its loop."""
        point = self.simulated_point
        loop = at_point(self.loop.at_parameters(point.get("parameters", {})), point)
        return replace(self, blueprint=replace(self.blueprint, loop=loop)) if point else self

    @property
    def requirements(self) -> dict[str, Any]:
        return self.document.get("require", {})

    @property
    def predictor(self) -> str:
        return self.blueprint.predictor

    @property
    def labels(self) -> dict[str, Any]:
        """The file's own, and under "modes" each mode's name, which is empty if it has none."""
        return {**self.document.get("labels", {}), "modes": [mode.get("name", "") for mode in self.document["modes"]]}

    @property
    def labelled(self) -> list[tuple[str, str]]:
        """Each signal that has a label, such as y1, with the user's own text for it."""
        labels = self.labels
        named = [
            (f"{letter}{k}", name) for letter, key in SIGNALS.items() for k, name in enumerate(labels.get(key, ()), 1)
        ]
        return named + ([("time", labels["time"])] if "time" in labels else [])

    @property
    def sign(self) -> int:
        return self.document["controller"].get("sign", 1)

    @property
    def user_signal(self) -> Signal | None:
        entries = self.settings.get("signal", ())
        return tuple((mode - 1, duration and float(duration)) for mode, duration in entries) or None

    @cached_property
    def _set_point_or_reason(self) -> SetPoint | str:
        return set_point_of(self.document, self.blueprint)

    @property
    def set_point(self) -> SetPoint | None:
        """How a set point enters the controller, if one can."""
        return found if isinstance(found := self._set_point_or_reason, SetPoint) else None

    @property
    def why_no_set_point(self) -> str | None:
        return found if isinstance(found := self._set_point_or_reason, str) else None

    @cached_property
    def text(self) -> str:
        """A system file, with every number exact."""
        return exact_json(self.document) + "\n"

    @property
    def sha256(self) -> str:
        """Of the system as read, so that the file's format and layout do not change it."""
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def without_limits(self) -> "Problem":
        """The same loop while nothing clips."""
        if not self.loop.controller.limits:
            return self
        controller = {**self.document["controller"], "limits": None, "anti_windup": None}
        return self.replace(controller=controller, require={**self.requirements, "region": None})

    def replace(self, **changes: Any) -> "Problem":
        """A copy with other values for some top-level keys."""
        return read_problem({**self.document, **changes}, self.name, self.notes)

    def at_true_delay(self, delay: Fraction) -> "Problem":
        """The plant at another delay under the same controller, with no requirements."""
        return self.replace(**at_true_delay(self.document, self.blueprint, delay), require=None)

    def at_point(self, point: Point) -> "Problem":
        """One that requires and simulates the loop at this point. No file can hold scaled modes under a fixed law."""
        moved = self if point["true_delay"] == self.loop.delay else self.at_true_delay(point["true_delay"])
        spread = {"spread": point["spread"]} if point["spread"] != 1 else {}
        values = {"parameters": values_at(self.loop, point)} if self.loop.family else {}
        return moved.replace(require={**moved.requirements, **spread} or None, simulation={**spread, **values} or None)


def read_problem(description: Any, default_name: str, notes: tuple[str, ...] = ()) -> Problem:
    document = check_document(description)
    problem = Problem(document.get("name") or default_name, document, build(document), notes)
    if "horizon" in problem.settings:
        check_simulation_length(problem.loop, problem.user_signal or (), float(problem.settings["horizon"]))
    if "set_point" in problem.settings:
        _check_set_point(problem, len(problem.settings["set_point"]))
    return problem


def _check_set_point(problem: Problem, count: int) -> None:
    place = "simulation.set_point"
    if problem.set_point is None:
        remedy = "give performance one row for each input, for outputs that the inputs can hold at any level"
        raise bad(place, f"{problem.why_no_set_point}; {remedy}")
    if count != problem.set_point.size:
        raise bad(place, f"expected {counted(problem.set_point.size, 'number')}, one for each output, found {count}")


def signal_list(signal: Signal) -> list[list[Any]]:
    """As a system file gives it, with modes counted from 1."""
    return [[mode + 1, duration] for mode, duration in signal]


def check_simulation_length(loop: Loop, signal: Signal, horizon: float) -> None:
    longest = limits.TIME_SCALES * time_scale(loop)
    if horizon > longest:
        problem = f"{horizon:g} is beyond the limit of {limits.TIME_SCALES} time scales; use at most {longest:.3g}"
        raise bad("simulation.horizon", problem)
    if signal and switch_count(signal, horizon) > limits.SWITCHES:
        problem = f"more than the limit of {limits.SWITCHES} switches; shorten the horizon or lengthen the durations"
        raise bad("simulation.signal", problem)
