import os
import time
from itertools import count

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import pytest
from hypothesis import HealthCheck, settings
from support import Outcome

from bounds.runtime import deadline
from certify.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Time limits count this process's own work, so that a busy machine changes no result.
deadline.clock = time.process_time


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def counted_clock(monkeypatch):
    """For tests about running out of time: each look at the clock takes a millisecond, and nothing else takes any."""
    looks = count()
    monkeypatch.setattr(deadline, "clock", lambda: next(looks) / 1000)
