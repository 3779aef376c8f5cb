import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import EXPECTED, at_spread, loop, scalar

import certify
from bounds import verifier
from bounds.core.statement import DelayRange
from bounds.methods.functional.templates import RiccatiFunctional
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER


def proves(subject, order, **goal):
    claim = RiccatiFunctional(order)(Goal(build_model(subject), **goal), NEVER, False)
    return claim is not None and verifier.objection(subject, claim) is None


@pytest.mark.parametrize(("share", "proved"), [(0.995, True), (1.001, False)])
def test_it_loses_nothing_for_one_mode(share, proved):
    assert proves(scalar(0, -1, share * math.pi / 2).problem.loop, 6) == proved
    assert proves(scalar(1, -3, 0.5, "average").problem.loop, 8, decay_rate=Fraction(2 * share)) == proved


@pytest.mark.parametrize("name", ["paper_example_1", "cart_pendulum", "four_tanks", "chain_10_states"])
def test_one_bound_covers_the_modes(name):
    subject = loop(name)
    error = subject.delay / 1000
    assert proves(subject, 6, delays=DelayRange(subject.delay - error, subject.delay + error, subject.delay))
    assert not proves(at_spread(name, EXPECTED[name]["spread_unstable"]), 6)


def test_a_badly_scaled_plant_of_many_states_gets_a_rate_near_its_true_one():
    """An exact predictor leaves the poles of A + BK."""
    rng, n = np.random.default_rng(0), 35
    A = block_diag(*([[0, 1], [-w * w, -0.1 * w]] for w in np.geomspace(0.5, 300, 16)), np.diag([0.1, -20, -20]))
    A[:-2, -2:], B, units = rng.normal(size=(n - 2, 2)), 20 * np.eye(n)[:, -2:], 10 ** rng.uniform(-2, 2, n)
    A, B = A * units[:, None] / units, B * units[:, None]
    result = certify.check(certify.System([(A, B)], 0.05, {"lqr": {"Q": np.diag(units**-2), "R": np.eye(2)}}))
    data = result.to_dict()
    truth = -np.linalg.eigvals(A + B @ data["controller"]["K"]).real.max()
    assert result.passed and 0.9 * truth < data["certificate"]["fastest_decay_rate"] < truth


@pytest.mark.parametrize(("share", "proved"), [(0.95, True), (1.001, False)])
def test_the_many_weights_of_several_inputs_and_dead_times(share, proved):
    """Three separate integrators, each stable while its gain times its dead time is below π/2."""
    delays = (0.4, 0.7, 1)
    plant = [[f"exp(-{delay}*s)/s" if row == k else 0 for k, delay in enumerate(delays)] for row in range(3)]
    gains = [1, 1, share * math.pi / 2]
    system = certify.System([{"tf": plant}], None, {"pid": {"kp": gains}})
    assert proves(system.problem.loop, 4) == proved
