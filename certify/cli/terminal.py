"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import os
import shutil
import sys
from typing import Any, NamedTuple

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
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # If the reader has merely gone, the exit code must still be the verdict.
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output cannot be written: {error.strerror}; send it elsewhere") from None


def say_json(data: Any, indent: int | None = 2) -> None:
    say(json.dumps(data, indent=indent, allow_nan=False))


def warn(text: str) -> None:
    clear_progress()
    print(f"certify: {plain(text)}", file=sys.stderr)


def progress(text: str) -> None:
    """One line that overwrites itself, on a terminal only."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{plain(text)[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


def clear_progress() -> None:
    progress("")
