"""The radius of the ball of modes about the centre that one functional proves stable."""

from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model
from bounds.proving.line_search import LineSearch
from bounds.proving.prover import Prover

SLOWEST_SECONDS = 2.0  # for one attempt; about 50 states


def prove_radius(model: Model, prover: Prover) -> Claim | None:
    """The largest verified radius."""
    loop = model.loop
    if len(loop.plant_delays) > 1 or loop.scheduled or loop.sampled or not loop.law:
        return None  # a distance between (A, B) pairs says little about these loops
    seconds = prover.templates(Goal(model, radius=Fraction(1)))[0].seconds
    if seconds > SLOWEST_SECONDS or not (edge := small_gain_radius(model)) > 0:
        return None
    proved = LineSearch(prover, lambda radius: Goal(model, radius=radius), 0, edge, 0.01, max(0.3, 8 * seconds)).run()
    return proved.claim if proved else None


def small_gain_radius(model: Model) -> float:
    """What the S-procedure can reach: 1/min_d ‖(X, d·v) ← (w_A, w_B/d)‖∞, estimated by a frequency sweep."""
    projection = project(model, search_order(model), at_centre=True)
    matrix, n = projection.closed()[0], model.loop.states
    poles = np.linalg.eigvals(matrix)
    if poles.real.max() >= 0:
        return 0.0
    sizes = np.abs(poles)
    sweep = np.geomspace(sizes.min() / 10, sizes.max(), 100)
    frequencies = np.concatenate([[0], poles.imag[poles.imag > 0], sweep])
    into = np.eye(len(matrix), n) @ model.state_map[:n, :n] * model.time_unit
    z = np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(matrix)) - matrix, into[None])
    X, v = model.state_unmap[:n, :n] @ z[:, :n], projection.gain[0] @ z / model.input_scale[:, None]
    of_X, of_v = X.conj().mT @ X, v.conj().mT @ v

    def squared_gain(log_weight: float) -> float:
        weight = np.exp(log_weight)
        return float((1 + 1 / weight) * np.linalg.eigvalsh(of_X + weight * of_v).max())

    # The gain is convex in log d², with its minimum near the ratio of the two peaks.
    peak_X, peak_v = np.abs(of_X).max(), np.abs(of_v).max()
    best = float(np.log(peak_X / max(peak_v, 1e-16 * peak_X))) / 2
    for step in (1.0, 0.5, 0.25, 0.12):
        best = min((best - step, best, best + step), key=squared_gain)
    return float(squared_gain(best) ** -0.5)
