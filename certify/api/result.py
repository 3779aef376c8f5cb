"""`check` and its `Result`."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.analysis.check.engine import investigate
from certify.analysis.check.findings import Findings
from certify.analysis.check.margins import chosen_margins
from certify.analysis.check.requirements import weakened
from certify.analysis.check.verdict import METHODS
from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, in_order, silent
from certify.api.margins import Margins
from certify.api.system import System, as_system
from certify.common.errors import InputError
from certify.common.output import PathLike, write_folder
from certify.reading.values import choice
from certify.reporting.check.quality import quality_dict
from certify.reporting.check.result_data import result_dict
from certify.reporting.check.summary import reason, summary
from certify.reporting.describe import describe_requirement


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A verdict with its evidence. `to_dict()` has every figure, and `write(folder)` writes the report."""

    system: System
    findings: Findings

    @property
    def status(self) -> str:
        """One of "stable", "unstable", "undecided" and "inconsistent"."""
        return self.findings.status.value

    @property
    def passed(self) -> bool:
        """Whether stability, and every requirement, is proved."""
        return self.findings.passed

    @property
    def verdict(self) -> str:
        return self.findings.verdict

    @property
    def exit_code(self) -> int:
        return self.findings.exit_code

    @property
    def tolerated_delay(self) -> tuple[float, float] | None:
        """The least and the greatest constant true delay that are proved, with the controller unchanged."""
        span = self.to_dict()["tolerated_delay"]
        return span and (span[0], span[1])

    @property
    def quality(self) -> dict[str, float | None] | None:
        """The measured figures of a stable loop, each at its worst. `to_dict()["quality"]` also says where that is."""
        figures = quality_dict(self.findings)
        return figures and {name: own and own["value"] for name, own in figures.items()}

    @property
    def margins(self) -> Margins | None:
        return Margins(self.system, self.findings.margins) if self.findings.margins else None

    @property
    def reason(self) -> str:
        """Why, in one sentence."""
        return reason(self.findings)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data: what `--json` prints."""
        return result_dict(self.findings)

    def to_markdown(self) -> str:
        """The report, without its figures."""
        from certify.reporting.check.report import report

        return report(self.findings, written=False)

    def write(self, folder: PathLike) -> Path:
        """Write report.md with its figures, result.json and any certificate. Returns the report's path."""
        return write_folder(folder, self.files())

    def summary(self) -> str:
        """A few lines of plain text."""
        return summary(self.findings)

    def files(self) -> dict[str, str | bytes]:
        """What `write` writes, by name."""
        from certify.reporting.check.folder import check_folder

        return check_folder(self.findings)

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __bool__(self) -> bool:
        """So that `assert certify.check(system)` cannot pass by accident."""
        return self.passed

    def __repr__(self) -> str:
        return f"<Result {self.system.name!r}: {self.verdict}, {self.status}>"


def check(
    system: System | PathLike,
    *,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    margins: bool | Sequence[str] = False,
    progress: Progress = silent,
) -> Result:
    """Decide whether the loop is stable under every signal that the dwell time, or the modes' own rules, allow.

    `method` is "auto", "closed-form" or "functional". `time_limit` is in seconds, for the verdict and for
    each margin. `margins` is True for all of them, or a list of their names. `progress` is called with a line of text
    now and then.
    """
    system, method, seconds = (as_system(system), choice(method, "method", METHODS), checked_time_limit(time_limit))
    named = margins if isinstance(margins, Sequence) else None
    quantities = chosen_margins(system.problem, named) if margins else ()
    return Result(system, investigate(system.problem, method, seconds, quantities, progress))


def check_many(
    systems: Sequence[System | PathLike],
    *,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> list[Result | InputError]:
    """`check` for each system, in parallel. A bad one gives its `InputError` in place of a result."""
    if isinstance(systems, str | os.PathLike | System):
        raise InputError("systems: expected a list; for one system, use certify.check")
    tasks = [(system, choice(method, "method", METHODS), checked_time_limit(time_limit)) for system in systems]
    return in_order(_check_or_error, tasks, jobs, executor, progress, "systems")


def assert_stable(
    system: System | PathLike,
    decay_rate: Any = None,
    spread: Any = None,
    *,
    time_limit: float = TIME_LIMIT,
    **require: Any,
) -> Result:
    """Raise `AssertionError` unless the loop passes. Any key of `require` may be given.

    Each takes the place of the system's own, with a warning if it asks for less than that did.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    system, asked = as_system(system), {"decay_rate": decay_rate, "spread": spread, **require}
    given, own = {key: value for key, value in asked.items() if value is not None}, system.problem.requirements
    if given:
        system = system.replace(require={**own, **given})
    for key in weakened(system.problem, own):
        dropped = describe_requirement(key, own[key], system.problem.loop)
        warnings.warn(f"{key} replaces the system's own required {dropped}, which is stricter", stacklevel=2)
    result = check(system, time_limit=time_limit)
    if not result.passed:
        raise AssertionError(result.summary())
    return result


def _check_or_error(system: System | PathLike, method: str, time_limit: float) -> Result | InputError:
    try:
        return check(system, method=method, time_limit=time_limit)
    except InputError as error:
        return error
