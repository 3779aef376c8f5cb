"""How near its edge in spread each of 200 random loops with no dwell time is proved stable."""

from itertools import count, islice
from time import process_time

import numpy as np
from control import lqr

import certify
from bounds.core.quantities import SPREAD
from bounds.margins.bracket import bracket
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.model import build_model
from bounds.runtime.deadline import Deadline, OutOfTime

LOOPS, SECONDS = 200, 120
ENOUGH = ((0.99, 0), (0.95, 15))  # a margin is cut short at this ratio, once it has taken so many seconds
LEVELS = (0.995, 0.99, 0.98, 0.97, 0.95, 0.9, 0)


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


def has_an_edge(loop):
    """Whether the mean mode is stable, and some held mode grows at a wider spread."""
    model = build_model(loop)

    def grows(spread):
        modes = project(model.spread_about(spread, model.centre), search_order(model)).closed()
        return np.linalg.eigvals(modes).real.max() > 0

    return not grows(0) and any(map(grows, 1e-4 * 1.5 ** np.arange(50)))


def measured(seed):
    """The spread margin as `--margins` finds it, or None if the loop has no edge."""
    loop, start = random_loop(seed), process_time()
    if not has_an_edge(loop):
        return None

    def stop_if_enough(certified, unstable):
        seconds = process_time() - start
        if (
            certified
            and unstable
            and any(certified >= ratio * unstable and seconds >= after for ratio, after in ENOUGH)
        ):
            raise OutOfTime

    with np.errstate(all="ignore"):
        found = bracket(loop, SPREAD, Deadline(SECONDS), stop_if_enough)
    return {
        "seed": seed,
        "ratio": float(found.certified / found.unstable) if found.certified and found.unstable else 0.0,
        "proof": type(found.claim and found.claim.proof).__name__,
        "proved unstable": bool(found.counterexample and found.counterexample.proved),
        "seconds": process_time() - start,
    }


def spread_ratios():
    """Each ratio is a lower bound, as most margins are cut short."""
    rows = list(islice(filter(None, map(measured, count())), LOOPS))
    for above, level in zip((1, *LEVELS), LEVELS):
        own = [row for row in rows if level <= row["ratio"] < above]
        yield {
            "certified / unstable, at least": level,
            "loops": len(own),
            "least": min((row["ratio"] for row in own), default=None),
            "by cones": sum(row["proof"] == "PiecewiseProof" for row in own),
            "by a maximum": sum(row["proof"] == "MaximumProof" for row in own),
            "unstable end proved": sum(row["proved unstable"] for row in own),
            "seeds": " ".join(str(row["seed"]) for row in own) if level < 0.95 else "",
            "seconds": sum(row["seconds"] for row in own),
        }
