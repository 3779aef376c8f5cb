"""Sampled loops for the tests."""

from fractions import Fraction

import numpy as np
from support import ideal_loop

from bounds.core.exact import exact, filled, fraction
from bounds.core.loop import Controller, Loop, Mode, Plant, Predictor
from bounds.core.quantities import SAMPLE_TIME
from tests import support


def sampled(name, period, **changes):
    return SAMPLE_TIME.at(support.loop(name, **changes), fraction(period))


def scalar(poles, gain, delay, period, dwell=0, inputs=None):
    """ẋ = a x + b u(t − delay), under the predictor of the mean plant."""
    plants = [Plant(exact([[a]]), exact([[b]])) for a, b in zip(poles, inputs or [1] * len(poles))]
    centre = Plant(*(sum(matrices) / len(plants) for matrices in zip(*plants)))
    loop = ideal_loop(plants, fraction(delay), fraction(dwell), [(exact([[gain]]), centre)], centre)
    return SAMPLE_TIME.at(loop, fraction(period))


def general(period=0.3, dwell=0.5, gain=1.0):
    """Every feature at once: two inputs, a delay for each entry, states in the controller, and scheduled gains."""
    rng = np.random.default_rng(5)

    def random(size=1.0):
        return exact(np.round(rng.normal(size=(2, 2)) * size, 2))

    A, B, C = exact([[-0.5, 1], [-1, -0.8]]), random(), exact([[1, 0.2], [0, 1]])
    W, Z = exact([[1], [0.5]]), exact([[1, -1]])
    delays = (exact([[0.4, 0.25], [0.7, 0]]), exact([[0.5, 0.3], [0.7, 0.1]]))
    modes = tuple(Mode(A + random(0.15), B + random(0.1), own, C + random(0.1), W, Z) for own in delays)
    lags = (Fraction(2, 5), Fraction(1, 4))
    laws = tuple(tuple(Predictor(random(0.2 * gain), A + random(0.1), B, lags) for _ in range(2)) for _ in modes)
    direct = np.hstack([random(0.1 * gain), random(0.1 * gain)])
    controller = Controller(A - C, C, random(0.2), B, filled(2, 2, lags[0]) * [1, Fraction(5, 8)], direct, laws)
    return Loop(modes, Fraction(2, 5), fraction(dwell), controller.at_period(fraction(period)), Plant(A, B))
