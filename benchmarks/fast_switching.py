"""How near its edge in spread each of 200 random loops with no dwell time is proved stable."""

from collections import Counter
from itertools import count, islice
from time import process_time

import numpy as np
from control import lqr

import certify
from bounds.deadline import NEVER
from bounds.exact import round_up
from bounds.numeric.candidates import QUICK, SEEDS_ONLY, THOROUGH
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.search.counterexample import establish
from bounds.search.cycles import worst_signals

LOOPS = 200
# (share of the unstable spread, estimated seconds of the dearest fan to try there). The first proof ends the list.
TRIES = ((0.99, 1.5), (0.97, 1.5), (0.95, 25), (0.93, 5), (0.9, 5), (0.85, 5), (0.8, 5), (0.7, 5))


def random_description(seed):
    """Two or three modes around a plant under LQR: about as often stable as not."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 3)
    A, B, gap = rng.normal(size=(n, n)), rng.normal(size=(n, m)), 10 ** rng.uniform(-1.3, 0)
    modes = [
        (A + gap * rng.normal(size=A.shape), B + gap * rng.normal(size=B.shape)) for _ in range(rng.integers(2, 4))
    ]
    delay, dwell_time = rng.choice([0, 0.2, 0.7, 1.5]), rng.choice([0, 0.3, 2])
    predictor = str(rng.choice(["average", "average", "per_mode", "none"]))
    K = -lqr(A, B, np.eye(n), np.eye(m))[0]
    return rng, {
        "modes": modes,
        "delay": delay,
        "dwell_time": dwell_time,
        "controller": {"K": K, "predictor": predictor},
    }


def random_loop(seed):
    """With no dwell time."""
    return certify.System(**{**random_description(seed)[1], "dwell_time": 0}).problem.loop


def first_growing(grows, low, high):
    while high > 1.0005 * low:
        middle = (low + high) / 2
        low, high = (low, middle) if grows(middle) else (middle, high)
    return high


def held_edge(model):
    """The spread at which a held mode starts to grow, if the mean mode is stable."""

    def grows(spread):
        modes = project(model.spread_about(spread, model.centre), search_order(model)).closed()
        return np.linalg.eigvals(modes).real.max() > 0

    high = None if grows(0) else next(filter(grows, 1e-4 * 1.5 ** np.arange(50)), None)
    return high and first_growing(grows, high / 1.5, high) * 1.0005


def cycle_edge(at, edge):
    """A lower edge if some cycle grows below this one, and the signals that grow there."""
    worst = worst_signals(at(edge), QUICK, NEVER)

    def grows(spread, effort=SEEDS_ONLY):
        nonlocal worst
        found = worst_signals(at(spread), effort, NEVER, worst.cycles[:2])
        worst = found if found.overall.rate > 0 else worst
        return found.overall.rate > 0

    while grows(0.997 * edge, QUICK) or grows(0.997 * edge, THOROUGH):
        edge = first_growing(grows, edge / 2, 0.997 * edge)
    return edge, worst


def proves(model, fans_up_to=0.0):
    """By one of the two cheapest quadratic forms, or by a fan: the cheapest, or any up to those seconds."""
    prover, goal = Prover(NEVER), Goal(model)
    quadratic, fans = ([rung for rung in prover.rungs(goal) if rung.shape[0] == method] for method in (0, 2))
    fans = [rung for rung in fans if rung is fans[0] or rung.seconds <= fans_up_to] if fans_up_to else []
    return next((rung for rung in quadratic[:2] + fans if prover.attempt(goal, rung)), None)


def measured(seed):
    """None if the loop has no edge. The cycles are searched only where one quadratic form falls short."""
    loop, start = random_loop(seed), process_time()
    edge = held_edge(build_model(loop))
    if edge is None:
        return None

    def at(spread):
        return build_model(loop.spread(round_up(spread)))

    ratio = 0.995
    if rung := proves(at(ratio * edge)):
        worst = worst_signals(at(edge), SEEDS_ONLY, NEVER)
    else:
        edge, worst = cycle_edge(at, edge)
        found = ((share, own) for share, up_to in TRIES if (own := proves(at(share * edge), up_to)))
        ratio, rung = next(found, (0.0, None))
    return {
        "seed": seed,
        "ratio": ratio,
        "cones": bool(rung and rung.shape[0]),
        "confirmed": establish(at(edge), worst, NEVER, prove=False) is not None,
        "edge": edge,
        "seconds": process_time() - start,
    }


def spread_ratios():
    """Each ratio is a lower bound, as only a few are tried."""
    rows = list(islice(filter(None, map(measured, count())), LOOPS))
    for ratio, loops in sorted(Counter(row["ratio"] for row in rows).items(), reverse=True):
        own = [row for row in rows if row["ratio"] == ratio]
        yield {
            "certified / unstable, at least": ratio,
            "loops": loops,
            "needing cones": sum(row["cones"] for row in own),
            "edge confirmed": sum(row["confirmed"] for row in own),
            "seeds": " ".join(str(row["seed"]) for row in own) if ratio < 0.95 else "",
            "seconds": sum(row["seconds"] for row in own),
        }
