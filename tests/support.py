"""The example systems, their reference values, and short ways to make variants of them."""

import json
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import certify
from bounds.core.loop import Controller, Loop, Mode, Predictor
from bounds.numeric.model import build_model
from bounds.runtime.deadline import NEVER
from certify.analysis.check.verdict import gather
from certify.building.problem import read_problem

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
# From an independent floating-point prototype.
EXPECTED = json.loads((DATA / "expected.json").read_text())
STABLE, UNSTABLE = ([name for name, row in EXPECTED.items() if row["status"] == s] for s in ("stable", "unstable"))


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def path(name):
    (file,) = (ROOT / "certify" / "examples").rglob(f"{name}.json")
    return file


def document(name, /, **changes):
    return {**json.loads(path(name).read_text()), **changes}


def example(name, /, **changes):
    return certify.System.of(read_problem(document(name, **changes), name))


def with_controller(name, **changes):
    return example(name, controller={**document(name)["controller"], **changes})


def loop(name, /, **changes):
    return example(name, **changes).problem.loop


def model(name, /, **changes):
    return build_model(loop(name, **changes))


@cache
def checked(name):
    return certify.check(example(name))


def status(of, method="auto"):
    """The verdict on a system or a loop, without the search for sharper claims."""
    return gather(of.problem.loop if isinstance(of, certify.System) else of, None, method, NEVER).status


def at_spread(name, spread):
    return loop(name).spread(Fraction(str(spread)))


def scalar(a, k, delay, predictor="none"):
    """ẋ = a x + u(t − delay)."""
    return certify.System([(a, 1)], delay, certify.Controller(K=k, predictor=predictor))


def fast_actuator(*rows, delay=1):
    """An unstable plant behind an actuator with these rows, whose state the gain feeds back heavily."""
    size = len(rows) + 1
    modes = [([[a, 1, 0][:size], *([0, *row] for row in rows)], [0] * (size - 1) + [-rows[-1][0]]) for a in (0.2, 0.3)]
    return certify.System(modes, delay, {"lqr": {"Q": np.diag([1, 1, 0][:size]), "R": 1}}, 0.5)


def save(file, content):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return file


def unforced(*matrices, dwell_time=0, **more):
    """Modes ẋ = Ax, with no delay and no feedback."""
    n = len(matrices[0])
    controller = certify.Controller(K=np.zeros((1, n)), predictor="none")
    return certify.System([(A, np.eye(n)[-1]) for A in matrices], 0, controller, dwell_time, **more)


def spring_modes(k):
    return np.array([[[0, 1], [-2, -1]], [[0, 1], [-2 - k, -1]]], dtype=float)


def spring(k, **more):
    return unforced(*spring_modes(k), **more).problem.loop


def ideal_loop(plants, delay, dwell_time, law, centre):
    """With one known delay, under the mean of the predictors that `law` gives as (K, modelled plant)."""
    predictors = tuple(Predictor.of(K, plant, [delay] * len(K)) for K, plant in law)
    modes = tuple(Mode.plain(plant, delay) for plant in plants)
    return Loop(modes, delay, dwell_time, Controller.of_laws(predictors), centre)
