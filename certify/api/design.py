"""`design` and its `Design`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, silent
from certify.analysis.tuning.design import Redesign, search_controller
from certify.api.result import Result
from certify.api.system import System, as_system
from certify.common.output import PathLike, same_file, write_file
from certify.reading.values import bad, integer
from certify.reporting.studies.design import design_dict, design_reason, design_report, design_summary


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """If it `passed`, `system` has the best controller found and `after` is its result.

    Otherwise `system` is the one given, and `after` is the best attempt, if there was one.
    """

    before: Result
    after: Result | None
    search: Redesign
    _source: PathLike | None

    @property
    def max_gain(self) -> float:
        return self.search.max_gain

    @property
    def max_sensitivity(self) -> float | None:
        return self.search.judge.sensitivity

    @property
    def passed(self) -> bool:
        return self.search.passed

    @property
    def system(self) -> System:
        return self.after.system if self.after is not None and self.passed else self.before.system

    @property
    def exit_code(self) -> int:
        return self.search.exit_code

    @property
    def reason(self) -> str:
        return design_reason(self.search)

    def to_dict(self) -> dict[str, Any]:
        return design_dict(self.search)

    def summary(self) -> str:
        return design_summary(self.search)

    def to_markdown(self) -> str:
        return design_report(self.search)

    def write(self, path: PathLike) -> Path:
        """Write the new system file. It is refused if nothing passed, or if `path` is the input."""
        check_destination(path)
        if self._source is not None and same_file(path, self._source):
            raise bad(str(path), "is the input, which is never overwritten; choose another name")
        if not self.passed:
            raise bad(str(path), f"not written. {self.reason}")
        write_file(path, self.system.to_json())
        return Path(path)

    def __bool__(self) -> bool:
        return self.passed

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()


def design(
    system: System | PathLike,
    *,
    max_gain: Any = None,
    max_sensitivity: Any = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> Design:
    """Tune the system's controller so that it meets the requirements. It keeps its kind.

    A pid with integral action gets the least load IAE. Any other controller gets the fastest proved decay, and keeps
    its tolerance to the delay unless a range is required. `max_sensitivity` bounds the worst measured peak
    sensitivity, and for a pid defaults to 2 where that can be had. `max_gain` bounds ‖K‖, or the peak gain of a pid,
    tf or ss, and defaults to three times the present one. `time_limit` is for the whole search.
    """
    source, system = None if isinstance(system, System) else system, as_system(system)
    seconds, seed = checked_time_limit(time_limit), integer(seed, "seed", 0, 2**63)
    found = search_controller(system.problem, max_gain, max_sensitivity, seed, seconds, progress)
    before = Result(system, found.before)
    after = Result(System.of(found.after.problem), found.after) if found.after else None
    return Design(before, before if found.after is found.before else after, found, source)


def check_destination(path: PathLike) -> None:
    if Path(path).suffix.lower() in (".toml", ".mat") or Path(path).is_dir() or str(path) in ("", "-"):
        raise bad(str(path), "the new system is written as a JSON file; give a name that ends in .json")
