"""No combination of keys and time limit is a fault, and no step is begun that would run far past the limit."""

import numpy as np
import pytest
from support import DATA

import certify
from benchmarks import soak


@pytest.mark.parametrize("seed", range(8))
def test_a_random_combination_is_no_fault(seed, counted_clock):
    found = soak.outcome(seed)
    assert found.exit_code in (0, 1, 3), found.reason


def test_eigenvalues_that_would_take_a_minute_are_not_begun(counted_clock, monkeypatch):
    """With 20 inputs and 100 dead times, the search's model has over 4000 states."""

    def small_only(matrices, solve=np.linalg.eig):
        assert matrices.shape[-1] < 1000
        return solve(matrices)

    monkeypatch.setattr(np.linalg, "eig", small_only)
    result = certify.check(DATA / "field" / "many_dead_times.json", time_limit=0.05)
    assert result.status == "undecided" and "reduce" in result.reason
