import math

import pytest

from bounds.numeric.goal import Complexity, Template
from bounds.proving.line_search import LineSearch
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER


class Limited(Prover):
    """Its goals are plain values, and each template proves those on the safe side of its limit."""

    def __init__(self, limits, sign=1):
        super().__init__(NEVER)
        self.limits, self.sign, self.tried = limits, sign, []

    def templates(self, goal):
        return [Template(Complexity(*key), seconds, 0, None) for key, (seconds, _) in self.limits.items()]

    def like(self, goal, known):
        return known

    def attempt(self, goal, template):
        self.tried.append(template)
        return "proved" if self.sign * goal <= self.sign * self.limits[template.complexity][1] else None


def proved_values(prover, start=1, edge=10, allowance=math.inf):
    proofs = []
    assert LineSearch(prover, lambda value: value, start, edge, 2e-3, allowance, proofs.append).run() == proofs[-1]
    return [float(proved.value) for proved in proofs]


@pytest.mark.parametrize("sign", [1, -1])
def test_it_ends_at_the_limit_of_the_best_template_from_either_side(sign):
    limits = {(0, level, 0): (0.01 * 3**level, 10 - sign * gap) for level, gap in enumerate((5, 1, 2))}
    values = proved_values(Limited(limits, sign), start=10 - sign * 9)
    assert values == sorted(values, key=lambda value: sign * value)
    assert 1 <= sign * (10 - values[-1]) < 1.005


def test_a_slow_template_that_reaches_the_edge_is_tried_only_twice():
    prover = Limited({(0, 0, 0): (0.01, 9.8), (0, 1, 0): (3, 10)})
    assert proved_values(prover)[-1] == 9.98
    assert sum(template.seconds == 3 for template in prover.tried) == 2


def test_a_slow_template_is_not_spent_on_a_narrow_gap():
    prover = Limited({(0, 0, 0): (0.01, 9.97), (0, 1, 0): (20, 10)})
    assert 9.96 < proved_values(prover)[-1] <= 9.97
    assert all(template.seconds < 1 for template in prover.tried)


def test_a_very_slow_template_waits_for_a_quick_untried_one_and_then_goes_on():
    missing = {(1, level, 0): (1 + level + 4 * (level == 2), 0) for level in range(3)}
    prover = Limited({(0, 0, 0): (0.01, 9), (0, 1, 0): (60, 9.8), **missing})
    assert 9.6 < proved_values(prover)[-1] <= 9.8
    seconds = [template.seconds for template in prover.tried]
    assert seconds[seconds.index(60) :][:3] == [60, 7, 60]


def test_the_budget_holds():
    prover = Limited({(0, 0, 0): (0.1, 5), (0, 1, 0): (1, 8), (0, 2, 0): (9, 10)})
    assert 5 < proved_values(prover, allowance=4)[-1] <= 8
    assert sum(template.seconds for template in prover.tried) <= 5
