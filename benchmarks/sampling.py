"""Sampled loops: how near the longest stable period the proofs come, and that none goes past it."""

import json
from dataclasses import replace
from fractions import Fraction
from time import process_time

import numpy as np
from scipy.linalg import solve_continuous_are

import certify
from benchmarks.common import ROOT, example
from benchmarks.sampled_reference import Reference
from bounds.core.exact import exact, filled, rounded
from bounds.core.loop import Controller, Loop, Mode, Plant, Predictor
from bounds.core.quantities import SAMPLE_TIME
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER, Deadline
from certify.analysis.check.verdict import gather
from certify.analysis.runtime import TIME_LIMIT

EDGES = {k: row["sample_time"] for k, row in json.loads((ROOT / "tests/data/real.json").read_text())["edges"].items()}
REAL = ("pendulum_observer", "heater_smith", "wood_berry", "three_modes_scheduled", "cruise_own_delays", "steering")


def verdict(path, period):
    """The status, the method that proved it, and the processor's seconds."""
    loop, start = SAMPLE_TIME.at(certify.load(path).problem.loop, rounded(period, 5)), process_time()
    evidence = gather(loop, None, "auto", Deadline(TIME_LIMIT))
    stepped = evidence.functional and evidence.functional[1].shape[0] == 1
    return f"{evidence.status}{' (stepped)' if stepped else ''} {process_time() - start:.1f} s"


def near_the_edge():
    for name, edge in EDGES.items():
        periods = {"delay/1000": _delay(example(name)) / 1000, "0.9 × edge": 0.9 * edge, "1.01 × edge": 1.01 * edge}
        yield {"example": name, **{label: verdict(example(name), period) for label, period in periods.items()}}


def between_the_methods():
    """Periods at which the functional hands over to exact stepping."""
    for path in (*map(example, EDGES), *(ROOT / f"tests/data/real/{name}.json" for name in REAL)):
        shares = (4.3, 8.3, 16.3, 30.3, 50.3, 80.3, 150.3)
        yield {"system": path.stem, **{f"delay/{share}": verdict(path, _delay(path) / share) for share in shares}}


def random_loops(count=300):
    """Each loop is tried just past the first period at which the reference grows, and short of it."""
    rows = {}
    for kind, by_cycle, past, short in trials(count):
        row = rows.setdefault(kind, {"kind": kind, "loops": 0, "by a cycle": 0, "proved past": 0, "proved at 0.8": 0})
        for key, counts in zip(list(row)[1:], (True, by_cycle, past, short)):
            row[key] += counts
    return rows.values()


def trials(count, seconds=0.4):
    """(kind, whether only a cycle grows, whether a proof passed there, whether one passed at 0.8 of the period)."""
    seed = 0
    while count:
        seed += 1
        rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
        loop = random_loop(rng, kind)
        if edge := first_growth(loop, rng):
            count -= 1
            past, short = (SAMPLE_TIME.at(loop, period) for period in (edge, rounded(edge * 4 / 5, 4)))
            yield kind, Reference(past).held_rate() < 0, _proved(past, seconds), _proved(short, seconds)


KINDS = ("predictor", "wrong delays", "scheduled", "observer", "PI", "any switching")


def random_loop(rng, kind):
    n, m, count = int(rng.integers(1, 4)), int(rng.integers(1, 3)), int(rng.choice([2, 2, 3]))
    A, B = rng.normal(size=(n, n)) - (1.5 if kind == "PI" else 0.2) * np.eye(n), rng.normal(size=(n, m))
    apart, delay = rng.uniform(0.05, 0.9), Fraction(int(rng.integers(5, 60)), 100)
    centre = Plant(_short(A), _short(B))
    plants = [Plant(*(_short(M + apart * rng.normal(size=M.shape)) for M in (A, B))) for _ in range(count)]
    modes = [Mode.plain(plant, delay) for plant in plants]
    if kind == "wrong delays":
        modes = [replace(mode, delays=_short(float(delay) * rng.uniform(0.6, 1.4, (n, m)))) for mode in modes]
    designs = plants if kind == "scheduled" else [centre]
    laws = [(Predictor.of(_gain(*plant, rng), plant, [delay] * m),) for plant in designs]
    controller = Controller.of_laws(*laws)
    if kind == "observer":
        L = -_gain(centre.A.T, exact(np.eye(n)), rng).T
        controller = Controller(
            centre.A - L, L, filled(n, m), centre.B, filled(n, m, delay), filled(m, 2 * n), tuple(laws)
        )
    if kind == "PI":
        # One integrator, on the output along which the first input acts in the steady state.
        steady = np.linalg.solve(-A, B[:, :1]).T
        read, direct = _short(steady / (steady**2).sum()), filled(m, n + 1)
        direct[0, :n], direct[0, n] = -read[0] * rounded(rng.uniform(0.1, 1), 2), -rounded(rng.uniform(0.1, 1), 2)
        controller = Controller(filled(1, 1), read, filled(1, m), filled(1, m), filled(1, m), direct, ((),))
    dwell = Fraction(0) if kind == "any switching" else rounded(10 ** rng.uniform(-1, 0.3), 2)
    return Loop(tuple(modes), delay, dwell, controller, centre)


def first_growth(loop, rng):
    """A period within 1% above one at which the reference found no growth; None if there is no such edge."""

    def grows(period):
        return _grows(Reference(SAMPLE_TIME.at(loop, period)), rng)

    decaying = rounded(max(loop.span / 6, Fraction(1, 20)), 3)
    if grows(decaying):
        return None
    while not grows(growing := rounded(decaying * 3 / 2, 3)):
        if (decaying := growing) > 20:
            return None
    while growing > decaying * Fraction(101, 100):
        middle = rounded((decaying + growing) / 2, 4)
        decaying, growing = (decaying, middle) if grows(middle) else (middle, growing)
    return growing


def _grows(reference, rng, cycles=16):
    """Under a held mode, or a random cycle with switches between samples."""
    if reference.held_rate() > 1e-9:
        return True
    loop, h, dwell = reference.loop, reference.h, float(reference.loop.dwell_time)
    for _ in range(cycles):
        modes = rng.permutation(len(loop.modes))[:2].tolist()
        stays = dwell + rng.exponential(rng.choice([0.3 * h, h, 1.0]), 2) * rng.integers(2, size=2) + 1e-3 * h
        stays[1] += -stays.sum() % h
        lead = rng.uniform(0, min(h, stays[1]))
        if reference.rate([(modes[1], lead), (modes[0], stays[0]), (modes[1], stays[1] - lead)]) > 1e-9:
            return True
    return False


def _proved(loop, seconds):
    """By a quick stepped template or one of the two quickest functionals, with no search to stand in the way."""
    prover, goal = Prover(NEVER), Goal(build_model(loop))
    functionals, stepped = (
        [template for template in prover.templates(goal) if template.complexity.family == method] for method in (0, 1)
    )
    quick = [template for template in stepped if template.seconds < seconds][:6] + functionals[:2]
    return any(prover.attempt(goal, template) for template in quick)


def _gain(A, B, rng):
    A, B = A.astype(float), B.astype(float)
    return _short(-B.T @ solve_continuous_are(A, B, np.eye(len(A)) * 10 ** rng.uniform(-0.5, 1), np.eye(B.shape[1])))


def _short(matrix):
    return exact(np.round(matrix, 3))


def _delay(path):
    return float(certify.load(path).problem.loop.span)
