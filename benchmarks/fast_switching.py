"""How near its edge in spread each of 200 random loops with no dwell time is proved stable."""

from collections import Counter
from itertools import count, islice
from time import process_time

import numpy as np
from control import lqr

import certify
from bounds.deadline import NEVER
from bounds.exact import round_up
from bounds.margins.edge import EdgeSearch
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover

LOOPS = 200
# (share of the unstable spread, estimated seconds of the dearest shape to try there). The first proof ends the list.
TRIES = ((0.995, 0.1), (0.99, 1.5), (0.97, 1.5), (0.95, 40), (0.93, 10), (0.9, 10), (0.85, 10), (0.8, 10), (0.7, 10))


def random_loop(seed):
    """Up to 3 states, 2 inputs and 3 modes around a plant under LQR, with a delay of up to 1.5."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 3)
    A, B, gap = rng.normal(size=(n, n)), rng.normal(size=(n, m)), 10 ** rng.uniform(-1.3, 0)
    modes = [
        (A + gap * rng.normal(size=A.shape), B + gap * rng.normal(size=B.shape)) for _ in range(rng.integers(2, 4))
    ]
    delay, _ = rng.choice([0, 0.2, 0.7, 1.5]), rng.integers(3)  # the tests' random loops draw a dwell time here
    predictor = str(rng.choice(["average", "average", "per_mode", "none"]))
    K = -lqr(A, B, np.eye(n), np.eye(m))[0]
    return certify.System(modes, delay, {"K": K, "predictor": predictor}).problem.loop


def measured(seed):
    """None if the loop has no edge: it is unstable at every spread tried, or at none."""
    loop, start = random_loop(seed), process_time()
    search = EdgeSearch(loop, "spread", NEVER, lambda: None)
    search.run(False)
    if not search.calm or search.unstable is None or search.unstable < search.calm:
        return None
    ratio, method = 0.0, "none"
    for share, up_to in TRIES:
        goal = Goal(build_model(loop.spread(round_up(share * float(search.unstable)))))
        if proof := Prover(NEVER, search.pace).prove(goal, up_to=up_to):
            ratio, method = share, "one quadratic" if proof[1].shape[0] == 0 else "cones"
            break
    return {
        "seed": seed,
        "unstable": float(search.unstable),
        "ratio": ratio,
        "by": method,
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
            "needing cones": sum(row["by"] == "cones" for row in own),
            "seeds": " ".join(str(row["seed"]) for row in own) if ratio < 0.95 else "",
            "seconds": sum(row["seconds"] for row in own),
        }
