import numpy as np
import pytest

from bounds.runtime import deadline
from bounds.runtime.deadline import HALF, Deadline


@pytest.fixture
def now(monkeypatch):
    time = [0.0]
    monkeypatch.setattr(deadline, "clock", lambda: time[0])
    return time


def test_a_stage_that_runs_out_leaves_the_rest_of_the_time_and_is_noted_above(now):
    whole = Deadline(16)
    part, other = whole.share(HALF), whole.share(HALF)
    with part.stage(HALF) as stage:
        now[0] = 4
        stage.check()
        pytest.fail("the stage went on past its share")
    assert stage.cut_short and part.cut_short and whole.cut_short and not other.cut_short
    assert whole.remaining == 12 and not stage.failed


def test_a_stage_survives_floating_point_but_hides_no_fault():
    whole = Deadline()
    with whole.stage() as stage:
        np.linalg.inv(np.zeros((2, 2)))
    assert stage.failed and not whole.cut_short
    with pytest.raises(ValueError, match="fault"), whole.stage():
        raise ValueError("a fault")


def test_only_a_grace_period_outlasts_the_deadline(now):
    whole = Deadline(1)
    now[0] = 5
    assert whole.share(HALF).remaining < 0 and whole.share(at_least=2).remaining == 2
