"""Random boxes of parameters that hold a growing loop, by an oracle that shares no code with the product."""

import time
from collections import Counter, defaultdict
from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np
import sympy
from scipy.optimize import brentq, minimize

import certify
from benchmarks.rules_oracle import Oracle
from bounds import verifier
from bounds.core.points import parameters_of
from bounds.core.statement import Statement
from bounds.cover.pieces import Pieces
from bounds.cover.worst_case import WorstCase
from bounds.proving.prover import Prover
from bounds.runtime import deadline
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.runtime.process import numerical_work
from bounds.verifier.judge import box_of, unmet
from certify.analysis.check.parameters import stability_cover

KINDS = ("rational", "interior", "stiff", "switching", "sampled", "delay and sensor")
FORMS = ("p", "q", "p*q", "p**2", "p/(2 + q)", "q**3 - p", "1/(2 + p*q)", "(p - q)**2", "q/(1 + p**2)")
PAST, INSIDE = 0.003, -0.05  # the worst rates at which each box is tried; its time scales are about 1
WIDTHS, SECONDS = (Fraction(1, 2), Fraction(1, 32)), 1


def random_boxes(count=300, first=0):
    """Past the edge it tries the verdict's cover, the prover alone, and the verifier on proofs from inside."""
    deadline.clock, tallies = time.process_time, defaultdict(Counter)
    for seed in range(first, first + count):
        tallies[KINDS[seed % len(KINDS)]].update(one_box(seed))
    yield from ({"kind": kind, **tally} for kind, tally in tallies.items())


def one_box(seed):
    box = _RandomBox(KINDS[seed % len(KINDS)], np.random.default_rng([21, seed]))
    point, signal = box.worst()
    past, inside = (box.shift_for(rate, point, signal) for rate in (PAST, INSIDE))
    assert box.rate(point, past, signal) > 0, seed
    growing, stable = (box.system(shift).problem.loop for shift in (past, inside))
    search, proofs = WorstCase(growing, proving=False), list(_proofs_about(stable, point))
    with numerical_work():
        claims = stability_cover(search, Prover(deadline.Deadline(SECONDS))).claims
    return {
        "boxes": 1,
        "worst inside the box": int(np.abs(point).min() < 1),
        "nominal stable": int(box.rate((0, 0), past, signal) < 0),
        "PASS past the edge": int(not unmet(growing, claims, {})),
        "refuted": int(bool(search.unstable)),
        "pieces proved past the edge": len(list(_proofs_about(growing, point))),
        "pieces proved inside": len(proofs),
        "of those, accepted past the edge": sum(verifier.objection(growing, own) is None for own in proofs),
    }


def _proofs_about(loop, point):
    """Of pieces that hold the point, by the first template; whatever a search for growth would say."""
    statement = Statement(parameters=parameters_of(loop))
    with numerical_work(), deadline.Deadline(SECONDS).stage() as stage:
        pieces, centre = Pieces(loop, statement, Prover(stage)), dict(zip("pq", map(Fraction, point)))
        for width in WIDTHS:
            sides = {
                own.axis: (max(centre[own.name] - 2 * width, own.low), min(centre[own.name] + 2 * width, own.high))
                for own in statement.parameters
            }
            with suppress(*NUMERICAL_FAILURES):
                goal = pieces.goal({**box_of(loop, statement), **sides})
                if claim := pieces.prover.attempt(goal, pieces.prover.templates(goal)[0]):
                    yield claim


