"""The system as a user describes it."""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from bounds.core.exact import Array, floats
from certify.building.problem import Problem, read_problem
from certify.common.output import PathLike, stem
from certify.common.text import plain
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.files import naming, read_document
from certify.reading.objects import StateSpace, is_state_space, state_space
from certify.reading.values import bad, is_list, is_object


@dataclass(frozen=True, eq=False, kw_only=True)
class Controller:
    """The keys of a system file's `controller`. Give exactly one of K, poles, lqr, gains, pid, tf and ss.

    The first four give U(t) = sign · K (e^{ĀD} X(t) + ∫₀ᴰ e^{Ās} B̄ U(t − s) ds), where D is `delay` and an
    `observer` may stand in for X. Use `sign=-1` for a K from python-control or MATLAB. `average` is "mean",
    "minimax", {"mode": i} or a plant; `predictor` is "average" (the default), "none", "per_mode" or "current_mode".

    The last three give U = −C(s) y, and their `predictor` is "none" (the default) or "smith". `tf` and `ss` may be
    models from python-control or SciPy. With a `sample_time`, the controller reads once a period and holds U. A
    `tf` or `ss` in z is the difference equation itself. One in s, or a `pid`, is coded by its `discretisation`, which
    is "hold", "backward" or "tustin"; `discretization` is the same argument.

    `limits` is [low, high], or one such pair for each input, to which U is clipped. `anti_windup` is the tracking time
    of a `pid`, or a gain for a `tf` or `ss`. `precision` is "double" or "single", for the sampled coefficients.
    """

    K: Any = None
    poles: Any = None
    lqr: Any = None
    gains: Any = None
    pid: Any = None
    tf: Any = None
    ss: Any = None
    sign: int = 1
    average: Any = "mean"
    predictor: str | None = None
    observer: Any = None
    delay: Any = None
    sample_time: Any = None
    smith_filter: Any = None
    discretisation: str | None = None
    discretization: str | None = None
    limits: Any = None
    anti_windup: Any = None
    precision: str | None = None

    def __post_init__(self) -> None:
        if self.predictor is None:
            object.__setattr__(self, "predictor", "none" if _compensates(self) else "average")


class System:
    """The plant Ẋ = A_σ X + B_σ U(t − delay) under a controller; σ holds each mode for `dwell_time` at least.

    A mode that is a mapping may give its own `stay`, [least, longest], and the modes that may come `next`.

    A mode is a tuple (A, B) or (A, B, C), a mapping, or a continuous-time state-space object or transfer
    function from python-control or SciPy, or a formula such as "2*exp(-5*s)/(40*s + 1)". The other arguments are
    the keys of a system file. A float means the decimal that it prints as.
    """

    # A state-space object's C is no part of a loop that reads X, but `replace` may bring a controller that reads y.
    _models: list[StateSpace | None] | None

    def __init__(
        self,
        modes: Sequence[Any],
        delay: Any = None,
        controller: Controller | Mapping[str, Any] | None = None,
        dwell_time: Any = 0,
        *,
        name: str | None = None,
        lyapunov_Q: Any = None,
        require: Mapping[str, Any] | None = None,
        simulation: Mapping[str, Any] | None = None,
        disturbance: Any = None,
        performance: Any = None,
        labels: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        given: dict[str, Any] = {"name": name, "delay": delay, "dwell_time": dwell_time, "modes": modes}
        given.update(controller=controller, lyapunov_Q=lyapunov_Q, require=require, simulation=simulation)
        given.update(disturbance=disturbance, performance=performance, labels=labels, parameters=parameters)
        self.problem = _warned(read_problem(_as_keys(given), "system"))
        self._models = _models_among(modes)

    @classmethod
    def of(cls, problem: Problem, models: list[StateSpace | None] | None = None) -> "System":
        system = cls.__new__(cls)
        system.problem, system._models = problem, models  # noqa: SLF001
        return system

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def delay(self) -> float:
        """The top-level delay; the longest, if there is one for each input."""
        return float(self.problem.loop.delay)

    @property
    def dwell_time(self) -> float:
        return float(self.problem.loop.dwell_time)

    @property
    def modes(self) -> list[tuple[Array, Array]]:
        """A and B of each mode; for a transfer function, those of its state-space form."""
        n = self.problem.blueprint.plant_states
        return [(floats(A[:n, :n]), floats(B[:n])) for A, B in self.problem.loop.plants]

    @property
    def controller(self) -> Controller:
        """The controller as given. A result has it as used."""
        given = deepcopy(self.problem.document["controller"])
        return Controller(**{**given, **{key: floats(given[key]) for key in ("K", "gains") if key in given}})

    def replace(self, **changes: Any) -> "System":
        """A copy with other values for some of the constructor's arguments."""
        if self._models and "modes" not in changes:
            changes["modes"] = [model or mode for model, mode in zip(self._models, self.problem.document["modes"])]
        return System.of(self.problem.replace(**_as_keys(changes)), _models_among(changes.get("modes")))

    def to_json(self) -> str:
        """The text of a system file, with every number exact."""
        return self.problem.text

    def __repr__(self) -> str:
        loop = self.problem.loop
        return f"<System {self.name!r}: {len(loop.modes)} modes, {loop.states} states, delay {self.delay:g}>"


def load(path: PathLike) -> System:
    """Read a JSON, YAML, TOML or .mat system file. "-" is standard input."""
    with naming(path):
        reading = read_document(path)
        description = reading.description
        if is_object(description) and "claims" in (key for key, *_ in _entries(description)):
            raise bad("", "this is a certificate, not a system; check it with `certify verify`")
        return System.of(_warned(read_problem(description, stem(path), reading.notes)))


def _warned(problem: Problem) -> Problem:
    for warning in problem.blueprint.warnings:
        warnings.warn(plain(f"{problem.name}: {warning}"), stacklevel=3)
    return problem


def _as_keys(arguments: dict[str, Any]) -> dict[str, Any]:
    controller = arguments.get("controller")
    if not isinstance(controller, Controller):
        return arguments
    unsigned = _compensates(controller) and isinstance(controller.sign, int) and controller.sign == 1
    given = {key: value for key, value in vars(controller).items() if value is not None}
    return {**arguments, "controller": {**given, **({"sign": None} if unsigned else {})}}


def _compensates(controller: Controller) -> bool:
    return any(getattr(controller, kind) is not None for kind in COMPENSATORS)


def _models_among(modes: Any) -> list[StateSpace | None] | None:
    listed = modes if is_list(modes) else [modes]
    models = [state_space(mode, "modes") if is_state_space(mode) else None for mode in listed]
    return models if any(models) else None


def _entries(description: Any) -> Any:
    return description.items() if isinstance(description, Mapping) else description


def as_system(system: System | PathLike) -> System:
    if isinstance(system, System):
        return system
    if not isinstance(system, str) and not hasattr(system, "__fspath__"):
        raise bad(
            "system", f"expected a certify.System or a file's path, found a value of type {type(system).__name__}"
        )
    return load(system)
