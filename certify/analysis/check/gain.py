"""The L² gain from the disturbance w to the output z: a proved bound, and the largest gain found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import Array
from bounds.core.statement import Statement
from bounds.margins.gain import gain_bound
from bounds.numeric.model import Model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, Deadline
from bounds.search.gain import AttainedGain, largest_gain
from bounds.search.held.response import frequency_response, response_frequencies
from bounds.verifier.judge import entails

ALLOWANCE = 1e-4  # for the error of the gain found, which is numerical
MOST_MODES_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Gain:
    """`held` maps a mode to its largest singular value at each of `frequencies`."""

    claim: Claim | None
    attained: AttainedGain | None
    frequencies: Array
    held: dict[int, Array]

    @property
    def certified(self) -> Fraction | None:
        return self.claim.gain if self.claim else None

    @property
    def consistent(self) -> bool:
        return not (self.claim and self.attained) or self.attained.gain <= self.claim.gain * (1 + ALLOWANCE)


def find_gain(model: Model, prover: Prover, known: Sequence[Claim]) -> Gain:
    """For a stable loop with a disturbance. `known` are verified claims, of which one may have the least bound."""
    measured = measured_gain(model, prover.deadline)
    found = gain_bound(model, prover, measured.attained.gain if measured.attained else 0.0)
    here = (own for own in (found, *known) if own and own.gain and entails(model.loop, [own], Statement(gain=own.gain)))
    return replace(measured, claim=min(here, key=lambda claim: claim.gain, default=None))


def measured_gain(model: Model, deadline: Deadline) -> Gain:
    attained, frequencies, held = None, np.zeros(0), {}
    with deadline.stage():
        attained = largest_gain(model, deadline.share(HALF))
        frequencies = response_frequencies(model)
        for mode in sorted(sorted(model.loop.rules.held, key=attained.held.__getitem__)[-MOST_MODES_SHOWN:]):
            deadline.check()
            response = np.nan_to_num(frequency_response(model, mode, frequencies), posinf=0, neginf=0)
            held[mode] = np.linalg.norm(response, 2, axis=(1, 2))
    return Gain(None, attained, frequencies, held)
