"""Seeded random combinations of keys and time limits. None may end with exit 4, and none may overrun its limit.

`python -m benchmarks.soak FIRST BEYOND` runs that range of seeds, and `--show SEED` prints one system file.
Time limits count CPU time here, so a busy machine does not cut the runs short.
"""

import argparse
import json
import sys
import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import certify
from bounds.runtime import deadline

LIMITS = {0.02: 0.05, 0.1: 0.1, 0.3: 0.15, 0.7: 0.25, 1.5: 0.25, 3: 0.15, 7: 0.05}  # seconds, and how often
MOST_OVERRUN = 5.0
MARGINS = 6  # each has the time limit to itself
BAD_INPUT, FAULT = 2, 4
FIRST_AS_SHIPPED = 1000  # earlier seeds keep to an exact linear loop


class Outcome(NamedTuple):
    exit_code: int
    reason: str
    overrun: float


def short(values):
    return np.vectorize(lambda x: float(f"{x:.3g}"))(values).tolist()


def state_feedback(rng, modes, unit, delay):
    n, m = rng.integers(1, 4), 1 + (rng.random() < 0.15)
    A, B = rng.normal(size=(n, n)) * 0.6 - rng.choice([0, 0.6]) * np.eye(n), rng.normal(size=(n, m))
    if rng.random() < 0.35:  # integrators, whose predictions never forget an error
        A = np.eye(n, k=1) * rng.uniform(0.5, 3)
    if n > 1 and rng.random() < 0.15:
        A[-1, -1] = -(10 ** rng.uniform(1, 4))  # a fast actuator
        B[-1] *= -A[-1, -1]
    elif n > 1 and rng.random() < 0.15:
        A[:2, :2] = 10 ** rng.uniform(0, 1.3) * np.array([[0, 1], [-1, -0.02]])  # a lightly damped swing
    spread = rng.choice([0.01, 0.1, 0.3])
    plants = [
        {name: short(M * (1 + spread * rng.uniform(-1, 1, M.shape)) / unit) for name, M in (("A", A), ("B", B))}
        for _ in range(modes)
    ]
    weights = {"Q": np.eye(n).tolist(), "R": short(np.eye(m) * 10 ** rng.uniform(-1.5, 1))}
    poles = short(-(10 ** rng.uniform(-0.5, 0.4 if rng.random() < 0.8 else 1.5)) * np.arange(2, n + 2) / 2 / unit)
    controller = {"lqr": weights} if rng.random() < 0.6 else {"poles": poles}
    controller["predictor"] = str(rng.choice(["average", "average", "none", "per_mode", "current_mode"]))
    if rng.random() < 0.2 and controller["predictor"] == "average":
        controller["average"] = "minimax" if rng.random() < 0.5 else {"mode": 1}
    if rng.random() < 0.2:
        C = short(rng.normal(size=(1, n)))
        plants = [{**plant, "C": C} for plant in plants]
        controller["observer"] = {"poles": short(2 * np.array(poles))}
    return plants, controller


def process_loop(rng, modes, unit, delay):
    lag, gain, integrates = unit * rng.uniform(1, 5), 10 ** rng.uniform(-1, 1), rng.random() < 0.2
    second = [0.2 * unit, 1] if rng.random() < 0.5 else [1]
    lags = lag * rng.uniform(0.85, 1.15, modes)
    plants = [{"tf": {"num": short([gain]), "den": short(np.polymul([own, not integrates], second))}} for own in lags]
    kp = lag / (gain * (delay + 0.5 * unit)) * 10 ** rng.uniform(-0.8, 0.3)
    pid = {"kp": kp, "ki": kp / (lag + 4 * delay)}
    if rng.random() < 0.3:
        pid |= {"kd": 0.2 * kp * unit, "filter": 0.1 * unit}
    controller = {"pid": {key: short(value) for key, value in pid.items()}}
    if rng.random() < 0.25:
        controller = {"tf": {"num": short([kp * unit, kp]), "den": short([0.3 * unit, 1])}}
    if rng.random() < 0.3 and not integrates:
        controller["predictor"] = "smith"
    return plants, controller


def as_shipped(rng, document, unit):
    """Adds ranges, switching rules, a coded controller, limits, and requirements on them."""
    modes, controller, require = document["modes"], document["controller"], document.setdefault("require", {})
    if rng.random() < 0.5:
        width = rng.choice([0.02, 0.1, 0.5])
        document["parameters"] = {"g": {"range": [1 - width, 1 + width], "varying": bool(rng.random() < 0.2)}}
        for mode in modes:
            entries = mode["tf"]["num"] if "tf" in mode else mode["B"][-1]
            entries[0] = f"{entries[0]}*g"
        if not {"delay", "varying_delay"} & set(require) and rng.random() < 0.4:
            document["parameters"]["D"] = short([document["delay"] * 0.95, document["delay"] * 1.05])
            document["delay"] = "D"
    if len(modes) > 1 and rng.random() < 0.5:
        for index, mode in enumerate(modes):
            least = short(unit * rng.choice([0, 0.3, 3]))
            mode["stay"] = [least, short(least + unit * 10 ** rng.uniform(-1, 1)) if rng.random() < 0.5 else None]
            if rng.random() < 0.4:
                mode["next"] = [(index + 1) % len(modes) + 1]
    if "sample_time" in controller and {"pid", "tf"} & set(controller):
        controller["discretisation"] = str(rng.choice(["hold", "backward", "tustin"]))
    if rng.random() < 0.25:
        require["sensitivity"] = short(rng.uniform(1.2, 6))
    if rng.random() < 0.35:
        first = modes[0]
        inputs, states = (1, len(first["tf"]["den"]) - 1) if "tf" in first else np.shape(first["B"])[::-1]
        controller["limits"] = short(np.array([-1, 1]) * 10 ** rng.uniform(-1, 1, (inputs, 2)))
        if rng.random() < 0.7:
            require["region"] = short(10 ** rng.uniform(-2, 0.5, states))
    if "sample_time" in controller and rng.random() < 0.15:
        controller["precision"] = "single"
    if "tf" in modes[0] and rng.random() < 0.3:
        document.setdefault("simulation", {})["set_point"] = short(rng.normal())


