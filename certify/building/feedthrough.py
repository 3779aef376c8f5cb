"""A plant with y = C X + D U(t − delay), under a controller that does not pass that part of y straight on.

The controller's states then see a delayed input, as the plant's do, so they are counted with the plant's:

    d/dt (X, x_c) = [A 0; L C  A_c] (X, x_c) + [B; L D] U(t − delays),      U = direct · (C X, x_c)
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled, identity, product
from bounds.core.loop import Controller, Loop, Mode, Plant
from certify.building.controller.average import keeping_shared
from certify.building.controller.compensator import Compensator
from certify.building.plant import Model, dead_times
from certify.reading.controller.domain import period_in
from certify.reading.controller.keys import predictor_in
from certify.reading.plants import feedthrough_of, refuse_feedthrough
from certify.reading.values import Document, bad

UNSAMPLED = "with a feedthrough, y can jump at the very instant of a reading"
_LAG = "add the sensor's or actuator's lag"


class Feedthrough(NamedTuple):
    """Of one mode, output × input."""

    D: Exact
    delays: Exact


def feedthroughs_of(document: Document, models: list[Model], compensator: Compensator) -> tuple[Feedthrough, ...]:
    """One for each mode, or none if all are zero. Whatever the form above does not cover is refused."""
    controller, found = document["controller"], []
    passed_on = np.any(compensator.D != 0, axis=0) | np.any(compensator.E != 0, axis=0)
    for index, (mode, model) in enumerate(zip(document["modes"], models), 1):
        own, place = {**document, **mode}, f"modes[{index}]"
        neutral = "the controller passes y straight back, so this is a neutral loop, or with no delay an algebraic loop"
        refuse_feedthrough(mode, place, f"{neutral}; {_LAG}, or use a strictly proper controller", passed_on)
        if predictor_in(controller) == "smith":
            refuse_feedthrough(mode, place, f"Smith's predictor is not covered then; {_LAG}, or remove the predictor")
        if period_in(controller):
            refuse_feedthrough(mode, place, f"sampling is not covered, as {UNSAMPLED}; {_LAG}")
        if "disturbance" in own and "performance" not in own:
            refuse_feedthrough(mode, place, f"y cannot be the performance; give performance, on the states, or {_LAG}")
        times = dead_times(mode, own["delay"], model)
        found.append(Feedthrough(feedthrough_of(mode) + filled(*times.shape), times))
    return tuple(found) if any(D.any() for D, _ in found) else ()


def absorbing(loop: Loop, feedthroughs: tuple[Feedthrough, ...], document: Document) -> Loop:
    """`loop` is the one that leaves D out."""
    modes = absorbed(loop.controller, loop.modes, feedthroughs, document)
    centre = Plant(keeping_shared([mode.A for mode in modes]), keeping_shared([mode.B for mode in modes]))
    return replace(loop, modes=modes, controller=without_states(loop.controller), centre=centre)


def absorbed(
    controller: Controller, modes: tuple[Mode, ...], feedthroughs: tuple[Feedthrough, ...], document: Document
) -> tuple[Mode, ...]:
    at_input = [isinstance({**document, **mode}.get("disturbance"), str) for mode in document["modes"]]
    return tuple(_joined(controller, *each) for each in zip(modes, feedthroughs, at_input))


def with_gains_last(compensator: Compensator) -> Compensator:
    """A single entry's transposed form. Its numerator is then in `direct`, where tuning leaves the plant alone."""
    if compensator.D.size > 1:
        return compensator
    names = tuple(f"controller state {k}" for k in range(1, len(compensator.A) + 1))
    return compensator._replace(A=compensator.A.T, B=compensator.C.T, C=compensator.B.T, names=names)


def without_states(controller: Controller) -> Controller:
    none, readings = filled(0, len(controller.direct)), controller.direct.shape[1]
    return Controller(filled(0, 0), filled(0, readings), none, none, none, controller.direct, ((),))


def _joined(own: Controller, mode: Mode, through: Feedthrough, disturbed_at_input: bool) -> Mode:
    (n, m), size, L = mode.B.shape, len(own.A), own.L[:, : len(through.D)]
    delays = filled(size, m, next(iter((*mode.delays.flat, *through.delays[through.D != 0], *through.delays.flat))))
    for state, j in np.ndindex(size, m):
        times = set(through.delays[(L[state] != 0) & (through.D[:, j] != 0), j])
        if len(times) > 1:
            problem = f"one of its states reads two outputs that input {j + 1} feeds through to at different dead times"
            raise bad("controller", f"{problem}; {_LAG} to one of them")
        delays[state, j] = times.pop() if times else delays[state, j]
    B = np.vstack([mode.B, product(L, through.D)])
    return Mode(
        A=np.block([[mode.A, filled(n, size)], [product(own.L, mode.C), own.A]]),
        B=B,
        delays=np.vstack([mode.delays, delays]),
        C=np.block([[mode.C, filled(len(mode.C), size)], [filled(size, n), identity(size)]]),
        W=B if disturbed_at_input else np.vstack([mode.W, filled(size, mode.W.shape[1])]),
        Z=np.hstack([mode.Z, filled(len(mode.Z), size)]),
    )
