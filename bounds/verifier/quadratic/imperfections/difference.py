"""A difference equation: its slopes answer to the reading's mean slope over each period.

This is Lemma 2 of docs/theory/difference-equations.md. It stays sharp for a state that settles within one period.
"""

from flint import arb_mat

from bounds.verifier.balls import ball, congruent, eye
from bounds.verifier.quadratic.course import DIFFERENCE, Course, picking
from bounds.verifier.quadratic.dynamics import Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights, nothing_initially

MEAN_SLOPE = "mean slope"


def difference(course: Course) -> Imperfection:
    own, width = course.held.nrows(), course.held.ncols()
    # A straight state's slope is its own mean. Those of the reading's other entries are new variables.
    curved = tuple(k for k in range(width) if k - (width - own) not in course.straight)
    others, H = picking(curved, width), course.slopes()

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        h, Q, N = ball(dynamics.loop.sample_time), weights[DIFFERENCE], weights[MEAN_SLOPE]
        slope, mean = dynamics.reading_slope(signals), dynamics.variable(MEAN_SLOPE, len(curved))
        means = (eye(width) - others.transpose() * others) * slope + others.transpose() * mean
        now = H * dynamics.held_reading(signals.law)
        later = congruent(Q, now + H * means * h) + congruent(N, others * slope)
        return later * (2 * dynamics.rate * h).exp() - congruent(Q, now) - congruent(N, mean)

    def stored(dynamics: Dynamics, weights: Weights) -> arb_mat:
        return course.storage(weights[DIFFERENCE], dynamics.rate)

    weights = {DIFFERENCE: len(course.straight), MEAN_SLOPE: len(curved)}
    return Imperfection(
        {MEAN_SLOPE: len(curved)}, weights, term, nothing_initially, initial_state=stored, at_all_times=True
    )
