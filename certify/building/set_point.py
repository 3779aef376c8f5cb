"""How each kind of controller takes a set point r."""

import numpy as np
from flint import arb_mat

from bounds.core.exact import Exact, exact, filled, from_rational, mean, precision, rational
from bounds.core.loop import Law
from bounds.core.set_point import SetPoint
from bounds.verifier.balls import balls, midpoints
from bounds.verifier.stepped.law import held
from certify.building.blueprint import Blueprint
from certify.building.feedthrough import with_gains_last
from certify.building.sampled.coding import compensator_as_run
from certify.common.text import counted
from certify.reading.controller.pid import pid_loops, pid_terms
from certify.reading.values import Document


def set_point_of(document: Document, blueprint: Blueprint) -> SetPoint | str:
    """The set point's way into the controller, or why it has none."""
    return _to_steady_state(document, blueprint) if blueprint.loop.law else _on_error(document, blueprint)


def _on_error(document: Document, blueprint: Blueprint) -> SetPoint:
    """A pid, tf or ss acts on r − y. Its own states come first, before those of Smith's model."""
    loop, controller, outputs = blueprint.loop, document["controller"], len(blueprint.model.C)
    compensator = compensator_as_run(controller, loop.inputs, outputs)
    A, B, C, D, *_ = with_gains_last(compensator) if blueprint.feedthroughs and "tf" in controller else compensator
    fed, passed = B.copy(), D.copy()
    if "pid" in controller:
        # The derivative acts on y alone. Its states are those that settle, and once they have, it passes nothing.
        for state in np.flatnonzero(A.diagonal()):
            passed -= np.outer(C[:, state], fed[state]) / A[state, state]
            fed[state] *= 0
        pid = controller["pid"]
        for k, (own, terms) in enumerate(zip(pid_loops(pid, outputs), pid_terms(pid, outputs))):
            passed[k, k] -= (1 - own.get("b", 1)) * terms[0]
    to_states = filled(loop.size, outputs)
    to_states[blueprint.plant_states :][: len(fed)] = -fed
    return SetPoint((passed,), to_states, tuple(mode.C[:outputs] for mode in loop.modes), blueprint.feedthroughs)


def _to_steady_state(document: Document, blueprint: Blueprint) -> SetPoint | str:
    """State feedback steers to the X and U at which the average model rests with z = r."""
    loop, (A, B, C, *_) = blueprint.loop, blueprint.model
    given = [mode.get("performance", document.get("performance")) for mode in document["modes"]]
    measured = [mode.C if blueprint.reads_outputs or not loop.disturbances else mode.Z for mode in loop.modes]
    outputs = tuple(y if z is None else z for y, z in zip(measured, given))
    Z, (n, m) = C if all(z is None for z in given) else mean(outputs), B.shape
    if len(Z) != m:
        found = f"there {'is' if len(Z) == 1 else 'are'} {counted(len(Z), 'output')} for {counted(m, 'input')}"
        return f"{found}, so a set point fixes no single steady state"
    balance = rational(np.block([[A, B], [Z, filled(m, m)]]))
    if not balance.det():
        return "the average model has a zero at s = 0, so a set point fixes no single steady state"
    X, U = np.vsplit(from_rational(balance.inv())[:, n:], [n])
    to_input = tuple(U - _at_rest(law, X, U) for law in loop.controller.laws)
    return SetPoint(to_input, filled(loop.size, m), outputs)


def _at_rest(law: Law, X: Exact, U: Exact) -> Exact:
    """The law's value at a constant X and U. It is K X exactly if they are at rest in a predictor with one delay."""
    total = filled(*U.shape)
    for K, A, B, delays in law:
        with precision(256):
            drift: arb_mat = held(balls(A), max(delays))[1] * balls(A @ X + B @ U)
            for k, delay in enumerate(delays):
                if delay < max(delays):
                    drift -= held(balls(A), max(delays) - delay)[1] * balls(B[:, [k]] @ U[[k]])
            total += K @ X + exact(midpoints(balls(K) * drift))
    return total / len(law)
