"""The cover of a stepped proof, under rules: Lemma 5 of docs/theory/stepped.md."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from bounds.core.rules import Rules, Stay
from bounds.methods.stepped.stages import clock_stages
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.stages import starting_stages

KNOTS = (F(0), F(1, 2), F(1))


def rules(first=(2, None), second=(1, 3), third=(0, 1), last=(1,)):
    """Nothing leads to the third mode."""
    stays = tuple(Stay(F(least), longest and F(longest)) for least, longest in (first, second, third))
    return Rules(stays, ((1,), (0,), last))


STAGES = clock_stages(rules(), KNOTS)


def starts(under, stages=STAGES):
    return starting_stages(under, KNOTS, stages, lambda: None)


@pytest.mark.parametrize("under", [rules(), rules(first=(3, 9)), rules(second=(2, 2))])
def test_stages_cover_their_own_rules_and_tighter_ones(under):
    found = starts(under)
    assert all(STAGES[index].cell == 1 for index in found)
    # A first stay in a bounded mode may have any time left.
    assert found >= {k for k, stage in enumerate(STAGES) if stage.cell == 1 and stage.modes != (0,)}
    assert any(STAGES[k].modes == (0,) and STAGES[k].exits for k in found)


@pytest.mark.parametrize(
    ("under", "word"),
    [
        (rules(first=("1.99", None)), "barred"),
        (rules(second=("0.99", 3)), "barred"),
        (rules(second=(1, "3.01")), "cut short"),
        (rules(second=(1, None)), "cut short"),
        (rules(third=(0, "1.01")), "no stage to start"),
        (rules(third=(0, None)), "no stage to start"),
        (rules(last=(0, 1)), "wrong stage"),
        (replace(rules(), successors=((1, 2), (0,), (1,))), "wrong stage"),
    ],
)
def test_looser_rules_are_not_covered(under, word):
    with pytest.raises(NotProved, match=word):
        starts(under)


def test_a_first_stay_may_have_begun_in_any_cell():
    first = max(
        (k for k, own in enumerate(STAGES) if own.modes == (2,) and own.cell == 0), key=lambda k: STAGES[k].then or 0
    )
    stages = (*STAGES[:first], replace(STAGES[first], then=None), *STAGES[first + 1 :])
    with pytest.raises(NotProved, match="no stage to start"):
        starts(rules(), stages)


def test_a_chain_must_reach_a_free_stage():
    barred = tuple(replace(own, exits=()) if own.modes == (2,) else own for own in STAGES)
    with pytest.raises(NotProved, match="no stage to start"):
        starts(rules(third=(F(1), F(1))), barred)
