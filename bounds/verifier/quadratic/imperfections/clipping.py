"""An actuator's limits: the plant gets u = v − q, where q is cut off the law's value v (Lemma 1 of clipping.md)."""

from flint import arb_mat

from bounds.core.exact import Array
from bounds.verifier.balls import balls, require_diagonal
from bounds.verifier.quadratic.dynamics import CUT_OFF, Dynamics, Signals
from bounds.verifier.quadratic.imperfections.base import Imperfection, Weights, nothing_initially


def clipping(sector: Array) -> Imperfection:
    """The term is not negative for as long as sector·y lies within the limits. The caller proves that it does."""
    m = len(sector)

    def term(dynamics: Dynamics, signals: Signals, weights: Weights) -> arb_mat:
        require_diagonal(weights[CUT_OFF], "the clipping's weight is not diagonal")
        beyond = signals.taps[0] - balls(sector) * dynamics.y
        half = dynamics.variable(CUT_OFF, m).transpose() * weights[CUT_OFF] * beyond
        return half + half.transpose()

    return Imperfection({CUT_OFF: m}, {CUT_OFF: m}, term, nothing_initially)
