"""The simulator: against a compiled integrator of delay equations, over longer horizons, and on other kinds of loop."""

import json
import tracemalloc
import warnings
from contextlib import chdir
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from scipy.linalg import expm

import certify
from benchmarks.common import example, side_by_side

SIGNAL = [[1, 0.7], [2, 0.3], [1, 0.4], [2, 1.1]]
REFERENCE, ACCURACY = np.array([-0.0109980197, 0.0121053019]), 1e-6


def system(horizon):
    settings = {"x0": [1, -1], "horizon": horizon, "signal": SIGNAL}
    return certify.load(example("paper_example_2")).replace(simulation=settings)


def error(state):
    return np.abs(state / REFERENCE - 1).max()


def compiled(subject):
    """JiTCDDE has no distributed delay, so the predictor's integral is a state Z, which is restarted from
    the stored input's share every delay. Y is that share, and obeys the same equation without the old input.
    """
    import symengine
    from jitcdde import jitcdde, t, y

    ((A1, B), (A2, _)), K = subject.modes, subject.controller.K[0]
    mean, (second, begun) = (A1 + A2) / 2, symengine.symbols("second begun")
    ahead = expm(mean)
    X, Z, Y = (np.array([y(k), y(k + 1)]) for k in (0, 2, 4))

    def law(*when):
        return K @ ahead @ [y(0, *when), y(1, *when)] + K @ [y(2, *when), y(3, *when)]

    B, old = B[:, 0], begun * law(t - 1)
    flow = [
        *((A1 + second * (A2 - A1)) @ X + B * old),
        *(mean @ Z + B * law() - ahead @ B * old),
        *(mean @ Y + B * law()),
    ]
    solver = jitcdde(flow, control_pars=[second, begun], max_delay=1.1, verbose=False)
    with TemporaryDirectory() as folder, chdir(folder):
        solver.compile_C(simplify=False)
    return solver


def integrate(solver, tolerance):
    """Every switch and every echo of one lies on a grid of 0.1, and the solver is stopped at each."""
    solver.purge_past()
    solver.constant_past([1, -1, 0, 0, 0, 0])
    solver.set_integration_parameters(
        atol=tolerance * 1e-2, rtol=tolerance, first_step=1e-3, min_step=1e-14, max_step=0.1
    )
    modes = [mode for mode, duration in SIGNAL for _ in range(round(10 * duration))]
    state, parameters = np.zeros(6), None
    for tenth in range(100):
        now = (modes[tenth % len(modes)] - 1.0, float(tenth >= 10))
        if now != parameters or not tenth % 10:
            solver.set_parameters(*(parameters := now))
            restart = np.concatenate([[0, 0], state[4:] - state[2:4], -state[4:]]) * (not tenth % 10)
            solver.jump(restart, tenth / 10, width=1e-10, forward=False)
        state = solver.integrate((tenth + 1) / 10)
    return state[:2]


def against_jitcdde():
    subject = system(10)
    with warnings.catch_warnings(action="ignore"):
        solver = compiled(subject)
        # The loosest tolerance that is accurate enough.
        tolerance = next(10.0**-k for k in range(5, 14) if error(integrate(solver, 10.0**-k)) < ACCURACY)
        ours, without, including = side_by_side(
            lambda: certify.simulate(subject),
            lambda: integrate(solver, tolerance),
            lambda: integrate(compiled(subject), tolerance),
            rounds=5,
        )
        theirs = error(integrate(solver, tolerance))
    yield {"simulator": "certify", "seconds": ours, "error": error(certify.simulate(subject).states[:, -1]), "ratio": 1}
    for name, seconds in (("JiTCDDE, already compiled", without), ("JiTCDDE with compiling", including)):
        yield {"simulator": name, "seconds": seconds, "error": theirs, "ratio": seconds / ours}


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def longer_horizon():
    for horizon in (10, 100, 1000):
        jobs = [partial(certify.simulate, system(length)) for length in (horizon, 10 * horizon)]
        (short, long), (small, large) = side_by_side(*jobs, rounds=5), map(peak_bytes, jobs)
        yield {
            "horizon": f"{horizon} to {10 * horizon}",
            "seconds": long,
            "time ratio": long / short,
            "memory ratio": large / small,
        }


def kinds_of_loop():
    """Twenty delays of the paper's first example, as its controller moves away from the ideal one."""
    given = json.loads(example("paper_example_1").read_text()) | {"simulation": {"horizon": 20}}
    changes = [{}, {"delay": 1.005}, *({"sample_time": 10.0**-k} for k in (1, 3, 5))]
    for change in changes:
        subject = certify.System(**given | {"controller": given["controller"] | change})
        (seconds,) = side_by_side(partial(certify.simulate, subject), rounds=3)
        yield {"controller": json.dumps(change) if change else "as given", "seconds": seconds}
