"""Recovery of a clipped loop that is sampled, stepped exactly: Theorem 2 of docs/theory/clipping.md."""

from dataclasses import dataclass, replace

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.loop import ZERO, Loop
from bounds.verifier.balls import Tick, balls, congruent, eye, inverse, require, require_definite
from bounds.verifier.claimed import about
from bounds.verifier.clipped.level import check_level, require_limits
from bounds.verifier.stepped.flow import PeriodicProof, check_periodic
from bounds.verifier.stepped.maps import Stepping


@dataclass(frozen=True, eq=False)
class ClippedPeriodicProof:
    """`periodic` does not rise at a sample either, if sector·y is within the limits then. `weights` is T's diagonal.

    From a region, V stays below Σ ceiling[i]·X_i(0)².
    """

    periodic: PeriodicProof
    weights: Array
    sector: Array
    ceiling: Array


def check_clipped_periodic(loop: Loop, claim: Claim, proof: ClippedPeriodicProof, tick: Tick) -> None:
    periodic, starts, m = proof.periodic, require_limits(loop, claim.region), loop.inputs
    require(not periodic.leads, "a clipped input is not covered under a lead")
    check_periodic(loop, replace(claim, region=None), periodic, tick)
    longer = claim.delays.high - claim.delays.about if claim.delays else ZERO
    stepping = Stepping(about(loop, claim.delays) if claim.delays else loop, True, tick, longer)
    size, basis = stepping.size, balls(periodic.basis)
    require(proof.weights.shape == (m,) and bool((proof.weights > 0).all()), "the clipping's weight is not positive")
    require(proof.sector.shape == (m, size), "the sector does not fit this system")

    # The variables are y just before a sample, and the part q that is cut off then.
    y, cut_off, sector = eye(size, size + m), eye(m, size + m, size), balls(proof.sector)
    w, before = inverse(basis, "the basis") * y, []
    for index, stage in enumerate(periodic.stages):
        if stage.then is None or periodic.stages[stage.then].cell:
            continue
        before.append(balls(periodic.P[index, -1]))
        for mode in stage.modes:
            tick()
            after = stepping.samples[mode] * w + stepping.cut_off * cut_off
            half = cut_off.transpose() * balls(np.diag(proof.weights)) * (eye(m, size, loop.size) * after - sector * y)
            fall = congruent(before[-1], y) - congruent(balls(periodic.P[stage.then, 0]), basis * after)
            require_definite(fall - half - half.transpose(), f"V rises at a clipped sample after stage {index + 1}")
    at_start = (congruent(P, basis * stepping.into_X) for P in before)
    check_level(loop, starts, sector, proof.ceiling, at_start, before, tick)
