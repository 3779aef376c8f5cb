"""What each command does. It returns the exit code."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import certify
from certify.cli.check_files import check_files
from certify.cli.terminal import INTERNAL_ERROR, progress, say, say_json, warn
from certify.common.output import checked_folder, clear, folders_for, same_file, write_file, write_folder
from certify.common.text import plain
from certify.reading.values import bad, choice

FIGURE_FORMATS = ("png", "svg", "pdf")


def verify(options: Namespace) -> int:
    verification = certify.verify(
        options.certificate, options.file, strict=options.strict, time_limit=options.time_limit
    )
    _show(verification, options)
    return verification.exit_code


def simulate(options: Namespace) -> int:
    _keep_input(options, {"--csv": options.csv, "--plot": options.plot})
    kind = choice(Path(options.plot or "").suffix[1:] or "png", "--plot: the file's ending", FIGURE_FORMATS)
    if options.csv and options.plot and Path(options.csv).resolve() == Path(options.plot).resolve():
        raise bad("--plot", "the same file as --csv; choose another name")
    response = certify.simulate(options.file, time_limit=options.time_limit)
    if options.plot:
        from certify.reporting.figures.canvas import image
        from certify.reporting.figures.responses import response_figure

        write_file(options.plot, image(response_figure(response, worst=response.worst_case), kind))
    if options.csv:
        write_file(options.csv, response.to_csv())
    if options.json and response.exponent.any():
        warn("the response leaves the range of a double: multiply the states and inputs by 10**exponent")
    _show(response, options, [path for path in (options.csv, options.plot) if path], indent=None)
    return 0


def design(options: Namespace) -> int:
    from certify.api.design import check_destination

    _keep_input(options, {"-o": options.output})
    check_destination(options.output)
    settings = {key: getattr(options, key) for key in ("max_gain", "max_sensitivity", "seed", "time_limit")}
    found = certify.design(options.file, **settings, progress=progress)
    _show(found, options, [found.write(options.output)] if found.passed else [])
    return found.exit_code


def export(options: Namespace) -> int:
    # Before the slow imports, so that no old code outlives an early interruption.
    clear(checked_folder(options.output), keep=[options.file])
    if options.unknown:
        raise bad("", f"unrecognised arguments: {' '.join(options.unknown)}; see `certify export --help`")
    settings = {"prefix": options.prefix, "time_limit": options.time_limit}
    exported = certify.export(options.file, options.output, **settings, progress=progress)
    _show(exported, options)
    return exported.exit_code


def compare(options: Namespace) -> int:
    return _with_folder(options, certify.compare)


def sweep(options: Namespace) -> int:
    from bounds.core.quantities import SWEPT

    return _with_folder(
        options, certify.sweep, parameter=options.parameter, **{own.name: getattr(options, own.name) for own in SWEPT}
    )


def example(options: Namespace) -> int:
    texts = dict(_examples(files("certify") / "examples"))
    if options.name:
        say(texts[choice(options.name.removesuffix(".json"), "example", sorted(texts))].rstrip())
        return 0
    for name in sorted(texts):
        system = json.loads(texts[name])
        modes = system["modes"]
        plant = "transfer function" if "tf" in modes[0] else f"states {len(modes[0]['A'])}"
        delay = f", delay {system['delay']}" if "delay" in system else ""  # a formula may hold it
        say(f"{name:30} modes {len(modes)}, {plant}{delay}")
    return 0


def _examples(folder: Traversable) -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _examples(entry)
        elif entry.name.endswith(".json"):
            yield entry.name.removesuffix(".json"), entry.read_text("utf-8")


def _keep_input(options: Namespace, outputs: dict[str, str | None]) -> None:
    for flag, path in outputs.items():
        if path == "-":
            raise bad(flag, "expected a file's name; --json prints to standard output")
        if path is not None and same_file(path, options.file):
            raise bad(flag, f"{path} is the input, which is never overwritten; choose another name")


def _with_folder(options: Namespace, work: Callable[..., Any], **arguments: Any) -> int:
    (folder,) = folders_for([options.file], options.out, f"-{options.command}")
    if not options.no_report:
        clear(folder, keep=[options.file])
    outcome = work(options.file, **arguments, time_limit=options.time_limit, jobs=options.jobs, progress=progress)
    _show(outcome, options, [] if options.no_report else [write_folder(folder, outcome.files(), [options.file])])
    return 0 if outcome.consistent else INTERNAL_ERROR


def _show(outcome: Any, options: Namespace, written: list[Path] | None = None, indent: int | None = 2) -> None:
    if options.json:
        say_json(outcome.to_dict(), indent)
    else:
        say("\n".join([outcome.summary(), *(f"Written: {plain(str(path))}" for path in written or ())]))


BY_NAME: dict[str, Callable[[Namespace], int]] = {
    "check": check_files,
    **{command.__name__: command for command in (verify, simulate, design, export, compare, sweep, example)},
}
