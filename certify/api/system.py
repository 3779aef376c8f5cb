"""The system as a user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bounds.exact import Array, floats
from certify.problem import Problem, read_problem
from certify.reading.files import PathLike, naming, read_document, stem
from certify.reading.values import bad, is_object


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
        given: dict[str, Any] = {
            "name": name,
            "delay": delay,
            "dwell_time": dwell_time,
            "modes": modes,
            "controller": controller,
        }
        given.update(lyapunov_Q=lyapunov_Q, require=require, simulation=simulation)
        self.problem = read_problem(_as_keys(given), "system")

    @classmethod
    def of(cls, problem: Problem) -> "System":
        system = cls.__new__(cls)
        system.problem = problem
        return system

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def delay(self) -> float:
        return float(self.problem.loop.delay)

    @property
    def dwell_time(self) -> float:
        return float(self.problem.loop.dwell_time)

    @property
    def modes(self) -> list[tuple[Array, Array]]:
        return [(floats(A), floats(B)) for A, B in self.problem.loop.plants]

    @property
    def controller(self) -> Controller:
        """The controller as given. A result has it as used."""
        given = self.problem.document["controller"]
        return Controller(**{**given, "K": floats(given["K"]) if "K" in given else None})

    def replace(self, **changes: Any) -> "System":
        """A copy with other values for some of the constructor's arguments."""
        return System.of(self.problem.replace(**_as_keys(changes)))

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
        return System.of(read_problem(description, stem(path), reading.notes))


def _as_keys(arguments: dict[str, Any]) -> dict[str, Any]:
    return {key: vars(value) if isinstance(value, Controller) else value for key, value in arguments.items()}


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
