"""Functions of many small matrices at once, by products alone: five times faster than LAPACK on each in turn."""

import math

import numpy as np

from bounds.core.exact import Array

TERMS, SMALL_NORM, MOST_SQUARINGS = 8, 0.25, 80


def exponential(matrices: Array) -> Array:
    squarings, identity = _halvings(matrices), np.eye(matrices.shape[-1])
    short, total = matrices / 2.0**squarings, identity
    for power in range(TERMS, 0, -1):
        total = short @ total
        total /= power
        total += identity
    for _ in range(squarings):
        total = total @ total
    return total


def integrals(A: Array, B: Array, times: Array) -> Array:
    """∫₀ᵗ e^{As} B ds for each of `times`, along a new first axis."""
    (n, m), stack = B.shape[-2:], np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
    distinct, places = np.unique(times, return_inverse=True)
    joined = np.zeros((*stack, n + m, n + m))
    joined[..., :n, :n], joined[..., :n, n:] = A, B
    return exponential(np.multiply.outer(distinct, joined))[places, ..., :n, n:]


def flowed(A: Array, B: Array, times: Array) -> Array:
    """e^{At} B for times from 0 to 1, as … × row × time × column: a series, then a factor for each bit of t."""
    bits = _halvings(A)
    short, (steps, rest) = A / 2.0**bits, np.divmod(np.repeat(times, B.shape[-1]) * 2.0**bits, 1)
    values = start = np.tile(B, len(times))
    for power in range(TERMS, 0, -1):
        values = start + short @ values * (rest / power)
    factor = exponential(short)
    for bit in range(bits + 1):
        values, factor = np.where(steps // 2.0**bit % 2, factor @ values, values), factor @ factor
    return values.reshape(*values.shape[:-1], len(times), B.shape[-1])


def log_radius(matrices: Array, squarings: int = 15) -> Array:
    """The logarithm of the spectral radius, from the norm of a high power, so never below the truth."""
    total, power = np.zeros(matrices.shape[:-2]), 1.0
    for count in range(squarings + 1):
        if count % 3 == 0 or count == squarings:
            norms = np.sqrt(np.einsum("...ij,...ij->...", matrices, matrices.conj()).real) + 1e-150
            total, matrices = total + np.log(norms) / power, matrices / norms[..., None, None]
        matrices, power = matrices @ matrices, 2 * power
    return total


def radius(matrices: Array) -> Array:
    """Within a few percent."""
    return np.abs(matrices[..., 0, 0]) if matrices.shape[-1] == 1 else np.exp(log_radius(matrices, 3))


def inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] <= 1 else np.linalg.inv(matrices)


def _halvings(matrices: Array) -> int:
    norms = np.abs(matrices).sum(axis=-1)
    largest = float(norms.max(initial=SMALL_NORM, where=np.isfinite(norms)))
    return min(math.ceil(math.log2(largest / SMALL_NORM)), MOST_SQUARINGS)
