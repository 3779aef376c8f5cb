"""A load d on the plant's input, and the term |U + d|² − M²|d|²: Theorem 1 of docs/theory/sensitivity.md."""

import numpy as np
from flint import arb_mat

from bounds.core.load import input_delays, why_not_stored
from bounds.core.loop import Loop
from bounds.core.statement import Statement
from bounds.verifier.balls import ball, balls, require
from bounds.verifier.quadratic.dynamics import ARRIVING_LOAD, STORED_LOAD, Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights


def sensitivity(loop: Loop, claim: Statement) -> Imperfection:
    """At rate 0. The variable is Λd."""
    m, delays = loop.inputs, input_delays(loop)
    if delays is None:
        reason = why_not_stored(loop, bool(claim.delays and claim.delays.varying))
        require(reason is None, f"a sensitivity is not covered where an input has several delays and {reason}")
    name = STORED_LOAD if delays is None else ARRIVING_LOAD

    def entering(dynamics: Dynamics, signals: Signals) -> arb_mat:
        if delays is None:
            return signals.taps[0]
        total = dynamics.variable(name, m)
        for k, delay in enumerate(loop.plant_delays, 1):
            own = balls(np.diag([float(delay == other) for other in delays]))
            total += own * (signals.taps[loop.taps.index(delay)] + dynamics.variable(f"gap {k}", m))
        return total

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        total, d = dynamics.unscale * entering(dynamics, signals), dynamics.unscale * dynamics.variable(name, m)
        return (total.transpose() * total - d.transpose() * d * ball(claim.sensitivity**2)) * weights["sensitivity"][
            0, 0
        ]

    return Imperfection({name: m}, {"sensitivity": 1}, term, None)
