"""Scheduled gains with a range of delays: two whole checks, and no proof with a lead where a cycle grows."""

import json
import resource
import sys
import time
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import expm

from benchmarks.common import ROOT, example
from benchmarks.process import run
from benchmarks.sampled_reference import Reference
from bounds import verifier
from bounds.core.quantities import TRUE_DELAY
from bounds.core.statement import ONLY_AS_GIVEN, DelayRange, Statement
from bounds.cover.pieces import Pieces
from bounds.proving.prover import Prover
from bounds.runtime import deadline
from certify.analysis.runtime import numerical_work
from certify.building.problem import read_problem

GRAIN, LONGEST = 0.1, 60  # stays are whole grains, up to so many; the grain is also the sample time
POINTS = 16


def required_ranges():
    three_modes = {**json.loads(example("three_modes_scheduled").read_text()), "require": {"delay": [0.998, 1.002]}}
    with TemporaryDirectory() as folder:
        (Path(folder) / "three_modes_scheduled.json").write_text(json.dumps(three_modes))
        imports = np.median([_timed(folder, "-c", "import numpy, scipy.linalg")[0] for _ in range(5)])
        for file in (ROOT / "tests/data/field/scheduled_steering.json", Path(folder) / "three_modes_scheduled.json"):
            seconds, output = _timed(folder, "-m", "certify", file, "--no-report", "--time-limit", 600)
            yield {"file": file.stem, "verdict": output.split()[0], "CPU seconds": seconds, "ratio": seconds / imports}


def _timed(folder, *arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = run(folder, sys.executable, *arguments, codes=(0, 1))
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, output


def random_loops(count=40):
    """Each loop gets the longest dwell time at which a cycle grows, at one end of its range of delays.

    Every template with a lead is tried there. So is any proof that one of them finds at four times that dwell time.
    """
    deadline.clock, tallies = time.process_time, {"continuous": Counter(), "sampled": Counter()}
    for seed in range(count):
        rng = np.random.default_rng([25, seed])
        system = _random_system(rng, sampled=seed % 2)
        true_delay = Fraction(str(system["delay"])) + Fraction(int(rng.choice([-3, -1, 2, 4])), 100)
        loop = read_problem(system, "random").loop
        if seed % 2:
            steps = list(map(Reference(TRUE_DELAY.at(loop, true_delay)).held, range(len(loop.modes))))
        else:
            steps = [expm(GRAIN * own) for own in _collocated(system, float(true_delay))]
        if not (grains := _longest_growing_stay(steps)):
            continue
        past, inside = (replace(loop, dwell_time=Fraction(grains * factor, 10)) for factor in (1, 4))
        delays = DelayRange(true_delay - Fraction(1, 200), true_delay, true_delay)
        with numerical_work():
            found, claim = list(_led_claims(past, delays)), next(filter(None, _led_claims(inside, delays)), None)
            carried_over = bool(claim) and verifier.objection(past, claim) is None
        tallies["sampled" if seed % 2 else "continuous"].update(
            {
                "loops": 1,
                "attempts past the edge": len(found) + bool(claim),
                "proofs past the edge": sum(map(bool, found)) + carried_over,
                "proved inside": int(bool(claim)),
            }
        )
    for kind, tally in tallies.items():
        yield {"kind": kind, **tally}


def _led_claims(loop, delays):
    pieces = Pieces(loop, Statement(delays=delays), Prover(deadline.NEVER))
    goal = pieces.goal({"spread": ONLY_AS_GIVEN, "true_delay": delays[:2]})
    return (pieces.prover.attempt(goal, own) for own in pieces.prover.templates(goal) if has_lead(own))


def has_lead(template):
    clock = getattr(template.attempt, "clock", None)
    return bool(clock.lead if clock else getattr(template.attempt, "saving", None))


def _random_system(rng, sampled):
    """Two resonances whose ellipses cross, each damped by its own gain."""
    modes, gains = [], []
    for stretch in (rng.uniform(1.3, 2.5), 1 / rng.uniform(1.3, 2.5)):
        A = np.array([[0, stretch], [-1 / stretch, 0]]) * rng.uniform(1.5, 3) + rng.normal(size=(2, 2)) * 0.1
        modes.append({"A": A.round(2).tolist(), "B": [[0], [1]]})
        gains.append(np.round([[rng.normal() * 0.2, -rng.uniform(0.7, 1.6)]], 2).tolist())
    controller = {"gains": gains, "predictor": "current_mode", **({"sample_time": GRAIN} if sampled else {})}
    return {"delay": float(rng.choice([0.1, 0.2, 0.3])), "dwell_time": 1, "modes": modes, "controller": controller}


def _collocated(system, true_delay):
    """Each mode on X and the stored input at Chebyshev's points, from the file's keys alone."""
    D, x = system["delay"], np.cos(np.pi * np.arange(POINTS + 1) / POINTS)
    span, to_series = max(D, true_delay), np.linalg.inv(chebyshev.chebvander(x, POINTS))
    transport = chebyshev.chebval(x, chebyshev.chebder(to_series)).T * 2 / span
    nodes, weights = legendre.leggauss(POINTS)
    ages = np.append((nodes + 1) * D / 2, true_delay)
    *stored, arriving = chebyshev.chebvander(1 - 2 * ages / span, POINTS) @ to_series
    for mode, K in zip(system["modes"], np.array(system["controller"]["gains"])):
        A, B = np.array(mode["A"]), np.array(mode["B"])
        kernel = [(K @ expm(A * age) @ B).item() for age in ages[:-1]] * weights * D / 2 @ stored
        present = np.append(K @ expm(A * D), kernel[1:]) / (1 - kernel[0])
        inputs = np.vstack([present, np.eye(POINTS, len(present), len(A))])
        yield np.vstack([A @ np.eye(len(A), len(present)) + np.outer(B, arriving @ inputs), transport[1:] @ inputs])


def _longest_growing_stay(steps):
    """In grains: the shorter stay of a growing cycle of two. It is 0 if there is none, or if a held mode grows."""
    if np.abs(np.linalg.eigvals(steps)).max() >= 1:
        return 0
    first, second = ([np.linalg.matrix_power(step, k) for k in range(LONGEST)] for step in steps)
    cycles = sorted(product(range(1, LONGEST), repeat=2), key=min, reverse=True)
    near = ((i, j) for i, j in cycles if abs(i - j) < 8)
    return next((min(i, j) for i, j in near if np.abs(np.linalg.eigvals(first[i] @ second[j])).max() > 1.001), 0)
