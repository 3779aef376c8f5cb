"""What an imperfection gives the flow condition."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from flint import arb, arb_mat

from bounds.verifier.quadratic.dynamics import Dynamics, Signals

Weights = Mapping[str, arb_mat]  # each is proved symmetric and positive definite


class Imperfection(NamedTuple):
    """The sizes of its variables and of its weights, by name, and its term.

    `moments` are further states, m for each. `initial` times ‖U‖² at t = 0 bounds how far the term's integral can
    fall below 0; it is None where no such number is known, so that no overshoot can be claimed. `initial_state`
    is a form in ξ(0) that adds to that bound. `at_all_times` says that the bound holds up to every instant, and for
    solutions of any size, which a functional with a lead needs.
    """

    variables: dict[str, int]
    weights: dict[str, int]
    term: Callable[[Dynamics, Signals, Weights], arb_mat]
    initial: Callable[[Dynamics, Weights], arb] | None
    moments: int = 0
    initial_state: Callable[[Dynamics, Weights], arb_mat] | None = None
    at_all_times: bool = False


def nothing_initially(_: Dynamics, __: Weights) -> arb:
    return arb(0)
