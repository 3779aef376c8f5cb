"""How strongly each axis of a box moves the loop, which says along which one to cut a piece."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bounds.core.boxes import Box, Point, middle
from bounds.core.exact import Array
from bounds.core.loop import Loop
from bounds.core.points import at_point
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.model import build_model
from bounds.runtime.failures import NUMERICAL_FAILURES

STEP = 8  # the part of each side that is tried


def influence(loop: Loop, box: Box, axes: Sequence[str]) -> dict[str, float]:
    """For a unit change in each axis: how far the held modes' dominant poles move, as a share of their damping."""
    centre, steps = middle(box), {axis: (box[axis][1] - box[axis][0]) / STEP for axis in axes}
    moves = dict.fromkeys(axes, 1.0)
    with suppress(*NUMERICAL_FAILURES):
        poles = _poles(loop, centre)
        dominant = np.take_along_axis(poles, np.argsort(-poles.real)[:, : loop.size + 2], axis=1)
        damping = np.maximum(np.abs(dominant.real), 1e-6 * np.abs(dominant) + 1e-300)
        for axis, step in steps.items():
            moved = _poles(loop, {**centre, axis: centre[axis] + step})
            moves[axis] = float((np.abs(dominant[:, :, None] - moved[:, None]).min(axis=2) / damping).max())
    # An axis can matter under switching though it moves no held mode's pole.
    return {axis: max(moves[axis], 1e-2 * max(moves.values()), 1e-12) / float(step) for axis, step in steps.items()}


def _poles(loop: Loop, point: Point) -> Array:
    model = build_model(at_point(loop, point).unsampled)
    return np.linalg.eigvals(project(model, search_order(model)).closed()) / model.time_unit
