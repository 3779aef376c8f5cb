"""`certify FILE...`: each file gets its verdict and its folder, whatever becomes of the others."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import certify
from certify.cli.terminal import Failure, progress, say, say_json
from certify.common.output import clear, folders_for, write_folder
from certify.common.text import plain
from certify.reading.values import choice

if TYPE_CHECKING:
    from certify.api.system import System


class Checked(NamedTuple):
    exit_code: int
    summary: str
    data: dict[str, Any]
    files: dict[str, str | bytes]


def check_files(options: Namespace) -> int:
    paths, folders = options.files, folders_for(options.files, options.out)
    outcomes: dict[int, Checked | Failure] = {}
    shown = 0
    for index, outcome in _outcomes(options, folders):
        if isinstance(outcome, Checked) and not options.no_report:
            try:
                report = write_folder(folders[index], outcome.files, keep=paths)
                outcome = outcome._replace(summary=f"{outcome.summary}\n  Report: {plain(str(report))}", files={})
            except certify.InputError as error:
                outcome = Failure.of(error)
        outcomes[index] = outcome
        while shown in outcomes:
            if isinstance(ready := outcomes[shown], Failure):
                ready.show()
            elif not options.json:
                say(ready.summary)
            shown += 1
        progress(f"{len(outcomes)} of {len(paths)} files")
    if options.json and len(paths) > 1:
        say_json([_entry(path, outcomes[index]) for index, path in enumerate(paths)])
    elif options.json and isinstance(only := outcomes[0], Checked):
        say_json(only.data)
    return max(outcome.exit_code for outcome in outcomes.values())


def _entry(path: str, outcome: Checked | Failure) -> dict[str, Any]:
    return {"file": path, **(outcome.data if isinstance(outcome, Checked) else {"error": outcome.message})}


def _outcomes(options: Namespace, folders: list[Path]) -> Iterator[tuple[int, Checked | Failure]]:
    # Before anything that is slow or can fail, so that no old PASS outlives this run.
    failures: dict[int, Failure] = {}
    for index, folder in enumerate([] if options.no_report else folders):
        try:
            clear(folder, keep=options.files)
        except certify.InputError as error:
            failures[index] = Failure.of(error)

    if options.unknown:
        raise certify.InputError(f"unrecognised arguments: {' '.join(options.unknown)}; see `certify --help`")
    systems = {}
    for index, path in enumerate(options.files):
        try:
            if index not in failures:
                systems[index] = certify.load(path)
        except Exception as error:
            failures[index] = Failure.of(error)
    yield from failures.items()
    if not systems:
        return

    # Imported late, so that bad input is refused quickly.
    from certify.analysis.check.verdict import METHODS
    from certify.analysis.runtime import checked_time_limit, run_all

    choice(options.method, "--method", METHODS)
    checked_time_limit(options.time_limit)
    indices, tasks = list(systems), [(system, options) for system in systems.values()]
    for place, outcome in run_all(_check, tasks, options.jobs, None):
        yield indices[place], outcome


def _check(system: "System", options: Namespace) -> Checked | Failure:
    def show(text: str) -> None:
        progress(f"{system.name[:30]}: {text}")

    try:
        margins = options.margins or options.margin or False
        settings = {"method": options.method, "time_limit": options.time_limit, "margins": margins}
        result = certify.check(system, **settings, progress=show)
        files = {} if options.no_report else result.files()
        return Checked(result.exit_code, result.summary(), result.to_dict() if options.json else {}, files)
    except Exception as error:
        return Failure.of(error)
