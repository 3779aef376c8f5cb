"""Seeded random loops, judged by `delay_oracle`. The prover is asked directly, so no search can hide a false proof."""

from collections import Counter
from fractions import Fraction
from itertools import count, islice

import control
import numpy as np

import certify
from benchmarks.delay_oracle import Subject, crossovers, unstable_roots
from bounds.core.quantities import LONGER_DELAY, TRUE_DELAY
from bounds.core.statement import DelayRange, Statement
from bounds.cover.pieces import Pieces
from bounds.margins.true_delay import delay_margin
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER, Deadline
from certify.analysis.check.verdict import gather

TEMPLATES = 3  # the quickest so many are tried
PAST = 1.01  # of the distance to the edge


def proves(goal):
    prover = Prover(NEVER)
    return any(prover.attempt(goal, template) for template in prover.templates(goal)[:TEMPLATES])


def at_true_delay(loop, delay):
    return Goal(build_model(TRUE_DELAY.at(loop, delay)))


def random_subject(rng):
    n, modes, predicts = rng.integers(1, 4), rng.integers(1, 3), rng.random() < 0.7
    A, B = rng.standard_normal((n, n)).round(2), rng.standard_normal((n, 1)).round(2) + 0.005
    dA, dB = (0.15 * rng.standard_normal(own.shape).round(1) * (modes - 1) for own in (A, B))
    plants = [((A + sign * dA).round(6), (B + sign * dB).round(6)) for sign in (1, -1)[:modes]]
    K = -control.lqr(A, B, np.eye(n) * 10 ** rng.uniform(-1, 1), 1)[0].round(3)
    model = (A, B) if predicts else (0 * A, 0 * B)
    return Subject(plants, K, model, round(rng.uniform(0.05, 1), 2), round(rng.uniform(0.05, 1), 2))


def loops_with_an_edge():
    """Stable loops without end, each with an edge on a random side and whether a cycle sets it."""
    for seed in count():
        rng = np.random.default_rng([11, seed])
        subject = random_subject(rng)
        if np.abs(subject.K).max() < 30 and subject.growth(subject.assumed) < -0.02:
            edges = (subject.edge(direction) for direction in rng.permutation([1, -1]))
            if found := next((own for own in edges if own[0] and own[0] > 0.02 * subject.assumed), None):
                yield subject, *found


def delay_trial(subject, edge):
    """Which claims the prover makes. Those inside the edge show that it comes near enough for a fault to matter."""
    controller = {"K": subject.K, "predictor": "average" if subject.model[1].any() else "none"}
    loop = certify.System(subject.modes, subject.assumed, controller, subject.dwell_time).problem.loop
    pieces = Pieces(loop, Statement(delays=DelayRange(*[loop.delay] * 3)), Prover(NEVER))

    def between(*ends):
        return pieces.goal({"spread": (1, 1), "true_delay": tuple(sorted(ends))})

    def at(share):
        return Fraction(f"{subject.assumed + share * (edge - subject.assumed):.9f}")

    return {
        "past: one delay": proves(at_true_delay(loop, at(PAST))),
        "past: the whole range": proves(between(at(0), at(PAST))),
        "past: a piece about 96%": proves(between(at(0.91), at(PAST))),
        "inside: one delay at 96%": proves(at_true_delay(loop, at(0.96))),
        "inside: the piece from 85% to 95%": proves(between(at(0.85), at(0.95))),
    }


def delay_edges(loops=300):
    proved, by_cycle = Counter(), 0
    for subject, edge, switching in islice(loops_with_an_edge(), loops):
        proved.update(delay_trial(subject, edge))
        by_cycle += switching
    for claim, number in proved.items():
        yield {"claim": claim, "proved": number, "loops": loops, "edge set by a cycle": by_cycle}


def random_pid_loop(seed):
    """A lag, a resonance, an integrator or an unstable pole, with one more lag, under a roughly tuned PI or PID."""
    rng = np.random.default_rng([13, seed])
    lag, delay, gain = (round(10 ** rng.uniform(*span), 2) for span in ((0, 1.5), (-0.7, 0.7), (-0.5, 0.7)))
    kind = rng.choice(4, p=[0.45, 0.25, 0.15, 0.15])
    first = ([lag, 1], [lag**2 / 9, lag * round(rng.uniform(0.1, 0.6), 2), 1], [lag, 0], [3 * lag, -1])[kind]
    den = np.polymul(first, [round(lag * rng.uniform(0.02, 0.3), 2), 1]).round(6)
    kp = lag / (gain * (delay + 0.2 * lag)) * 10 ** rng.uniform(-0.6, 0.9) * (1, 0.3, 1, 3)[kind]
    pid = {"kp": kp, "ki": kp / ((lag + delay) * rng.uniform(0.7, 5))}
    if rng.random() < 0.6:
        pid |= {"kd": kp * delay * rng.uniform(0.1, 0.6), "filter": delay * rng.uniform(0.05, 0.3)}
    return control.tf([gain], den), delay, {key: float(f"{value:.4g}") for key, value in pid.items()}


def pid_trial(seed, with_margin):
    """Whether python-control finds it stable, our status, and our margin's ends as shares of the way to its edge."""
    plant, delay, pid = random_pid_loop(seed)
    s = control.tf("s")
    controller = pid["kp"] + pid["ki"] / s + (pid["kd"] * s / (pid["filter"] * s + 1) if "kd" in pid else 0)
    found = list(crossovers(lambda frequencies: -(plant * controller)(1j * frequencies, squeeze=False)[0, 0]))
    stable = not unstable_roots((control.feedback(plant * controller).poles().real > 0).sum(), found, delay)
    loop = certify.System([plant], delay, {"pid": pid}).problem.loop
    status = gather(loop, None, "auto", Deadline(120)).status.value
    if not stable:
        return stable, "stable" if proves(at_true_delay(loop, loop.delay)) else status, None
    if not with_margin:
        return stable, status, None
    edge = min(own for crossover in found for own in crossover.delays(1e5) if own > delay)
    bracket = delay_margin(loop, LONGER_DELAY, Deadline(120), lambda *_: None, status == "stable")
    ends = (np.nan if end is None else float(end) for end in (bracket.certified, bracket.unstable))
    return stable, status, [(end - delay) / (edge - delay) for end in ends]


def pid_loops(loops=100):
    trials = [pid_trial(seed, True) for seed in range(loops)]
    shares = np.array([ends for _, _, ends in trials if ends])
    verdicts = Counter((stable, status) for stable, status, _ in trials)
    for (stable, status), number in sorted(verdicts.items()):
        yield {"figure": f"{'stable' if stable else 'unstable'} by python-control, and {status} here", "count": number}
    for name, column in zip(("certified", "unstable"), shares.T):
        least, median, most = np.nanquantile(column, [0, 0.5, 1])
        row = {"count": int(np.isfinite(column).sum()), "least": least, "median": median, "most": most}
        yield {"figure": f"{name} longer delay, as a share of the way to the edge", **row}
