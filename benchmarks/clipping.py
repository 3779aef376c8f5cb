"""Loops with limits: how wide the proved regions are, and whether any run from their corners is lost."""

import json
from collections import Counter
from itertools import product
from time import process_time

import numpy as np
from scipy.linalg import expm, solve_continuous_are

import certify
from benchmarks.clipped_reference import simulate
from benchmarks.common import ROOT
from bounds.cover.recovery import recovery
from bounds.cover.worst_case import WorstCase
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime import deadline
from bounds.runtime.process import numerical_work
from bounds.verifier import judge

STEP, STEPS, SECONDS = 0.01, 6000, 4
SIGNALS = ("first held", "last held", "in turn", "random", "greedy")


def regions():
    for name, known in json.loads((ROOT / "tests" / "data" / "limited.json").read_text()).items():
        system, start = certify.load(ROOT / "tests" / "data" / "plants" / f"{name}.json"), process_time()
        found, asked = certify.check(system).to_dict(), system.problem.requirements.get("region")
        scale = found["region"] if found["region"] == "any" else max(found["region"]) / float(max(asked))
        yield {"loop": name, "verdict": found["verdict"], "proved": scale, **known, "seconds": process_time() - start}


def soak(count=200):
    """Seeded loops are drawn until so many have a proof. Three times each region shows that a loss would be seen."""
    deadline.clock, tally, seed = process_time, Counter(), 0
    while tally["loops with a proof"] < count:
        description, seed = random_loop(np.random.default_rng(seed)), seed + 1
        if (starts := proved_starts(description)) is None:
            continue
        bounds = (
            np.array(starts.bounds, dtype=float) if starts.bounds else np.full(len(description["modes"][0]["A"]), 100.0)
        )
        near, far = np.hsplit(final_sizes(description, bounds, (1, 3), np.random.default_rng(seed)), 2)
        tally.update({"loops with a proof": 1, "from any start": not starts.bounds, "runs": near.size})
        tally.update(
            {
                "sampled": "sample_time" in description["controller"],
                "with a range of delays": len(description["require"]) > 1,
            }
        )
        tally.update(
            {"runs that diverge": int((near[0] > 100).sum()), "runs that do not shrink": int((near[1] >= 1).sum())}
        )
        tally["loops lost from 3 times as far"] += bool((far[0] > 100).any())
    yield {"drawn": seed, **tally}


def proved_starts(description):
    problem = certify.System(**description).problem
    loop, statements = problem.loop, judge.recoveries(problem.loop, problem.requirements)
    with numerical_work():
        found = recovery(build_model(loop), statements, WorstCase(loop), Prover(deadline.Deadline(SECONDS)))
    return judge.widest_region(loop, found.claims, statements)


def random_loop(rng):
    """The required region is tiny, and gives only a shape. The search then reports the widest that it proves."""
    n, m, lag = int(rng.integers(1, 4)), int(rng.integers(1, 3)), int(rng.integers(2, 13)) * 5
    m, A = min(m, n), rng.normal(size=(n, n)) * 0.7
    B, kind = rng.normal(size=(n, m)), rng.choice(["average", "average", "average", "none", "pid", "smith"])
    more = {}
    if kind in ("pid", "smith"):
        A -= np.eye(n) * (np.linalg.eigvals(A).real.max() + rng.uniform(0.3, 1))
        more = {"C": np.round(np.linalg.pinv(-np.linalg.solve(A, B)), 2).tolist()}
        kp = round(rng.uniform(0.1, 1.0), 2)
        controller = {
            "pid": {"kp": kp, "ki": round(kp * rng.uniform(0.3, 1.2), 3)},
            "predictor": "none" if kind == "pid" else "smith",
        }
        controller |= {"anti_windup": round(rng.uniform(0.3, 10), 1)} if rng.random() < 0.5 else {}
    else:
        A += np.eye(n) * (rng.uniform(-0.1, 0.7) - np.linalg.eigvals(A).real.max())
        weight = 10 ** rng.uniform(-1, 0.5)
        K = -B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(m) * weight) / weight
        controller = {"K": np.round(K, 3).tolist(), "predictor": str(kind)}
    controller["limits"] = np.round(rng.uniform(0.5, 2, (m, 2)) * [-1, 1], 1).tolist()
    if rng.random() < 0.4:
        controller["sample_time"] = round(STEP * int(rng.choice([5, 10, 20])), 2)
    modes = [
        {
            "A": np.round(A + 0.05 * rng.normal(size=(n, n)), 3).tolist(),
            "B": np.round(B * rng.uniform(0.9, 1.1), 3).tolist(),
            **more,
        }
        for _ in range(rng.integers(1, 4))
    ]
    require = {"region": np.round(rng.uniform(1e-4, 1e-3, n), 5).tolist()}
    if rng.random() < 0.3:
        require[str(rng.choice(["delay", "varying_delay"]))] = [round((lag + side * 2) * STEP, 2) for side in (-1, 1)]
    keys = {"delay": round(lag * STEP, 2), "dwell_time": float(rng.choice([0, 0.3, 1])), "require": require}
    return {"modes": modes, "controller": controller, **keys}


def final_sizes(description, bounds, factors, rng):
    """For each run, its last size over its first, and its last sixth's peak over that of the whole run before."""
    require, count = description["require"], len(description["modes"])
    lags = [
        round(delay / STEP) for delay in require.get("delay") or require.get("varying_delay") or [description["delay"]]
    ]
    cases = list(product(factors, product((-1, 1), repeat=len(bounds)), SIGNALS if count > 1 else SIGNALS[:1], lags))
    starts = np.array([factor * bounds * signs for factor, signs, _, _ in cases])
    kinds, lag = np.array([kind for _, _, kind, _ in cases]), np.array([case[3] for case in cases])
    A = np.array([mode["A"] for mode in description["modes"]])
    # The greedy signal takes the mode that most raises what the plant alone would reach later.
    later = expm(A.mean(axis=0) * 3)
    raising, dwell = later.T @ later @ A, max(round(description["dwell_time"] / STEP), 1)
    modes, since = np.where(kinds == "last held", count - 1, 0), np.full(len(cases), dwell)

    def choose_modes(k, X):
        wanted = np.where(kinds == "greedy", np.einsum("ri,kij,rj->rk", X, raising, X).argmax(axis=1), modes)
        turns = (kinds == "in turn") | ((kinds == "random") & (rng.random(len(X)) < 0.02))
        wanted = np.where(turns, (modes + 1) % count, wanted)
        switching = (wanted != modes) & (since >= dwell)
        modes[switching], since[:] = wanted[switching], np.where(switching, 1, since + 1)
        return modes

    def true_delay(k):
        return lags[0] + lags[1] - lag if "varying_delay" in require and k // 70 % 2 else lag

    X, _ = simulate(description, starts, STEP, STEPS, choose_modes, true_delay)
    sizes = np.abs(X / bounds).max(axis=2)
    return np.array([sizes[-1] / sizes[0], sizes[-STEPS // 6 :].max(axis=0) / sizes[: -STEPS // 6].max(axis=0)])
