"""`export` and its `Export`."""

import os
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bounds.runtime.deadline import Deadline
from certify.analysis.runtime import TIME_LIMIT, Progress, checked_time_limit, silent
from certify.api.result import Result, check
from certify.api.system import System, as_system
from certify.common.output import PathLike, checked_folder, clear, write_folder
from certify.common.text import plain
from certify.exporting.code import code_files
from certify.exporting.law import check_size
from certify.exporting.prefix import checked_prefix
from certify.exporting.suggestion import missing_period
from certify.reading.files import naming


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """The check's `result`, and the paths of its `report` and its `code`. There is no code unless it passed."""

    result: Result
    report: Path
    code: tuple[Path, ...]

    @property
    def passed(self) -> bool:
        return self.result.passed

    @property
    def exit_code(self) -> int:
        return self.result.exit_code

    def to_dict(self) -> dict[str, Any]:
        return {**self.result.to_dict(), "report": str(self.report), "code": [str(path) for path in self.code]}

    def summary(self) -> str:
        code = ", ".join(map(str, self.code)) or "none is written for a loop that does not pass."
        return f"{self.result.summary()}\n  Report: {plain(str(self.report))}\n  Code: {plain(code)}"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.summary()


def export(
    system: System | PathLike,
    folder: PathLike,
    *,
    prefix: str = "controller",
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> Export:
    """Check a sampled loop and write its report. If it passes, also write its controller as C and Python.

    The code is `prefix`.h, .c and .py. Whatever an earlier run generated in the folder is removed first. Without a
    `sample_time` it raises `InputError`, which suggests a proved one.
    """
    target, sources = checked_folder(folder), [system] if isinstance(system, str | os.PathLike) else []
    clear(target, keep=sources)
    prefix, seconds, system = checked_prefix(prefix), checked_time_limit(time_limit), as_system(system)
    with naming(sources[0]) if sources else nullcontext():
        if not system.problem.loop.sampled:
            raise missing_period(system.problem, Deadline(seconds), progress)
        check_size(system.problem.loop)
        result = check(system, time_limit=seconds, progress=progress)
        code = code_files(result.findings, prefix, Deadline(seconds))
    report = write_folder(target, {**result.files(), **code}, keep=sources)
    return Export(result, report, tuple(target / name for name in code))
