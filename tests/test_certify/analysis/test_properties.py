import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import status

import certify
from benchmarks.fast_switching import random_description

SEEDS = st.integers(0, 2**32)


@settings(max_examples=25)
@given(SEEDS)
def test_simulation_bears_out_the_verdict(seed):
    rng, description = random_description(seed)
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
    rng, plain = random_description(seed)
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
    assert {status(certify.System(**random_description(seed)[1])) for seed in range(12)} >= {"stable", "unstable"}
