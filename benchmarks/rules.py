"""Switching under rules: no proof past the edge on random loops, and how near the longest stay is proved."""

import math
import time
from collections import Counter

import numpy as np

import certify
from benchmarks.rules_oracle import Oracle, obeys
from bounds.numeric.goal import Goal
from bounds.proving.prover import Prover
from bounds.runtime import deadline
from certify.analysis.check.verdict import Status, gather
from certify.analysis.runtime import numerical_work
from certify.building.problem import read_problem

PAST, INSIDE = 0.005, -0.1  # the worst rates at which each loop is tried; its time scales are about 1
QUICKEST, SECONDS = 3, 3  # templates that are tried past the edge, and the time limit


def random_loops(count=200, first=0):
    """Every fourth loop is sampled. Past the edge the prover is asked directly, whatever the search has found.

    Every fifth is also tried inside the edge, which shows that the prover does not just refuse everything.
    """
    deadline.clock, tallies = time.process_time, {"continuous": Counter(), "sampled": Counter()}
    for seed in range(first, first + count):
        rng = np.random.default_rng([24, seed])
        system = _random_system(rng, sampled=seed % 4 == 3)
        tally = tallies["sampled" if seed % 4 == 3 else "continuous"]
        rate, signal = Oracle(system).worst(rng)
        past, inside = (_shifted(system, wanted - rate) for wanted in (PAST, INSIDE))
        for _ in range(8):  # a held input does not shift exactly
            if 0 < (growth := Oracle(past).rate(signal)) < 2 * PAST:
                break
            rate += growth - PAST
            past, inside = (_shifted(system, wanted - rate) for wanted in (PAST, INSIDE))
        assert growth > 0 and obeys(past, signal), seed
        beyond = _evidence(past)
        with numerical_work():
            goal, prover = Goal(beyond.model), Prover(deadline.NEVER, beyond.worst.critical_stay)
            # A common form ignores the rules, so it is the clocks that could get them wrong.
            quickest = sorted(prover.templates(goal), key=lambda own: not _follows_rules(own))[:QUICKEST]
            proved = [prover.attempt(goal, template) for template in quickest]
        tally.update({"loops": 1, "proofs past the edge": sum(map(bool, [*proved, *beyond.claims]))})
        tally["refuted past the edge"] += bool(beyond.counterexample)
        tally["signals against the rules"] += bool(beyond.counterexample) and not obeys(
            past, beyond.counterexample.signal
        )
        if not seed % 5:
            tally.update({"tried inside": 1, "proved inside": int(_evidence(inside).status is Status.STABLE)})
    for kind, tally in tallies.items():
        yield {"kind": kind, "loops": tally.pop("loops", 0), **tally}


def _follows_rules(template):
    return bool(getattr(template.attempt, "clock", None) or getattr(template.attempt, "rules", None))


def _evidence(system):
    with numerical_work():
        return gather(read_problem(system, "random").loop, None, "auto", deadline.Deadline(SECONDS), prove_cycles=False)


def _random_system(rng, sampled):
    """Its numbers are short decimals, and its stays are whole tenths."""
    count, n = rng.integers(2, 5), rng.integers(1, 4)
    A, B = rng.normal(size=(n, n)) * 0.7, rng.normal(size=(n, 1))
    modes = []
    for mode in range(count):
        lost = mode > 0 and rng.random() < 0.3
        own = {"A": A + rng.normal(size=(n, n)) * 0.6, "B": (B + rng.normal(size=(n, 1)) * 0.3) * (not lost)}
        own = {key: value.round(2).tolist() for key, value in own.items()}
        following = [other + 1 for other in range(count) if other != mode and rng.random() < 0.7]
        least = int(rng.choice([0, 2, 5, 10, 20]))
        if following and (lost or rng.random() < 0.4):
            own["stay"] = [least / 10, max(least + int(rng.choice([0, 3, 10, 20])), 2) / 10]
        elif rng.random() < 0.7:
            own["stay"] = [least / 10, None]
        modes.append({**own, "next": following})
    period = float(rng.choice([0.1, 0.2, 0.4]))
    delay = round(period * int(rng.integers(1, 3)), 1) if sampled else float(rng.choice([0.1, 0.3, 0.6]))
    K = -rng.uniform(0.5, 2) * np.array(modes[0]["B"]).T / (np.square(modes[0]["B"]).sum() + 0.2)
    controller = {"K": K.round(2).tolist(), **({"sample_time": period} if sampled else {})}
    controller.update({"average": {"mode": 1}} if rng.random() < 0.5 else {"predictor": "none"})
    return {"delay": delay, "dwell_time": float(rng.choice([0, 0.5])), "modes": modes, "controller": controller}


def _shifted(system, shift):
    """The loop in e^{shift·t}(X, U), whose every rate is higher by that much."""
    factor, controller = math.exp(shift * system["delay"]), system["controller"]
    modes = [
        {
            **mode,
            "A": (mode["A"] + shift * np.eye(len(mode["A"]))).round(5),
            "B": np.round(np.multiply(mode["B"], factor), 5),
        }
        for mode in system["modes"]
    ]
    K = np.divide(controller["K"], factor if "average" in controller else 1).round(5)
    return {**system, "modes": modes, "controller": {**controller, "K": K}}


def longest_stays():
    deadline.clock = time.process_time
    for name in ("outage", "both_unstable"):
        found = certify.margins(f"tests/data/switching/{name}.json", only=["longest_stay"], time_limit=20).longest_stay
        yield {
            "loop": name,
            "certified": found.certified,
            "unstable": found.unstable,
            "ratio": found.certified / found.unstable,
        }
