"""Coordinates in which the inequalities are well scaled."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

from bounds.core.exact import Array
from bounds.methods.functional.signals import Signals, Space
from bounds.runtime.failures import finite
from bounds.runtime.process import silenced


def state_coordinates(space: Space) -> tuple[Array, Array]:
    """T, for which y = Tz has the identity as a Lyapunov matrix of the mean mode; and a map onto z.

    That map evens out how fast V falls in its slow and fast directions. Any moments follow z.
    """
    model, mean = space.model, space.projection.closed().mean(axis=0)
    # A short segment's η is small next to the input itself.
    sizes, identity = np.ones(len(mean)), np.eye(len(mean))
    for segment, width in zip(space.segments, model.widths):
        sizes[segment.place] = np.sqrt(width / model.widths.max())
    onto, back = np.diag(sizes), np.diag(1 / sizes)
    if model.straight:
        # A state that settles within a period stays so near its target that its slope is of ordinary size.
        slopes = mean[np.add(model.straight, model.loop.states)] * sizes
        _, values, directions = np.linalg.svd(finite(slopes, "the controller"))
        stretch = np.hypot(1, np.pad(values, (0, len(mean) - len(values))))
        onto, back = onto @ directions.T / stretch, stretch[:, None] * directions @ back
    mean = finite(back @ mean @ onto, "the projected loop")
    abscissa = np.linalg.eigvals(mean).real.max()
    # Too near the edge of stability the Lyapunov matrix would be nearly singular.
    margin = max(-abscissa, 0.1 * abs(abscissa - space.rate), 1e-12 * np.abs(mean).max(), 1e-100)
    with silenced():  # a poor solution only makes poor coordinates
        lyapunov = solve_continuous_lyapunov((mean - (abscissa + margin) * identity).T, -identity)
    values, vectors = np.linalg.eigh(lyapunov + lyapunov.T)
    values = np.maximum(values / 2, 1e-15 * values[-1])
    T, even = (vectors * np.sqrt(values)).T @ back, onto @ vectors / np.sqrt(1 + margin * values)
    if not space.moments:
        return T, even
    # The plant's state plus B times the moments does not feel the gaps.
    n, count = model.loop.states, len(space.moments) * model.loop.inputs
    shear = np.zeros((len(T), count))
    shear[:n] = np.hstack([space.projection.from_tap[:, tap, :n].mean(axis=0) for tap in space.plant_taps])
    reach = np.diag(np.maximum(np.linalg.norm(T @ shear, axis=0), 1e-3))
    sheared = block_diag(even, np.eye(count))
    sheared[: len(T), len(T) :] = -shear
    return np.block([[T, T @ shear], [np.zeros((count, len(T))), reach]]), sheared


def variable_coordinates(
    space: Space, T: Array, onto_z: Array, cases: list[tuple[Signals, Mapping[str, Array]]]
) -> Array:
    """The map onto w. Each bounded variable is scaled so that its effect and its bound are of one size."""
    onto_w = block_diag(onto_z, np.eye(space.width - len(T)))
    y, scales = T @ onto_w[: len(T)], np.ones(space.width)
    bounded = {name for _, bounds in cases for name in bounds}
    effects = [np.vstack([y.T @ T @ signals.flow, signals.taps[0]]) @ onto_w for signals, _ in cases]
    effect, free = np.linalg.norm(effects, axis=1).max(axis=0), np.ones(space.width, dtype=bool)
    for name in bounded:
        free[space.places[name]] = False
    for name in bounded:
        size = np.linalg.norm([bounds[name] @ onto_w[:, free] for _, bounds in cases], axis=2).max(axis=0)
        own = effect[space.places[name]]
        own = np.maximum(own, 1e-3 * own.max(initial=0))
        scales[space.places[name]] = np.sqrt(np.where(size > 0, size, 1e-6) / np.where(own > 0, own, 1))
    return onto_w * scales
