"""The `certify` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from certify.cli.arguments import parse
from certify.cli.terminal import INTERRUPTED, Failure, clear_progress, warn


def _start_quickly() -> None:
    """For a process of our own, before the numerical libraries are loaded."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # BLAS reads this as it loads
    # Imports and exact matrices make many objects and few cycles, so that looking for cycles is mostly wasted.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    if "numpy" not in sys.modules:
        _start_quickly()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if arguments is None else arguments)
    try:
        from certify.cli import commands

        with warnings.catch_warnings():
            for category in (UserWarning, UnicodeWarning):  # ours, which PYTHONWARNINGS must not hide or raise
                warnings.simplefilter("default", category)
            warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
            return commands.BY_NAME[options.command](options)
    except KeyboardInterrupt:
        warn("interrupted")
        return INTERRUPTED
    except Exception as error:
        return Failure.of(error).show()
    finally:
        clear_progress()
