"""The vertices of a polytope of plants in doubles, in the coordinates of one model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bounds.core.exact import Array, floats
from bounds.core.loop import Mode
from bounds.core.statement import Span
from bounds.numeric.model import Model


def ends_of(model: Model, spread: Span) -> list[Model]:
    """What `Loop.ends` gives. Their `loop` does not follow."""
    corners = [with_plants(model, modes) for modes in model.loop.vertices] or [model]
    return [own.spread_about(float(end), model.centre) for own in corners for end in dict.fromkeys(spread)]


def count_ends(model: Model, spread: Span) -> int:
    return max(len(model.loop.vertices), 1) * len(set(spread))


def with_plants(model: Model, modes: Sequence[Mode]) -> Model:
    """With the matrices of these modes, but not their delays."""
    loop, n, unit = model.loop, model.loop.states, model.time_unit
    forward, back = model.state_map[:n, :n], model.state_unmap[:n, :n]

    def change(name: str) -> Array:
        return floats([getattr(own, name) for own in modes]) - floats([getattr(own, name) for own in loop.modes])

    A, B, C, W, Z, direct = (np.array(own) for own in (model.A, model.B, model.C, model.W, model.Z, model.direct))
    read = change("C") @ back
    A[:, :n, :n] += forward @ change("A") @ back * unit
    A[:, n:, :n] += model.L[n:] @ (model.output_scale[:, None] * read)
    B[:, :, :n] += (forward @ change("B") * unit / model.input_scale)[:, None] * model.plant_taps
    C[:, :, :n] += model.output_scale[:, None] * read
    W[:, :n] += forward @ change("W") * unit
    Z[:, :, :n] += change("Z") @ back
    direct[:, :, :n] += model.input_scale[:, None] * floats(loop.controller.direct[:, : len(read[0])]) @ read
    return replace(model, A=A, B=B, C=C, W=W, Z=Z, direct=direct)
