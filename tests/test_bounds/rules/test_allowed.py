"""Which signals the rules allow, against an oracle that shares no code with them."""

from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rules_oracle import obeys
from bounds.core.rules import Rules, Stay, others
from bounds.core.signals import allowed_signal, random_cycles

BATCH = Rules((Stay(F(1), F(2)), Stay(F(0), F(1)), Stay(F(3))), ((1,), (2,), (0,)))


@st.composite
def rule_sets(draw):
    count = draw(st.integers(2, 4))
    successors = [tuple(k for k in others(mode, count) if draw(st.integers(0, 3))) for mode in range(count)]
    stays = []
    for following in successors:
        least, more = draw(st.integers(0, 2)), draw(st.sampled_from([None, 0, 1, 2]))
        stays.append(Stay(F(least), F(max(least + more, 1)) if following and more is not None else None))
    return Rules(tuple(stays), tuple(successors))


def as_file(rules):
    return {"modes": [{"stay": stay, "next": [k + 1 for k in own]} for stay, own in zip(rules.stays, rules.successors)]}


@settings(max_examples=300)
@given(rule_sets(), st.lists(st.tuples(st.integers(0, 3), st.integers(1, 3)), min_size=1, max_size=4), st.booleans())
def test_a_cycle_is_allowed_just_if_the_oracle_says_so(rules, drawn, split):
    cycle = [(mode % len(rules.stays), F(time)) for mode, time in drawn]
    cycle = [stay for k, stay in enumerate(cycle) if not k or stay[0] != cycle[k - 1][0]]
    listed = [(mode, time / 2) for mode, time in cycle for _ in range(2)] if split else cycle
    assert (rules.breach(listed) is None) == obeys(as_file(rules), cycle)


@pytest.mark.parametrize(
    ("signal", "fault"),
    [
        ([(0, 2), (1, 1), (2, 3)], None),
        ([(2, 1), (0, 1), (1, 1), (2, 2)], None),  # one stay, split over the ends
        ([(0, F(1, 2)), (1, 1), (2, None)], None),  # only the first stay may be short
        ([(2, None)], None),
        ([(0, F(1, 2)), (1, 1), (2, 3)], "mode 1 is shorter than its least"),
        ([(0, F(3, 2)), (1, 1), (2, 3), (0, 1)], "mode 1 is held beyond"),
        ([(0, 3), (1, 1), (2, None)], "mode 1 is held beyond"),
        ([(2, 1), (0, F(1, 2)), (1, 1), (2, None)], "mode 1 is shorter than its least"),
        ([(0, 1), (1, None)], "mode 2 is held beyond"),
        ([(1, F(1, 10))], "mode 2 is held beyond"),
        ([(0, 1), (1, 1)], "mode 1 may not follow mode 2"),
        ([(0, 1), (3, 1)], "no mode"),
        ([(0, 1), (1, 0), (2, 3)], "no length"),
    ],
)
def test_the_broken_rule_is_named(signal, fault):
    assert BATCH.breach(signal) is None if fault is None else fault in BATCH.breach(signal)


@given(rule_sets(), st.integers(0, 1000))
def test_random_signals_and_cycles_obey_the_rules(rules, seed):
    rng = np.random.default_rng(seed)
    signal = allowed_signal(rng, rules, 0.7, 12)
    assert rules.breach([(mode, time and F(time)) for mode, time in signal]) is None
    for cycle in [*random_cycles(rng, rules, 10, 4).tolist(), *rules.circuits]:
        assert obeys(as_file(rules), [(mode, rules.stays[mode].nearest(F(1))) for mode in cycle])
    assert rules.held or rules.circuits


def test_very_short_longest_stays_give_a_cycle_and_not_an_endless_list(monkeypatch):
    monkeypatch.setattr("bounds.core.signals.MOST_DRAWN", 101)
    rules = Rules((Stay(F(0), F(1, 10**12)),) * 2, ((1,), (0,)))
    signal = allowed_signal(np.random.default_rng(0), rules, 1, 1)
    assert len(signal) == 100 and rules.breach([(mode, F(repr(time))) for mode, time in signal]) is None
