"""The search for growth against slower methods, on seeded random loops."""

import time
from fractions import Fraction
from itertools import takewhile

import numpy as np
from control import lqr

import certify
from bounds.core.loop import Loop
from bounds.numeric.candidates import QUICK
from bounds.numeric.galerkin import project
from bounds.numeric.model import Model, build_model
from bounds.runtime.deadline import NEVER, Deadline
from bounds.search.counterexample import establish
from bounds.search.cycles.fastest import worst_signals
from bounds.search.held.characteristic import Characteristic
from bounds.search.held.roots import held_roots


def random_loop(seed: int, harsh: bool) -> Loop:
    """A harsh one may have high gain, fast and lightly damped poles, integrators, and scales far apart."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6), rng.integers(1, 4)
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, m))
    if harsh:
        A = [A, np.eye(n, k=1), (A - A.T) * 10 ** rng.uniform(0, 2), A - np.diag(10 ** rng.uniform(0, 4, n))][seed % 4]
    K = -lqr(A, B, np.eye(n) * 10 ** rng.uniform(-1, 4 if harsh else 1), np.eye(m))[0]
    gap, scale = 10 ** rng.uniform(-3 if harsh else -1, 0), 10 ** rng.uniform(-3, 3, n)
    modes = [(A + gap * rng.normal(size=A.shape), B + gap * rng.normal(size=B.shape)) for _ in range(2)]
    delays = rng.uniform(0.1, 1, m).round(2)
    controller = {"K": K / scale, "predictor": str(rng.choice(["average", "per_mode", "current_mode", "none"]))}
    controller["delay"] = (delays * (1 + rng.choice([0, 1e-5, 1e-2, 0.2]))).round(8).tolist()
    if rng.random() < 0.3 and controller["predictor"] == "average":
        controller["observer"] = {"L": (A + 3 * np.eye(n)) * scale[:, None] / scale}
    scaled = [(A * scale[:, None] / scale, B * scale[:, None]) for A, B in modes]
    return certify.System(scaled, delays.tolist(), controller, rng.choice([0, 0.3])).problem.loop


def by_brute_force(model: Model, mode: int, real: float) -> float:
    """Newton's method from a fine Galerkin model's eigenvalues, and from 300 points up the line through `real`."""
    estimates = np.linalg.eigvals(project(model, 40).closed()[mode])
    f, s = Characteristic(model, mode), np.append(estimates[estimates.real > real - 2], real + 1j * np.arange(300.0))
    with np.errstate(all="ignore"):
        for _ in range(25):
            step = 1 / f(s).slope
            s = np.nan_to_num(s - step / np.maximum(np.abs(step), 1))
    return float(s.real[np.abs(step) < 1e-8 * np.abs(s)].max(initial=-np.inf))


def roots(count=200):
    missed, seconds = 0, []
    for seed in range(count):
        model = build_model(random_loop(seed, True))
        start = time.process_time()
        rightmost = held_roots(model)[0].real
        seconds.append((time.process_time() - start) / len(model.A))
        missed += bool(by_brute_force(model, 0, rightmost) > rightmost + 1e-3 * abs(rightmost) + 1e-7)
    times = {"median ms": 1e3 * np.median(seconds), "most ms": 1e3 * max(seconds)}
    yield {"loops": count, "brute force finds a root further right": missed, **times}


def cycle_proofs(count=100):
    """At the last of some spreads at which the held modes are stable, if a cycle grows there."""
    proved, seconds = 0, []
    for seed in range(count):
        loop = random_loop(seed, False)
        models = (build_model(loop.spread(Fraction(6, 5) ** k)) for k in range(-8, 20))
        decaying = list(takewhile(lambda model: held_roots(model).real.max() < 0, models))
        if decaying and (worst := worst_signals(decaying[-1], QUICK, NEVER)).overall.rate > 0:
            start = time.process_time()
            found = establish(decaying[-1], worst, Deadline(60))
            seconds.append(time.process_time() - start)
            proved += bool(found and found.proved)
    yield {"growing cycles": len(seconds), "proved": proved, "median s": np.median(seconds), "most s": max(seconds)}
