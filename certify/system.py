"""The system as a user describes it."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bounds.exact import Array, floats
from bounds.loop import Loop
from bounds.numeric.undelayed import undelayed_speeds
from bounds.signals import Signal, switch_count
from certify import limits
from certify.controllers import build_loop
from certify.reading.document import Document, check_document
from certify.reading.files import PathLike, naming, read_document, stem
from certify.reading.values import bad, is_object
from certify.text import exact_json


@dataclass(frozen=True, eq=False, kw_only=True)
class Controller:
    """U(t) = sign · K (e^{ĀD} X(t) + ∫₀ᴰ e^{Ās} B̄ U(t − s) ds).

    Give exactly one of `K`, `poles` and `lqr` ({"Q": …, "R": …}). Use `sign=-1` for a K from python-control
    or MATLAB. `average` is "mean", "minimax", {"mode": i} or a plant; `predictor` is "average", "none" or
    "per_mode".
    """

    K: Any = None
    poles: Any = None
    lqr: Any = None
    sign: int = 1
    average: Any = "mean"
    predictor: str = "average"


class System:
    """The plant Ẋ = A_σ X + B_σ U(t − delay) under a controller; σ holds each mode for `dwell_time` at least.

    A mode is an (A, B) pair, a mapping, or a continuous-time state-space object. The other arguments are the
    keys of a system file. A float means the decimal that it prints as.
    """

    def __init__(
        self,
        modes: Sequence[Any],
        delay: Any,
        controller: Controller | Mapping[str, Any],
        dwell_time: Any = 0,
        *,
        name: str | None = None,
        lyapunov_Q: Any = None,
        require: Mapping[str, Any] | None = None,
        simulation: Mapping[str, Any] | None = None,
    ) -> None:
        given = {"name": name, "delay": delay, "dwell_time": dwell_time, "modes": modes, "controller": controller}
        self._adopt({**given, "lyapunov_Q": lyapunov_Q, "require": require, "simulation": simulation}, "system")

    def _adopt(self, description: Any, default_name: str, notes: tuple[str, ...] = ()) -> "System":
        self._notes = notes
        if isinstance(description, dict) and isinstance(description.get("controller"), Controller):
            description = {**description, "controller": vars(description["controller"])}
        self._document = check_document(description)
        self._loop = build_loop(self._document)
        self._name = self._document.get("name") or default_name
        if "horizon" in settings(self):
            check_simulation_length(self._loop, user_signal(self) or (), float(settings(self)["horizon"]))
        return self

    @property
    def name(self) -> str:
        return str(self._name)

    @property
    def delay(self) -> float:
        return float(self._loop.delay)

    @property
    def dwell_time(self) -> float:
        return float(self._loop.dwell_time)

    @property
    def modes(self) -> list[tuple[Array, Array]]:
        return [(floats(A), floats(B)) for A, B in self._loop.plants]

    @property
    def controller(self) -> Controller:
        """The controller as given. A result has it as used."""
        given = self._document["controller"]
        return Controller(**{**given, "K": floats(given["K"]) if "K" in given else None})

    def replace(self, **changes: Any) -> "System":
        """A copy with other values for some of the constructor's arguments."""
        return System.__new__(System)._adopt({**self._document, **changes}, self.name, self._notes)

    def to_json(self) -> str:
        """The text of a system file, with every number exact."""
        return exact_json(self._document) + "\n"

    @cached_property
    def _hash(self) -> str:
        return hashlib.sha256(self.to_json().encode()).hexdigest()

    def __repr__(self) -> str:
        loop = self._loop
        return f"<System {self.name!r}: {len(loop.modes)} modes, {loop.states} states, delay {self.delay:g}>"


def load(path: PathLike) -> System:
    """Read a JSON, YAML, TOML or .mat system file. "-" is standard input."""
    with naming(path):
        reading = read_document(path)
        description = reading.description
        if is_object(description) and "claims" in (key for key, *_ in _entries(description)):
            raise bad("", "this is a certificate, not a system; check it with `certify verify`")
        return System.__new__(System)._adopt(description, stem(path), reading.notes)


def _entries(description: Any) -> Any:
    return description.items() if isinstance(description, Mapping) else description


def from_description(description: Any, default_name: str) -> System:
    return System.__new__(System)._adopt(description, default_name)


def as_system(system: System | PathLike) -> System:
    if isinstance(system, System):
        return system
    if not isinstance(system, str) and not hasattr(system, "__fspath__"):
        raise bad(
            "system", f"expected a certify.System or a file's path, found a value of type {type(system).__name__}"
        )
    return load(system)


# The package's own view of a system. These are functions so that they stay out of its public surface.


def loop_of(system: System) -> Loop:
    return system._loop


def document_of(system: System) -> Document:
    return system._document


def notes_of(system: System) -> tuple[str, ...]:
    """What the reader had to say about the system's file."""
    return system._notes


def settings(system: System) -> Document:
    return system._document.get("simulation", {})


def requirements(system: System) -> dict[str, Fraction]:
    return system._document.get("require", {})


def predictor_of(system: System) -> str:
    return system._document["controller"].get("predictor", "average")


def user_signal(system: System) -> Signal | None:
    entries = settings(system).get("signal", ())
    return tuple((mode - 1, duration and float(duration)) for mode, duration in entries) or None


def input_hash(system: System) -> str:
    """SHA-256 of the system as read, so that the file's format and layout do not change it."""
    return system._hash


def time_scale(loop: Loop) -> float:
    """The delay, or the typical time constant of the loop if that is longer."""
    speeds = undelayed_speeds(loop)
    moving = speeds[speeds > max(1e-9 * speeds.max(), 1e-200)]
    return max(float(loop.span), 1 / float(np.median(moving)) if len(moving) else 0.0) or 1.0


def check_simulation_length(loop: Loop, signal: Signal, horizon: float) -> None:
    longest = limits.TIME_SCALES * time_scale(loop)
    if horizon > longest:
        problem = f"{horizon:g} is beyond the limit of {limits.TIME_SCALES} time scales; use at most {longest:.3g}"
        raise bad("simulation.horizon", problem)
    if signal and switch_count(signal, horizon) > limits.SWITCHES:
        problem = f"more than the limit of {limits.SWITCHES} switches; shorten the horizon or lengthen the durations"
        raise bad("simulation.signal", problem)
