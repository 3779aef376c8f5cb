"""The command line's grammar and its help. Values are checked later, by the library."""

import os
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from typing import NoReturn

from certify.cli.terminal import BAD_INPUT
from certify.common.text import plain
from certify.common.version import VERSION

MOST_DEFAULT_JOBS = 8  # each may take up to 2 GB
_OVERVIEW = """\
Prove that a switched linear plant with input delay is stable under its controller
for every allowed switching signal, or find a signal that destabilises it."""
_EPILOGUE = """\
other commands (each has its own --help):
  certify verify CERTIFICATE [FILE]    re-prove a certificate, with no solver
  certify simulate FILE                simulate the loop
  certify design FILE -o NEW_FILE      search for a controller that passes
  certify export FILE -o DIR           write a proved controller as C and Python
  certify compare FILE                 compare the kinds of predictor
  certify sweep FILE --delay A:B:N     map stability over one or two parameters
  certify example [NAME]               list the examples, or print one

exit codes (with several files, the highest):
  0  PASS: stability and every requirement are proved
  1  FAIL: unstable, or a requirement is not proved
  2  bad input or usage
  3  FAIL: undecided
  4  FAIL: the checks contradict each other, or an internal error

to start:
  certify example paper_example_1 > system.json
  certify system.json"""
_FILE_HELP = "a system in JSON, YAML, TOML or .mat; - reads standard input"


class _Parser(ArgumentParser):
    def __init__(self, command: str, description: str, epilogue: str | None = None) -> None:
        style = RawDescriptionHelpFormatter
        super().__init__(command, None, description, epilogue, formatter_class=style, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"certify: error: {plain(message)}; see `{self.prog} --help`\n")

    def add_shared(self, time_limit_for: str) -> None:
        self.add_argument("--json", action="store_true", help="print only the result, as JSON")
        limit = f"seconds for {time_limit_for} (default 120)"
        self.add_argument("--time-limit", metavar="S", default="120", help=limit)

    def add_folder(self, name: str) -> None:
        self.add_argument("--out", metavar="DIR", default="reports", help=f"write DIR/{name}/ (default reports)")
        self.add_argument("--no-report", action="store_true", help="write and remove no files")

    def add_jobs(self) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        jobs = f"processes to use (default one for each core, up to {MOST_DEFAULT_JOBS})"
        self.add_argument("--jobs", metavar="N", default=min(cores, MOST_DEFAULT_JOBS), help=jobs)


def parse(arguments: Sequence[str]) -> Namespace:
    command, rest = (arguments[0], arguments[1:]) if arguments and arguments[0] in _COMMANDS else ("check", arguments)
    parser = _COMMANDS.get(command, _check)()
    if command not in ("check", "export"):
        return parser.parse_intermixed_args(rest, Namespace(command=command))
    # A mistyped flag is refused later, once the old reports and code are gone.
    options, unknown = parser.parse_known_intermixed_args(rest, Namespace(command=command))
    return Namespace(**vars(options), unknown=unknown)


def _check() -> _Parser:
    parser = _Parser("certify", _OVERVIEW, _EPILOGUE)
    parser.add_argument("files", metavar="FILE", nargs="+", help=_FILE_HELP)
    parser.add_folder("<stem>")
    parser.add_shared("the verdict, and for each margin")
    parser.add_argument("--margins", action="store_true", help="also bracket the spread, delays, stays and period")
    one = "also bracket this one margin, such as longer_delay; it may be repeated"
    parser.add_argument("--margin", metavar="NAME", action="append", help=one)
    methods = "{auto,closed-form,functional}"
    parser.add_argument("--method", metavar=methods, default="auto", help="the proof to use (default auto)")
    parser.add_jobs()
    parser.add_argument("--version", action="version", version=f"certify {VERSION}")
    return parser


def _verify() -> _Parser:
    parser = _Parser("certify verify", "Re-prove a certificate. Exits 0 if it is valid and 1 if it is not.")
    parser.add_argument("certificate", metavar="CERTIFICATE", help="the certificate.json of a report")
    parser.add_argument("file", metavar="FILE", nargs="?", help="also check that it is for this system")
    strict = "exit 1 unless it proves all that FILE requires, and any exported code beside it is FILE's"
    parser.add_argument("--strict", action="store_true", help=strict)
    parser.add_shared("the proof")
    return parser


def _about_one_file(command: str, description: str, time_limit_for: str) -> _Parser:
    parser = _Parser(f"certify {command}", description)
    parser.add_argument("file", metavar="FILE", help=_FILE_HELP)
    parser.add_shared(time_limit_for)
    return parser


def _simulate() -> _Parser:
    parser = _about_one_file("simulate", "Simulate the loop under the file's `simulation` settings.", "the run")
    parser.add_argument("--csv", metavar="PATH", help="write the samples as CSV")
    parser.add_argument("--plot", metavar="PATH", help="write a figure: .png, .svg or .pdf")
    return parser


def _design() -> _Parser:
    parser = _about_one_file(
        "design", "Tune a PID for the least load error, or another controller for the fastest decay.", "the search"
    )
    parser.add_argument("-o", "--output", metavar="NEW_FILE", required=True, help="the system file to write")
    gain = "the largest spectral norm of K, or peak gain of a pid, tf or ss (default 3 times the present one)"
    parser.add_argument("--max-gain", metavar="G", help=gain)
    peak = "the largest peak sensitivity, over the held modes and all ranges (default 2 for a pid)"
    parser.add_argument("--max-sensitivity", metavar="M", help=peak)
    parser.add_argument("--seed", metavar="N", default=0, help="the seed of the search (default 0)")
    return parser


def _export() -> _Parser:
    description = "Check a sampled loop, and if it passes, write its controller as C99 and Python."
    parser = _about_one_file("export", description, "the check")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder for the code and its report")
    named = "names the files, the functions and the type (default controller)"
    parser.add_argument("--prefix", metavar="NAME", default="controller", help=named)
    return parser


def _compare() -> _Parser:
    parser = _about_one_file("compare", "Check and simulate the plant under each kind of predictor.", "each")
    parser.add_folder("<stem>-compare")
    parser.add_jobs()
    return parser


def _sweep() -> _Parser:
    from bounds.core.quantities import SWEPT  # late, so that the other commands start quickly

    parser = _about_one_file("sweep", "Map stability over one or two parameters, with the gains fixed.", "each point")
    for quantity in SWEPT:
        flag = f"--{quantity.name.replace('_', '-')}"
        parser.add_argument(flag, metavar="A:B:COUNT", help=f"COUNT even values of {quantity.swept_as}")
    named = "COUNT even values of a parameter; it may be given twice"
    parser.add_argument("--parameter", metavar="NAME=A:B:COUNT", action="append", help=named)
    parser.add_folder("<stem>-sweep")
    parser.add_jobs()
    return parser


def _example() -> _Parser:
    parser = _Parser("certify example", "List the bundled examples, or print one as a system file.")
    parser.add_argument("name", metavar="NAME", nargs="?")
    return parser


_COMMANDS: dict[str, Callable[[], _Parser]] = {
    "verify": _verify,
    "simulate": _simulate,
    "design": _design,
    "export": _export,
    "compare": _compare,
    "sweep": _sweep,
    "example": _example,
}
