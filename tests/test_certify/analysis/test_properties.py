import numpy as np
from control import lqr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import status

import certify

SEEDS = st.integers(0, 2**32)


def random_loop(seed):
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


@settings(max_examples=25)
@given(SEEDS)
def test_simulation_bears_out_the_verdict(seed):
    rng, description = random_loop(seed)
    data = certify.check(certify.System(**description)).to_dict()
    assert data["status"] != "inconsistent"
    if proof := data["certificate"]:
        stays = description["dwell_time"] + rng.exponential(0.5, 6)
        signal = [[k % len(description["modes"]) + 1, stay] for k, stay in enumerate(stays)]
        run = certify.simulate(certify.System(**description, simulation={"signal": signal, "horizon": 60, "u0": 1}))
        envelope = np.log10(proof["overshoot"]) - proof["decay_rate"] * run.norm_time / np.log(10)
        assert (run.log10_norm - run.log10_norm[0] <= envelope).all()


@settings(max_examples=40)
@given(SEEDS)
def test_the_verdict_ignores_units_coordinates_and_order(seed):
    rng, plain = random_loop(seed)
    modes, K, n = plain["modes"], plain["controller"]["K"], len(plain["modes"][0][0])
    unit, T = 10 ** rng.uniform(-5, 5), np.diag(10 ** rng.uniform(-3, 3, n)) @ rng.normal(size=(n, n))
    back = np.linalg.inv(T)
    changes = [
        {
            "modes": [(A / unit, B / unit) for A, B in modes],
            "delay": plain["delay"] * unit,
            "dwell_time": plain["dwell_time"] * unit,
        },
        {"modes": [(T @ A @ back, T @ B) for A, B in modes], "controller": {**plain["controller"], "K": K @ back}},
        {"modes": modes[::-1]},
    ]
    expected = status(certify.System(**plain))
    assert [status(certify.System(**{**plain, **change})) for change in changes] == [expected] * 3


def test_the_random_loops_are_of_both_kinds():
    assert {status(certify.System(**random_loop(seed)[1])) for seed in range(12)} >= {"stable", "unstable"}
