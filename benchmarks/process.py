"""Whole processes, as a user starts them."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import ORIGINAL_ENVIRONMENT
from benchmarks.common import example, side_by_side

CERTIFY = Path(sys.executable).with_name("certify")


def run(folder, *command, codes=(0,)):
    done = subprocess.run([*map(str, command)], cwd=folder, env=ORIGINAL_ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode in codes, done.stderr
    return done.stdout


def refusals():
    def system(states, modes):
        return json.dumps(
            {"delay": 1, "controller": {"K": 1}, "modes": [{"A": [[0.5] * states] * states, "B": [1] * states}] * modes}
        )

    inputs = {
        "100 MB": " " * 10**8,
        "nested 4 million deep": "[" * 4 * 10**6,
        "1100 states": system(1100, 1),
        "101 modes of 100 states": system(100, 101),
        "exponent 1e999999999": system(1, 1).replace("0.5", "1e999999999"),
    }
    with TemporaryDirectory() as folder:
        for name, text in inputs.items():
            (Path(folder) / "s.json").write_text(text)
            jobs = (partial(run, folder, CERTIFY, *command, "s.json", codes=(2,)) for command in ((), ("verify",)))
            yield {"input": name, **dict(zip(("as a system", "as a certificate"), side_by_side(*jobs, rounds=3)))}


def studies():
    designs = {
        "paper_example_2_wider": ("--max-gain", 45),
        "resonance_short_dwell": ("--max-gain", 6),
        "three_modes": (),
        "paper_example_2_longer_delay": (),
    }

    def design(name):
        data = json.loads(
            run(folder, CERTIFY, "design", example(name), "-o", "new.json", *designs[name], "--json", codes=(0, 1))
        )
        rate = (data["after"]["certificate"] or {}).get("fastest_decay_rate")
        outcomes.append(f"{data['verdict']}, maximum gain {data['max_gain']:g}, proved rate {rate}")

    def sweep(jobs):
        grid = ("--delay", "0.1:2:20", "--spread", "0:2:20", "--jobs", jobs)
        outcomes.append(run(folder, CERTIFY, "sweep", example("paper_example_2"), *grid).splitlines()[0])
        maps.add((Path(folder) / "reports" / "paper_example_2-sweep" / "sweep.csv").read_text())
        assert len(maps) == 1

    outcomes, maps = [], set()
    work = {f"design {name}": partial(design, name) for name in designs}
    work.update({f"sweep, {jobs} jobs": partial(sweep, jobs) for jobs in (1, 2)})
    with TemporaryDirectory() as folder:
        for name, job in work.items():
            yield {"work": name, "seconds": side_by_side(job, rounds=1, warm_up=False)[0], "outcome": outcomes[-1]}
