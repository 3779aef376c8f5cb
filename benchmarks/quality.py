"""Measured quality, the proved sensitivity and PID tuning, against references and tuning rules. Times are CPU time."""

import json
from statistics import median
from time import process_time

import numpy as np

import certify
from benchmarks.classical import SingleLoop, amigo, random_loop, simc
from benchmarks.common import ROOT, example
from bounds.runtime import deadline
from certify.analysis.check.quality import quality_of
from certify.analysis.runtime import numerical_work
from certify.analysis.tuning.pid import PidTuning
from certify.building.problem import read_problem

DATA = ROOT / "tests" / "data"
MARGINS = ("sensitivity", "gain_margin", "phase_margin")


def timed(job, *arguments, **options):
    deadline.clock, start = process_time, process_time()
    return job(*arguments, **options), process_time() - start


def measured(problem):
    with numerical_work():
        return quality_of(problem, deadline.NEVER)


def references():
    for name, known in json.loads((DATA / "quality.json").read_text()).items():
        system, best = certify.load(DATA / "plants" / f"{name}.json"), known.pop("best_pi", None)
        quality = measured(system.problem)
        row = {"loop": name, "largest error %": 100 * max(abs(quality.value(k) / v - 1) for k, v in known.items())}
        for factor in (1.05, 0.995):
            asked = system.replace(require={"sensitivity": round(factor * known["sensitivity"], 4)})
            result, row[f"seconds at {factor}"] = timed(certify.check, asked)
            row[f"at {factor}"] = result.to_dict()["requirements"]["sensitivity"]["outcome"]
        if best:
            found, row["design seconds"] = timed(certify.design, system, max_sensitivity=best["max_sensitivity"])
            after = found.after.to_dict()["quality"]
            row |= {"design": found.search.verdict, "Ms": after["sensitivity"]["value"]}
            row["IAE / best"] = after["load_iae"]["value"] / best["load_iae"]
        yield row


def random_margins(count=100):
    errors = []
    for seed in range(count):
        loop = random_loop(seed)
        quality = measured(read_problem(loop.document, "loop"))
        errors.append([abs(quality.value(name) / true - 1) for name, true in zip(MARGINS, loop.margins())])
    yield {"loops": count, **{f"{name}: largest error %": 100 * e for name, e in zip(MARGINS, np.max(errors, axis=0))}}


def against_rules():
    """The search of `design` alone, without its checks. It starts from kp = ki = 1, and gets the rule's own Ms."""
    kinds = {
        "lag-dominated": [(2, lag, 1) for lag in np.geomspace(2, 200, 10).round(1).tolist()],
        "delay-dominated": [(0.5, 1, delay) for delay in np.geomspace(1, 20, 11).round(1).tolist()],
        "integrating": [(gain, None, delay) for gain in (0.02, 0.3, 7) for delay in (0.2, 3, 40)],
    }
    every = []
    for kind, plants in kinds.items():
        for rule in (simc, amigo):
            gains, seconds = zip(*(_gain_over(rule, *plant) for plant in plants))
            every += gains
            row = {"plants": f"{len(plants)} {kind}", "rule": rule.__name__.upper()}
            yield {**row, "least IAE saved %": min(gains), "median %": median(gains), "most seconds": max(seconds)}
    yield {"plants": "all", "rule": "both", "least IAE saved %": min(every), "median %": median(every)}


def _gain_over(rule, gain, lag, delay):
    Kc, Ti = rule(gain, lag, delay)
    ruled = SingleLoop([gain], [lag, 1] if lag else [1, 0], delay, Kc, Kc / Ti)
    guess, bound = read_problem(ruled._replace(kp=1, ki=1).document, "loop"), float(ruled.margins()[0])
    with numerical_work():
        controller, seconds = timed(next, PidTuning(guess, 3.0, bound, deadline.NEVER).controllers(False, True))
    tuned = ruled._replace(**{key: float(value) for key, value in controller["pid"].items()})
    assert tuned.margins()[0] <= bound
    horizon = 150 * delay + 10 * (lag or 0)
    return 100 * (1 - tuned.load_iae(horizon) / ruled.load_iae(horizon)), seconds


def share_of_a_verdict():
    system = certify.load(example("paper_example_1"))
    times = [(timed(certify.check, system)[1], timed(measured, system.problem)[1]) for _ in range(4)]
    whole, own = np.median(times[1:], axis=0)
    yield {"verdict seconds": whole, "of which quality": own, "added %": 100 * own / (whole - own)}
