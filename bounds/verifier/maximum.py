"""Checks a functional that is the largest of several quadratic ones: docs/theory/maximum.md."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from flint import arb_mat

from bounds.core.claims import Claim, Functional, FunctionalProof
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.verifier.balls import NotProved, Refuted, Tick, balls, congruent, eye, require, require_definite
from bounds.verifier.quadratic.functional import check_envelope, check_functional
from bounds.verifier.quadratic.tracks import Region


@dataclass(frozen=True, eq=False)
class Maximum:
    """A functional with the largest of the forms in `functional.P`.

    Where form i is the largest, a condition may use any one of the rows `multipliers[k, i]`.
    """

    functional: Functional
    multipliers: Array


@dataclass(frozen=True, eq=False)
class MaximumProof:
    """`maximum` falls, and lies between `lower` and `upper` times |ξ|² + ‖U‖²."""

    maximum: Maximum
    lower: float
    upper: float


def check_maximum_envelope(loop: Loop, claim: Claim, proof: MaximumProof, tick: Tick) -> None:
    shared, regions = _regions(proof.maximum, tick)
    check_envelope(loop, claim, FunctionalProof(shared, proof.lower, proof.upper), tick, regions)


def check_maximum(loop: Loop, claim: Claim, proof: Maximum, tick: Tick) -> None:
    shared, regions = _regions(proof, tick)
    check_functional(loop, claim, shared, tick, regions)


def _regions(maximum: Maximum, tick: Tick) -> tuple[Functional, list[Region]]:
    """The functional with one of its P, which gives it its shape, and what holds where each is the largest."""
    P, multipliers = maximum.functional.P, maximum.multipliers
    require(P.ndim == 3 and P.size > 0 and np.array_equal(P, P.mT), "P is not a list of symmetric matrices")
    require(multipliers.shape[1:] == (len(P), len(P)), "the multipliers do not suit the forms")
    require(bool((multipliers >= 0).all()), "a multiplier is negative")
    forms = balls(P.reshape(len(P), -1))  # one in each row
    regions = [
        Region([balls(own)], partial(_require_above_a_lead, forms, i, multipliers[:, i], tick))
        for i, own in enumerate(P)
    ]
    return replace(maximum.functional, P=P[:1]), regions


def _require_above_a_lead(forms: arb_mat, i: int, rows: Array, tick: Tick, form: arb_mat, failure: str) -> None:
    """Prove that a form in (y, …) exceeds the lead of form i by one of these rows, or by the row of zeros."""
    count, p, refuted = forms.nrows(), math.isqrt(forms.ncols()), True
    y = eye(p, form.nrows())
    for row in (*rows, np.zeros(count)):
        tick()
        weights = balls(row[None])
        lead = arb_mat(p, p, ((eye(1, count, i) * sum(weights.entries()) - weights) * forms).entries())
        try:
            return require_definite(form - congruent(lead, y), failure)
        except NotProved as error:
            refuted = refuted and isinstance(error, Refuted)
    raise Refuted(failure) if refuted else NotProved(failure)
