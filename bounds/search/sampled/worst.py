"""The worst signals of a sampled loop, and proofs that it grows under them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import eig

from bounds.core.exact import Array, precision
from bounds.numeric.candidates import Candidate, Effort, Worst
from bounds.numeric.model import Model
from bounds.numeric.steps import Steps
from bounds.runtime.deadline import Deadline
from bounds.search.sampled.cycles import (
    SHORTEST,
    Cycle,
    Monodromies,
    as_signal,
    climb,
    cycles_near,
    exact_stays,
    screen,
)
from bounds.search.sampled.held import Characteristic, exponent, root_of_step
from bounds.search.stays import Limits
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.growth import SampledGrowth, check
from bounds.verifier.stepped.maps import state_size

# The largest step matrices on which cycles are screened, cycles are evaluated, and held modes are evaluated.
SCREENED, CYCLED, HELD = 36, 130, 250


def is_coarse(model: Model) -> bool:
    """Whether the search needs no help from the loop without sampling."""
    return _steppable(model, SCREENED if len(model.A) > 1 else HELD)


def worst_signals(
    model: Model, effort: Effort, deadline: Deadline, seeds: Sequence[Candidate] = (), unsampled: Worst | None = None
) -> Worst:
    """`unsampled` is the worst of the same loop without sampling, which one that is not coarse needs."""
    rules, h = model.loop.rules, float(model.loop.sample_time)
    steps = Steps(model) if _steppable(model, HELD) else None
    held = []
    for mode in range(len(model.A)):
        deadline.check()
        guess = [complex(unsampled.roots[mode].rate, unsampled.roots[mode].frequency)] if unsampled else []
        root = root_of_step(steps, mode) if steps else Characteristic(model, mode, deadline).rightmost(guess)
        held.append(Candidate(root.real, ((mode, None),), root.imag))
    if not rules.circuits:
        return Worst.under(rules, held)

    rates = np.array([candidate.rate * h for candidate in held])
    limits = Limits.under(rules, h, SHORTEST, math.inf, deadline).within_reach(rules, rates)
    known = [*seeds, *(unsampled.cycles[:2] if unsampled else ())]
    groups = [(seed.rate * h, near) for seed in known if (near := cycles_near(seed.signal, h, limits))]
    if steps and steps.size <= CYCLED:
        maps = Monodromies(steps, max((held[mode].rate for mode in rules.held), default=0) * h)
        found = _cycles(maps, model, [near for _, near in groups], rates > 0, effort, limits)
    else:
        found = [(rate, near[0]) for rate, near in groups[len(seeds) :]]
    cycles = {f"{rate:.5g}": Candidate(rate / h, as_signal(cycle, model.loop)) for rate, cycle in found}
    return Worst.under(rules, held, cycles.values())


def prove(model: Model, candidate: Candidate, deadline: Deadline) -> tuple[SampledGrowth, Array] | None:
    """A verified claim of growth, and the left eigenvector on X in the model's coordinates."""
    loop = model.loop
    stays = exact_stays(candidate.signal, loop.sample_time)
    if len(stays) == 1:
        function, guess = Characteristic(model, stays[0][0], deadline), complex(candidate.rate, candidate.frequency)
        root = function.refined(guess) or guess
        left = function.left_vector(root)
    elif _steppable(model, CYCLED):
        shift, periods = candidate.rate * float(loop.sample_time), [float(loop.in_periods(t)) for _, t in stays]
        matrix = Monodromies(Steps(model), shift).matrix([mode for mode, _ in stays], periods, 0.0)
        if not np.isfinite(matrix).all():
            return None
        values, vectors = eig(matrix, left=True, right=False)
        top = int(np.argmax(np.abs(values)))
        root = candidate.rate + exponent(values[top], sum(periods) * float(loop.sample_time))
        left = vectors[: loop.states, top]
    else:
        return None
    for share, bits in ((1e-5, 192), (0.5, 640)):
        claim = SampledGrowth(stays, root.real, root.imag, root.real * share)
        try:
            with precision(bits):
                check(loop, claim, deadline.check)
            return claim, left
        except NotProved:
            continue
    return None


def _steppable(model: Model, most: int) -> bool:
    """With a period far below every time scale, a step differs from the identity by too little for doubles."""
    return state_size(model.loop) <= most and model.period * max(np.abs(model.poles).max(), 1) > 1e-5


def _cycles(
    maps: Monodromies, model: Model, groups: list[list[Cycle]], growing: Array, effort: Effort, limits: Limits
) -> list[tuple[float, Cycle]]:
    if not is_coarse(model):
        return [climb(maps, group, 2, limits) for group in groups[-3:]]
    if effort.grid:
        speeds = np.abs(model.poles) * model.period
        fast = max(float(np.median(speeds)), float(speeds.max()) / 30) or 1.0
        longest = max(7 / max(float(speeds.min()), fast / 30), 2 * model.delayed / model.period, 4)
        extras = np.concatenate([[0], np.geomspace(min(0.15 / fast, math.sqrt(longest)), longest, effort.grid - 1)])
        groups = groups + [[start] for start in screen(maps, model.loop.rules, limits, extras, growing, effort)]
    return [climb(maps, group, 8 + 3 * effort.refined, limits) for group in groups]
