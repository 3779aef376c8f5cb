"""No combination of keys and time limit is a fault, and no step is begun that would run far past the limit."""

import numpy as np
import pytest
from support import DATA

import certify
from benchmarks import soak
from bounds.numeric import galerkin
from bounds.numeric.candidates import QUICK
from bounds.numeric.model import build_model
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.runtime.failures import TooLarge
from bounds.search.cycles.fastest import worst_signals


@pytest.mark.parametrize("seed", range(8))
def test_a_random_combination_is_no_fault(seed, counted_clock):
    found = soak.outcome(seed)
    assert found.exit_code in (0, 1, 3), found.reason


@pytest.mark.parametrize("enough_memory", [True, False])
def test_eigenvalues_that_would_take_a_minute_are_not_begun(counted_clock, monkeypatch, enough_memory):
    """With 20 inputs and 100 dead times, the search's model has over 4000 states."""

    def small_only(matrices, solve=np.linalg.eig):
        assert matrices.shape[-1] < 1000
        return solve(matrices)

    monkeypatch.setattr(np.linalg, "eig", small_only)
    monkeypatch.setattr(galerkin, "MEMORY_LIMIT", 1e12 if enough_memory else 1e9)
    loop = certify.load(DATA / "field" / "many_dead_times.json").replace(controller={"pid": {"kp": 0.2}}).problem.loop
    with pytest.raises(OutOfTime if enough_memory else TooLarge):
        worst_signals(build_model(loop), QUICK, Deadline(5))


def test_a_period_whose_map_would_take_minutes_is_not_begun(counted_clock):
    system = certify.load(DATA / "field" / "many_dead_times.json")
    system = system.replace(controller={"pid": {"kp": 0.2}, "sample_time": 0.0101})
    with pytest.raises(certify.InputError, match="not reached within the time limit"):
        certify.simulate(system, time_limit=60)
