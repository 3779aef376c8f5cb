"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import os
import shutil
import sys
from typing import Any, NamedTuple, TextIO

from certify.common.errors import InputError
from certify.common.text import plain

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 2, 4, 130


class Failure(NamedTuple):
    exit_code: int
    message: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, InputError):
            return cls(BAD_INPUT, str(error))
        cause = f"{type(error).__name__}: {error}"
        return cls(INTERNAL_ERROR, f"FAIL: a fault in certify ({cause}); please report it with the input")

    def show(self) -> int:
        warn(f"error: {self.message}")
        return self.exit_code


def say(text: str) -> None:
    clear_progress()
    error = _write(sys.stdout, text + "\n")
    # If the reader has merely gone, the exit code must still be the verdict.
    if error and not isinstance(error, BrokenPipeError):
        raise InputError(f"standard output cannot be written: {error.strerror}; send it elsewhere")


def say_json(data: Any, indent: int | None = 2) -> None:
    say(json.dumps(data, indent=indent, allow_nan=False))


def warn(text: str) -> None:
    clear_progress()
    _write(sys.stderr, f"certify: {plain(text)}\n")


def progress(text: str) -> None:
    """One line that overwrites itself, on a terminal only."""
    if sys.stderr and sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        _write(sys.stderr, f"\r{plain(text)[:width]:{width}}\r")


def clear_progress() -> None:
    progress("")


def _write(stream: TextIO | None, text: str) -> OSError | None:
    """A stream that was closed before the start is None. One that fails is silenced, or Python would exit with 120."""
    try:
        if stream:
            print(text, end="", file=stream, flush=True)
    except OSError as error:
        assert stream is not None
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return error
    return None