class _RandomBox:
    """p and q lie in [−1, 1]. A shift is added to the diagonal of every A."""

    def __init__(self, kind, rng):
        self.rng, n, (p, q) = rng, int(rng.integers(2 if kind == "stiff" else 1, 4)), sympy.symbols("p q")

        def numbers(*shape, size):
            return sympy.Matrix(rng.normal(0, 100 * size, shape).round().astype(int)) / 100

        def moving(*shape, size):
            forms = [sympy.sympify(str(form)) for form in rng.choice(FORMS, 2, replace=False)]
            return numbers(*shape, size=size) * forms[0] + numbers(*shape, size=size) * forms[1]

        A, B = numbers(n, n, size=0.7), numbers(n, 1, size=1)
        self.gain = -float(rng.uniform(0.5, 2)) * np.array(B.T, float) / float(B.norm() ** 2 + 0.2)
        self.gain, self.delay = self.gain.round(2), sympy.Rational(int(rng.choice([2, 4, 6])), 10)
        A, B = A + moving(n, n, size=0.15), B + moving(n, 1, size=0.1)
        A[0, 0] += (p - q) / 64  # so that both have an effect
        if kind == "interior":
            at, steepness = numbers(2, 1, size=0.3), int(rng.choice([2, 5, 20]))
            A += sympy.eye(n) * (1 / (1 + steepness * (p - at[0]) ** 2) - (q - at[1]) ** 2 / 2)
        if kind == "stiff":
            A[-1, -1], self.delay = -3, sympy.Integer(0)
            A[-1, :] *= 10 ** int(rng.integers(3, 7))
        self.plants = [(A, B)] + [(A + numbers(n, n, size=0.5) + moving(n, n, size=0.1), B)] * (kind == "switching")
        self.timing = {"sample_time": 0.2} if kind == "sampled" else {}
        self.dwell_time, self.sensor = float(rng.choice([0, 0.5])), sympy.Integer(1)
        if kind == "delay and sensor":
            self.delay *= 1 + sympy.sympify(str(rng.choice(FORMS[:5]))) / 2
            self.sensor += sympy.sympify(str(rng.choice(FORMS[:5]))) / 4
        self._values = sympy.lambdify((p, q), (self.plants, self.delay, self.sensor))

    def system(self, shift):
        """A sensor's gain is in C, and otherwise the controller reads X."""
        modes = [{"A": A + sympy.eye(A.rows) * sympy.Rational(str(shift)), "B": B} for A, B in self.plants]
        controller = {"K": self.gain, "predictor": "none", **self.timing}
        if self.sensor != 1:
            C = sympy.Matrix(self.gain).applyfunc(sympy.nsimplify) * -self.sensor
            modes, controller = [{**mode, "C": C} for mode in modes], {"pid": {"kp": 1}}
        parameters = {"p": [-1, 1], "q": [-1, 1]}
        return certify.System(modes, self.delay, controller, self.dwell_time, parameters=parameters)

    def rate(self, point, shift, signal):
        plants, delay, sensor = self._values(*map(float, point))
        if not delay:
            ((A, B),) = plants
            return np.linalg.eigvals(A + B @ self.gain).real.max() + shift
        return self._oracle(plants, delay, sensor, shift).rate(signal)

    def worst(self):
        """The point and the signal, at the shift that puts them near the edge."""
        point, signal = (0, 0), ((0, None),)
        for _ in range(2):
            shift = self.shift_for(0, point, signal)
            if self.plants[1:]:
                signal = self._oracle(*self._values(*map(float, point)), shift).worst(self.rng)[1]

            def decay(point, shift=shift, signal=signal):
                return -self.rate(point, shift, signal)

            start = min(product(np.linspace(-1, 1, 7), repeat=2), key=decay)
            found = minimize(decay, start, method="Nelder-Mead", bounds=[(-1, 1)] * 2, options={"maxfev": 30})
            point = tuple(np.round(found.x * 256) / 256)
        return point, signal

    def shift_for(self, rate, point, signal):
        return round(brentq(lambda shift: self.rate(point, shift, signal) - rate, -30, 30, xtol=1e-6), 5)

    def _oracle(self, plants, delay, sensor, shift):
        modes = [{"A": A + shift * np.eye(len(A)), "B": B} for A, B in plants]
        controller = {"K": self.gain * sensor, **self.timing}
        return Oracle({"modes": modes, "delay": delay, "dwell_time": self.dwell_time, "controller": controller})