def combination(seed):
    """A small system file, and the options to check it with."""
    rng = np.random.default_rng([17, seed])

    def sometimes(share, **keys):
        return keys if rng.random() < share else {}

    def around(width):
        return short(delay * (1 + width * np.sort(rng.uniform(-1, 1, 2))))

    modes, unit = rng.choice([1, 2, 3], p=[0.4, 0.45, 0.15]), 10.0 ** rng.choice([-3, 0, 0, 0, 2])
    delay = short(unit * rng.choice([0, 0.01, 0.3, 1, 8], p=[0.05, 0.1, 0.42, 0.35, 0.08]) * rng.uniform(0.5, 1.5))
    plants, controller = (state_feedback if rng.random() < 0.65 else process_loop)(rng, modes, unit, delay)
    if rng.random() < 0.15:
        plants[1:] = [{**plant, "delay": around(0.1)[0]} for plant in plants[1:]]
    controller |= sometimes(0.45, sample_time=short(unit * 10 ** rng.uniform(-2, -0.2)))
    if controller.get("predictor", "none") != "none":
        controller |= sometimes(0.15, delay=around(0.1)[0])
    disturbed = sometimes(0.3, disturbance="input")
    require = {
        **sometimes(0.3, decay_rate=short(10 ** rng.uniform(-2, 0) / unit)),
        **sometimes(0.15 * (modes > 1), spread=short(rng.uniform(1, 3))),
        **sometimes(0.3, delay=around(0.3)),
        **sometimes(0.12, varying_delay=around(0.15)),
        **sometimes(0.5 * bool(disturbed), disturbance_gain=short(10 ** rng.uniform(0, 2))),
    }
    signal = [[mode + 1, short(unit * 10 ** rng.uniform(-2, 1))] for mode in range(modes)]
    simulation = {
        **sometimes(0.5, seed=int(rng.integers(1000))),
        **sometimes(0.3, horizon=short(unit * rng.choice([1e-30, 1e-3, 5, 100, 400]))),
        **sometimes(0.2, signal=signal),
    }
    dwell_time = short(unit * rng.choice([0, 1e-30, 0.05, 0.5, 5], p=[0.2, 0.05, 0.15, 0.35, 0.25]))
    document = {"delay": delay, "dwell_time": dwell_time, "modes": plants, "controller": controller, **disturbed}
    document |= {key: value for key, value in (("require", require), ("simulation", simulation)) if value}
    if seed >= FIRST_AS_SHIPPED:
        as_shipped(np.random.default_rng([18, seed]), document, unit)
    seconds = float(rng.choice(list(LIMITS), p=list(LIMITS.values())))
    method = str(rng.choice(["auto", "functional", "closed-form"], p=[0.85, 0.1, 0.05]))
    return document, {"time_limit": seconds, "method": method, **sometimes(0.15 * (seconds < 0.5), margins=True)}


def outcome(seed):
    """The exit code that the command would give. The figures are left out, as they take longer than the check."""
    (document, options), start = combination(seed), time.process_time()
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = certify.check(certify.System(**document), **options)
            result.summary(), result.to_markdown(), json.dumps(result.to_dict(), allow_nan=False)
        exit_code, reason = result.exit_code, result.reason
    except certify.InputError as error:
        exit_code, reason = BAD_INPUT, str(error)
    except Exception as error:
        exit_code, reason = FAULT, repr(error)
    allowed = options["time_limit"] * (1 + MARGINS * options.get("margins", False))
    return Outcome(exit_code, reason, time.process_time() - start - allowed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("beyond", type=int, nargs="?", default=500)
    parser.add_argument("--show", type=int, metavar="SEED")
    options = parser.parse_args()
    if options.show is not None:
        document, how = combination(options.show)
        print(json.dumps(document))
        print(how, file=sys.stderr)
        return 0
    deadline.clock, codes, overruns = time.process_time, Counter(), []
    for seed in range(options.first, options.beyond):
        found = outcome(seed)
        codes[found.exit_code] += 1
        overruns.append(found.overrun)
        if found.exit_code in (BAD_INPUT, FAULT) or found.overrun > MOST_OVERRUN:
            print(f"seed {seed}: exit {found.exit_code}, {found.overrun:+.1f} s: {found.reason}", flush=True)
    counts = ", ".join(f"{count} with exit {code}" for code, count in sorted(codes.items()))
    print(f"{counts}; longest overrun {max(overruns):.1f} s; {time.process_time():.0f} s of CPU time")
    return int(codes[FAULT] > 0 or max(overruns) > MOST_OVERRUN)


if __name__ == "__main__":
    sys.exit(main())
