"""How a constant set point r enters a controller. No proof reads this: r moves the equilibrium, and nothing else."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled, identity
from bounds.core.loop import ZERO, Loop, Plant, Predictor


class SetPoint(NamedTuple):
    """U gains `to_input`·r, and the rate of ξ gains `to_states`·r, so that `outputs`·X follows r.

    `to_input` has a matrix for each of the controller's laws, and `outputs` one for each mode. A sampled controller
    holds r as it holds y, so its rows of `to_states` are stepped like further columns of L. The plant's rows are 0,
    unless it has `feedthroughs` (D and its delays, for each mode), with which it holds the controller's states.
    """

    to_input: tuple[Exact, ...]
    to_states: Exact
    outputs: tuple[Exact, ...]
    feedthroughs: tuple[tuple[Exact, Exact], ...] = ()

    @property
    def size(self) -> int:
        return self.to_states.shape[1]


def following(loop: Loop, set_point: SetPoint) -> Loop:
    """The loop with r as further states of the plant, which never move and are read after y.

    Under state feedback its z is what follows r, and otherwise it has none.
    An observer gets as many further states, which must start at r too, since its law reads no others.
    """
    q, controller, p = set_point.size, loop.controller, loop.controller.L.shape[1]
    of_plant, of_controller = np.vsplit(set_point.to_states, [loop.states])
    copies = q if loop.law and len(controller.A) else 0

    def still(plant: Plant) -> Plant:
        return Plant(_padded(np.hstack([plant.A, of_plant]), q, 0), _padded(plant.B, q, 0))

    modes = tuple(
        replace(
            mode,
            **still(mode.plant)._asdict(),
            delays=np.vstack([mode.delays, *[mode.delays[:1]] * q]),
            C=np.vstack([_padded(mode.C, 0, q), np.hstack([filled(q, loop.states), identity(q)])]),
            W=_padded(mode.W, q, 0),
            Z=_padded(output if loop.law else mode.Z[:0], 0, q),
        )
        for mode, output in zip(loop.modes, set_point.outputs)
    )
    laws = tuple(
        tuple(Predictor(np.hstack([K, gain]), *still(Plant(A, B)), delays) for K, A, B, delays in law)
        for law, gain in zip(controller.laws, set_point.to_input)
    )
    passed = filled(loop.inputs, q) if loop.law else set_point.to_input[0]
    widened = replace(
        controller,
        A=_padded(controller.A, copies, copies),
        L=_padded(np.hstack([controller.L, of_controller]), copies, 0),
        B_now=_padded(controller.B_now, copies, 0),
        B=_padded(controller.B, copies, 0),
        delays=np.vstack([controller.delays, *[controller.delays[:1]] * copies]),
        direct=_padded(np.hstack([controller.direct[:, :p], passed, controller.direct[:, p:]]), 0, copies),
        laws=laws,
        recode=None,
    )
    return replace(loop, modes=modes, controller=widened, centre=still(loop.centre))


def _padded(matrix: Exact, rows: int, columns: int) -> Exact:
    return np.pad(matrix, ((0, rows), (0, columns)), constant_values=np.array(ZERO))
