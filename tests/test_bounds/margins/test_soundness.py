"""A few of the benchmark's random loops."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.delay_oracle import Subject
from benchmarks.soundness import delay_trial, loops_with_an_edge, pid_trial


def test_the_oracle_on_a_loop_whose_edge_is_known():
    """ẋ = −x(t − D) has the roots ±j at D = π/2."""
    zero, one = np.zeros((1, 1)), np.ones((1, 1))
    subject = Subject([(zero, one)], -one, (zero, zero), 1.0, 0.0)
    assert subject.edge(1) == (pytest.approx(np.pi / 2), False)
    assert subject.growth(np.pi / 2) == pytest.approx(0, abs=1e-9)


def test_nothing_is_proved_past_the_delay_edge():
    trials = [delay_trial(subject, edge) for subject, edge, _ in islice(loops_with_an_edge(), 3)]
    assert not any(proved for trial in trials for claim, proved in trial.items() if claim.startswith("past"))
    assert any(trial["inside: the piece from 85% to 95%"] for trial in trials)


def test_pid_loops_agree_with_python_control():
    trials = [pid_trial(seed, with_margin=seed < 3) for seed in range(8)]
    assert {(stable, status) for stable, status, _ in trials} == {(True, "stable"), (False, "unstable")}
    margins = [ends for _, _, ends in trials if ends]
    assert margins and all(0.95 < certified < 1 <= unstable < 1.01 for certified, unstable in margins)
