"""The processor time of `certify FILE` on everyday loops, as a multiple of importing NumPy and scipy.linalg."""

import compileall
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import certify
from benchmarks.common import ROOT, chain, example, flexible

DATA = ROOT / "tests" / "data"
IMPORTING = ("-c", "import numpy, scipy.linalg")


def column():
    """A 3 × 3 process with nine lags and nine distinct dead times, under three PIs."""
    gains = [[0.66, -0.61, -0.0049], [1.11, -2.36, -0.01], [-34.68, 46.2, 0.87]]
    lags = [[6.7, 8.64, 9.06], [3.25, 5, 7.09], [8.15, 10.9, 7.3]]
    dead_times = [[2.6, 3.5, 1], [6.5, 3, 1.2], [9.2, 9.4, 1.1]]
    plant = [
        [f"{gain}*exp(-{dead_time}*s)/({lag}*s + 1)" for gain, lag, dead_time in zip(*row)]
        for row in zip(gains, lags, dead_times)
    ]
    return certify.System([{"tf": plant}], controller={"pid": {"Kc": [1.51, -0.295, 2.63], "Ti": [16.4, 18, 6.61]}})


def used(folder, *arguments):
    """The processor seconds and the peak megabytes of one run of Python, which must succeed."""
    command, environment = [sys.executable, *map(str, arguments)], {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)


def checks(rounds=5):
    for package in ("bounds", "certify"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with TemporaryDirectory() as folder:

        def saved(name, system):
            (file := Path(folder) / f"{name}.json").write_text(system.to_json())
            return file

        # Each with the ratio that it should stay below.
        cases = [
            (example("paper_example_1"), 4),
            (DATA / "field" / "lab_heater_range.json", 10),
            (DATA / "plants" / "exchanger.json", 15),
            (DATA / "plants" / "pendulum_masses.json", 30),
            (DATA / "field" / "scheduled_steering.json", 100),
            (saved("column_3_by_3", column()), 20),
            (saved("badly_scaled_55_states", flexible(55)), 30),
            (saved("chain_100_states", chain(100, grounding=1, damping=0.5, delay=1)), 30),
        ]
        runs = [(file, ("--no-report",), most) for file, most in cases]
        runs.insert(1, (cases[0][0], (), 9))
        for file, options, most in runs:
            command = ("-m", "certify", file, "--time-limit", 600, *options)
            turns = [
                (used(folder, *IMPORTING)[0], *used(folder, *command), used(folder, *IMPORTING)[0])
                for _ in range(rounds)
            ]
            yield {
                "file": file.stem + ("" if options else ", with its report"),
                "seconds": median(seconds for _, seconds, _, _ in turns),
                "ratio": median(2 * seconds / (before + after) for before, seconds, _, after in turns),
                "target": most,
                "peak MB": max(megabytes for _, _, megabytes, _ in turns),
            }
