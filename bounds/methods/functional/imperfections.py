"""What each imperfection adds to the flow condition, in doubles. The verifier has the originals."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.core.load import input_delays, is_stored
from bounds.core.statement import DelayRange, Starts
from bounds.methods.functional.signals import Signals, Space
from bounds.numeric.goal import Goal
from bounds.numeric.model import Model
from bounds.verifier.quadratic.course import DIFFERENCE, has_difference_equation
from bounds.verifier.quadratic.dynamics import ARRIVING_LOAD, CUT_OFF, STORED_LOAD
from bounds.verifier.quadratic.imperfections.delay_error import MAIN_IN_REGION, START_IN_REGION
from bounds.verifier.quadratic.imperfections.difference import MEAN_SLOPE

Products = list[tuple[Array, Array]]  # with a weight N, the form Σ aᵀNb over these (a, b)
SLOPE_ALLOWANCE = 1.0011  # the verifier's room for the initial data


class Imperfection(NamedTuple):
    """`weights` gives, for each weight N, the diagonal d for which dNd is its value in the user's units.

    A weight of size 1 stands for a multiple of the identity. `terms` gives each weight's products, and for each
    variable the signal that bounds it. The weights in `diagonal` must be so. With no stored input, a weight N adds
    aᵀNa to the constant c, where a is its map in `initial` times x(0).
    """

    variables: dict[str, int]
    weights: dict[str, Array]
    terms: Callable[[Space, Signals], tuple[dict[str, Products], dict[str, Array]]]
    moments: int = 0
    diagonal: tuple[str, ...] = ()
    initial: tuple[tuple[str, Array], ...] = ()


def imperfections_of(goal: Goal) -> list[Imperfection]:
    model, found = goal.model, []
    if model.period:
        found.append(hold(model))
    if model.straight and has_difference_equation(model.loop):
        found.append(difference(model))
    if goal.delays is not None and not model.loop.scheduled and not is_stored(model.loop, goal):
        found.append(delay_slope(model, goal.delays, goal.region))
    if goal.delays is not None and not goal.delays.varying:
        found.append(delay_moments(model, goal.delays))
    if goal.region:
        found.append(clipping(model))
    if goal.gain:
        found.append(disturbance(model, goal.gain))
    if goal.sensitivity:
        found.append(sensitivity(model, goal.sensitivity))
    if goal.radius:
        found.append(mode_error(model, goal.radius))
    return found


def hold(model: Model) -> Imperfection:
    C = model.reading.C
    m, p = 0 if model.straight else model.loop.inputs, C.shape[1] if model.loop.size > model.loop.states else 0

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        lag = np.vstack([space.variable("hold u", m), space.variable("hold y", p)])
        slope = np.vstack([space.law_slope(signals)[:m], (C[signals.law] @ signals.velocity)[:p]])
        bound = slope * (2 * model.period / math.pi * math.exp(space.rate * model.period))
        products = {"hold": _below(lag, bound), "hold phase": [(2 * lag, slope + space.rate * lag)]}
        return products, {"hold u": bound[:m], "hold y": bound[m:]}

    units = np.concatenate([np.ones(m), _reading_scale(model)[:p]])
    weights = {"hold": units / math.sqrt(model.time_unit), "hold phase": units}
    return Imperfection({**({"slope e": m} if m else {}), "hold u": m, "hold y": p}, weights, terms)


def difference(model: Model) -> Imperfection:
    (C, L), n, p = model.reading, model.loop.states, len(model.output_scale)
    H, straight = L[np.add(model.straight, n)], np.isin(np.arange(C.shape[1]) - p, model.straight)

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        slope, growth = C[0] @ signals.velocity, math.exp(space.rate * model.period)
        means = slope.copy()
        means[~straight] = mean = space.variable(MEAN_SLOPE, C.shape[1] - len(H))
        now, bound = (slope + C[0] @ space.tracked)[straight], slope[~straight] * growth
        later = (now + model.period * H @ means) * growth
        return {DIFFERENCE: _below(now, later), MEAN_SLOPE: _below(mean, bound)}, {MEAN_SLOPE: bound}

    units = _reading_scale(model) * math.sqrt(model.time_unit)
    weights = {DIFFERENCE: units[straight], MEAN_SLOPE: units[~straight]}
    initial = ((DIFFERENCE, H @ C[0] * math.sqrt(model.period)),)
    return Imperfection({MEAN_SLOPE: len(weights[MEAN_SLOPE])}, weights, terms, initial=initial)


def clipping(model: Model) -> Imperfection:
    """From any start. `region.py` adds the sector of a region."""
    m = model.loop.inputs

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        return {CUT_OFF: [(2 * space.variable(CUT_OFF, m), signals.taps[0])]}, {}

    return Imperfection({CUT_OFF: m}, {CUT_OFF: np.full(m, model.time_unit**-0.5)}, terms, diagonal=(CUT_OFF,))


def delay_slope(model: Model, delays: DelayRange, clipped_from: Starts | None) -> Imperfection:
    m, h, gaps = model.loop.inputs, model.loop.sample_time, _names(model, "gap")
    window = math.ceil(delays.reach / h) * h if h else delays.reach
    lasting = delays.high - delays.low if delays.varying else delays.reach
    main = MAIN_IN_REGION if clipped_from and clipped_from.bounds else 1
    size = math.sqrt(window * lasting * main * SLOPE_ALLOWANCE)

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        weighting = math.exp(space.rate * float(delays.reach + h) / model.time_unit)
        bound = space.law_slope(signals) * (size / model.time_unit * weighting)
        # Beside the moments, a gap may be as large as the input itself.
        sizes = dict.fromkeys(gaps, bound) if delays.varying else {}
        return {name: _below(space.variable(name, m), bound) for name in gaps}, sizes

    weights = dict.fromkeys(gaps, np.full(m, model.time_unit**-0.5))
    jump = model.F[0] * math.sqrt(START_IN_REGION * lasting / model.time_unit)
    diagonal, initial = tuple(gaps) if clipped_from else (), tuple((name, jump) for name in gaps)
    return Imperfection({"slope e": m, **dict.fromkeys(gaps, m)}, weights, terms, 0, diagonal, initial)


def delay_moments(model: Model, delays: DelayRange) -> Imperfection:
    m, reach = model.loop.inputs, float(delays.reach) / model.time_unit
    gaps, arrivals, moments = (_names(model, kind) for kind in ("gap", "arrival", "moment"))

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        sent, products = signals.taps[0] * math.exp(space.rate * reach), {}
        for tap, gap, arrival, moment in zip(space.plant_taps, gaps, arrivals, moments):
            products[arrival] = _below(signals.taps[tap] + space.variable(gap, m), sent)
            products[moment] = _below(space.variable(moment, m), sent * reach)
        return products, dict.fromkeys(moments, sent * reach)

    units = ((arrivals, model.time_unit**-0.5), (moments, model.time_unit**-1.5))
    weights = {name: np.full(m, unit) for names, unit in units for name in names}
    return Imperfection(dict.fromkeys(gaps, m), weights, terms, len(gaps))


def disturbance(model: Model, gain: Fraction) -> Imperfection:
    count = model.loop.disturbances

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        bound = space.model.Z[signals.mode] @ space.x / float(gain)
        return {"gain": _below(space.variable("disturbance", count), bound)}, {"disturbance": _alike(bound, count)}

    return Imperfection({"disturbance": count}, {"gain": np.array([model.time_unit**-0.5 / float(gain)])}, terms)


def sensitivity(model: Model, bound: Fraction) -> Imperfection:
    m, delays, unscale = model.loop.inputs, input_delays(model.loop), 1 / model.input_scale[:, None]
    name = STORED_LOAD if delays is None else ARRIVING_LOAD

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        load, entering = space.variable(name, m), signals.taps[0]
        if delays is not None:
            gaps = zip(space.plant_taps, _names(model, "gap"))
            arrived = dict(zip(model.loop.plant_delays, (signals.taps[k] + space.variable(gap, m) for k, gap in gaps)))
            entering = load + [arrived[delay][k] for k, delay in enumerate(delays)]
        allowed = entering / float(bound)
        return {"sensitivity": _below(unscale * load, unscale * allowed)}, {name: allowed}

    return Imperfection({name: m}, {"sensitivity": np.array([model.time_unit**-0.5 / float(bound)])}, terms)


def mode_error(model: Model, radius: Fraction) -> Imperfection:
    n, names = model.loop.states, ("error A", "error B")

    def terms(space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        sources = (model.state_unmap[:n] @ space.x, signals.taps[space.plant_taps[0]] / model.input_scale[:, None])
        bounds = {name: source * float(radius) for name, source in zip(names, sources)}
        products = {name: _below(space.variable(name, n), bound) for name, bound in bounds.items()}
        return products, {name: _alike(bound, n) for name, bound in bounds.items()}

    return Imperfection(dict.fromkeys(names, n), dict.fromkeys(names, np.array([model.time_unit**-0.5])), terms)


def _reading_scale(model: Model) -> Array:
    """A controller with straight states has no predictor, so they are scaled one by one."""
    return np.concatenate([model.output_scale, np.diag(model.state_map)[model.loop.states :]])


def _below(error: Array, bound: Array) -> Products:
    """‖error‖ ≤ ‖bound‖."""
    return [(bound, bound), (-error, error)]


def _alike(bound: Array, count: int) -> Array:
    """One bound for every entry of a variable whose weight is a multiple of the identity."""
    return np.tile(np.linalg.norm(bound, axis=0), (count, 1))


def _names(model: Model, kind: str) -> list[str]:
    return [f"{kind} {k}" for k in range(1, len(model.loop.plant_delays) + 1)]
