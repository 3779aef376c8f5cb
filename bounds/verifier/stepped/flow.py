"""Checks a quadratic form that moves with the phase of a sampled loop: Theorem 2 of docs/theory/stepped.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb, arb_mat

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.load import is_stored
from bounds.core.loop import ZERO, Loop, Mode
from bounds.core.statement import Statement
from bounds.verifier.balls import (
    NotProved,
    Tick,
    ball,
    balls,
    congruent,
    eye,
    inverse,
    norm_bound,
    require,
    require_definite,
)
from bounds.verifier.claimed import about, require_overshoot
from bounds.verifier.stepped.maps import Stepping, stretches
from bounds.verifier.stepped.overshoot import initial_states, most, size_bound
from bounds.verifier.stepped.stages import Stage, starting_stages

MOST_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class PeriodicProof:
    """V = yᵀPy with y = basis · w. `knots` cut the period into cells, and P[k] holds stage k's Bézier points.

    V is at least `lower` times |X|² + |x_c|² + h Σ|U_i|². With `leads` it falls faster than claimed by each mode's
    own, and may rise at a switch by what that has saved during the least stay.
    """

    basis: Array
    knots: tuple[Fraction, ...]
    stages: tuple[Stage, ...]
    P: Array
    lower: float
    leads: tuple[Fraction, ...] = ()

    def lead(self, mode: int) -> Fraction:
        return self.leads[mode] if self.leads else ZERO


def check_periodic(loop: Loop, claim: Claim, proof: PeriodicProof, tick: Tick) -> None:
    rate, gain, shifts = claim.decay_rate, claim.gain, (ZERO, ZERO)
    figures = (rate, gain, claim.sensitivity)
    if delays := claim.delays:
        loop, shifts = about(loop, delays), (delays.low - delays.about, delays.high - delays.about)
    require(min(figures) >= 0 and figures.count(ZERO) >= 2, "the decay rate or the gain is out of range")
    require(not is_stored(loop, claim), "a stepped proof of a sensitivity needs one delay for each input")
    require(not gain or loop.disturbances > 0, "the loop has no disturbance")
    require(not (claim.overshoot and delays), "a range of delays has no overshoot")
    require(not (proof.leads and (gain or claim.sensitivity or claim.overshoot)), "a lead proves only decay")
    ends = list(loop.ends(claim.spread))
    forms = Forms(loop, proof, tick, shifts[1])
    for index, stage in enumerate(proof.stages):
        start, end = proof.knots[stage.cell : stage.cell + 2]
        for phase, _ in stretches(loop, start - shifts[1], end - shifts[0]):
            for k, mode in (end for end in ends if end[0] in stage.modes):
                forms.require_falling(index, mode, phase, claim, proof.lead(k))
        forms.require_links(index)
    if claim.overshoot:
        require_overshoot(claim, forms.overshoot(rate))


class Forms:
    def __init__(self, loop: Loop, proof: PeriodicProof, tick: Tick, longer: Fraction = ZERO) -> None:
        self.loop, self.proof, self.tick = loop, proof, tick
        self.stepping = Stepping(loop, True, tick, longer)
        size = self.stepping.size
        _require_well_formed(loop, proof, size)
        self.starts = starting_stages(loop.rules, proof.knots, proof.stages, tick)
        self.basis = balls(proof.basis)
        self.to_w = inverse(self.basis, "the basis")
        self.P = [[balls(point) for point in points] for points in proof.P]
        xi, inputs = eye(loop.size, size) * self.to_w, eye(size - loop.size, size, loop.size) * self.to_w
        self.floor = (xi.transpose() * xi + inputs.transpose() * inputs * ball(loop.sample_time)) * proof.lower

    def require_falling(self, index: int, mode: Mode, phase: Fraction, claim: Statement, lead: Fraction) -> None:
        """V̇ + 2(rate + lead)V < 0, or with a gain V̇ + |z|² < gain²·|disturbance|². For a sensitivity, z is U + d."""
        rate, gain = claim.decay_rate + lead, claim.gain or claim.sensitivity
        P, cell, size = self.P[index], self.proof.stages[index].cell, self.stepping.size
        degree, per_time = len(P) - 1, ball(1 / (self.proof.knots[cell + 1] - self.proof.knots[cell]))
        into_y, rows = self.basis * self.stepping.into_X, self.stepping.rows(mode, phase) * self.to_w
        points = []
        for k, point in enumerate(P):
            slope = ((point - P[max(k - 1, 0)]) * k + (P[min(k + 1, degree)] - point) * (degree - k)) * per_time
            half = point * into_y * rows
            points.append(-(slope + half + half.transpose() + point * ball(2 * rate)))
        if gain:
            W = balls(mode.B if claim.sensitivity else mode.W)
            y, outside = eye(size, size + W.ncols()), eye(W.ncols(), size + W.ncols(), size)
            if claim.sensitivity:
                z = self.stepping.arriving(mode.delays[0].tolist(), phase) * self.to_w * y + outside
            else:
                z = balls(mode.Z) * self.stepping.X * self.to_w * y
            supply = outside.transpose() * outside * ball(gain**2) - z.transpose() * z
            halves = (y.transpose() * (point * into_y * W) * outside for point in P)
            points = [congruent(point, y) + supply - half - half.transpose() for point, half in zip(points, halves)]
        self._require_positive(points, f"V does not fall in stage {index + 1}")

    def require_links(self, index: int) -> None:
        """V is above its floor, and rises only at a switch, by no more than the lead allows."""
        stage, P, name = self.proof.stages[index], self.P[index], f"stage {index + 1}"
        self._require_positive([point - self.floor for point in P], f"V is below its lower bound in {name}")
        saved = min(self.proof.lead(mode) * self.loop.rules.stays[mode].least for mode in stage.modes)
        discount = ball(-2 * saved).exp()
        for target in set(stage.exits) - {index}:
            falls = [before - after * discount for before, after in zip(P, self.P[target])]
            self._require_positive(falls, f"V rises at a switch from {name}")
        if stage.then is None:
            return
        if self.proof.stages[stage.then].cell:
            require(np.array_equal(self.proof.P[index, -1], self.proof.P[stage.then, 0]), f"V jumps after {name}")
            return
        for mode in stage.modes if self.loop.scheduled else stage.modes[:1]:
            sample = self.basis * self.stepping.samples[mode] * self.to_w
            require_definite(P[-1] - congruent(self.P[stage.then][0], sample), f"V rises at the sample after {name}")

    def overshoot(self, rate: Fraction) -> arb:
        """What V gives, if it falls."""
        loop, h, size = self.loop, ball(self.loop.sample_time), self.stepping.size
        initial = self.basis * initial_states(loop)
        upper = most(norm_bound(congruent(self.P[index][-1], initial)) for index in self.starts)
        reach = arb_mat(size, 1, [arb(1)] * loop.size + [h.rsqrt()] * (size - loop.size))
        # Without states of the controller, |X| itself has the bound that each of its entries has.
        bound = size_bound(self.stepping, reach, h.rsqrt()) if loop.size > loop.states else arb(2).sqrt()
        return (upper / self.proof.lower).sqrt() * bound * (h * ball(rate)).exp()

    def _require_positive(self, points: Sequence[arb_mat], failure: str, halvings: int = 0) -> None:
        """On the whole of a Bézier curve, halved until its points show it."""
        self.tick()
        for point in (points[0], points[-1]):
            require_definite(point, failure)
        try:
            for point in points[1:-1]:
                require_definite(point, failure)
        except NotProved:
            if halvings == MOST_HALVINGS:
                raise
            levels = [list(points)]
            while len(levels[-1]) > 1:
                levels.append([(a + b) * arb(0.5) for a, b in pairwise(levels[-1])])
            for end in (0, -1):
                self._require_positive([level[end] for level in levels], failure, halvings + 1)


def _require_well_formed(loop: Loop, proof: PeriodicProof, size: int) -> None:
    stages, knots, P = proof.stages, proof.knots, proof.P
    rising = len(knots) > 1 and all(a < b for a, b in pairwise(knots))
    require(rising and (knots[0], knots[-1]) == (0, loop.sample_time), "the knots do not cut up the period")
    fits = P.shape[2:] == proof.basis.shape == (size, size) and len(P) == len(stages) and P.shape[1] > 1
    require(fits and bool(np.isfinite(P).all() and np.isfinite(proof.basis).all()), "the matrices do not fit")
    require(len(proof.leads) in (0, len(loop.modes)), "the leads do not match the modes")
    require(min(proof.leads, default=0) >= 0, "a lead is negative")
    require(np.array_equal(P, P.mT) and 0 < proof.lower < math.inf, "P is not symmetric, or its bound not positive")
