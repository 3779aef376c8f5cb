"""Ball arithmetic for the verifier. A comparison of balls is true only if it holds for all their points."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, fmpq

from bounds.core.exact import Array

Tick = Callable[[], None]  # called between steps, so that a caller can interrupt by raising


class NotProved(Exception):
    """A condition could not be shown at this precision."""


class Refuted(NotProved):
    """A condition fails, and more precision would not change that."""


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise Refuted(failure)


def require_positive(value: arb, failure: str) -> None:
    if not value > 0:
        raise Refuted(failure) if value <= 0 else NotProved(failure)


def require_diagonal(matrix: arb_mat, failure: str) -> None:
    size = range(matrix.nrows())
    require(all(matrix[i, j] == 0 for i in size for j in size if i != j), failure)


def ball(value: Fraction | float) -> arb:
    return arb(fmpq(value.numerator, value.denominator)) if isinstance(value, Fraction) else arb(value)


def balls(matrix: Array) -> arb_mat:
    entries = [ball(x) for x in matrix.flat] if matrix.dtype == object else matrix.ravel().tolist()
    return arb_mat(*matrix.shape, entries)


def eye(rows: int, columns: int | None = None, offset: int = 0) -> arb_mat:
    """The identity, or the matrix that picks `rows` entries from `offset` on out of `columns`."""
    result = arb_mat(rows, rows if columns is None else columns)
    for row in range(rows):
        result[row, row + offset] = 1
    return result


def assemble(rows: int, columns: int, blocks: Sequence[tuple[int, int, arb_mat]]) -> arb_mat:
    """Zeros, with each (top, left, block) written in."""
    result = arb_mat(rows, columns)
    for top, left, block in blocks:
        for i, row in enumerate(block.tolist(), top):
            for j, entry in enumerate(row, left):
                result[i, j] = entry
    return result


def stacked(*blocks: arb_mat) -> arb_mat:
    """One above the other."""
    entries = [entry for block in blocks for entry in block.entries()]
    return arb_mat(sum(block.nrows() for block in blocks), blocks[0].ncols(), entries)


def diagonal(*blocks: arb_mat) -> arb_mat:
    placed, top, left = [], 0, 0
    for block in blocks:
        placed.append((top, left, block))
        top, left = top + block.nrows(), left + block.ncols()
    return assemble(top, left, placed)


def congruent(matrix: arb_mat, by: arb_mat) -> arb_mat:
    return by.transpose() * matrix * by


def inverse(matrix: arb_mat, name: str) -> arb_mat:
    try:
        return matrix.inv()
    except ZeroDivisionError:
        raise NotProved(f"{name} is not invertible") from None


def midpoints(matrix: arb_mat) -> Array:
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def squared_frobenius(matrix: arb_mat) -> arb:
    entries = matrix.entries()
    row = arb_mat(1, len(entries), entries)
    return (row * row.transpose())[0, 0]


def require_definite(matrix: arb_mat, failure: str) -> None:
    """Prove xᵀMx > 0 for every x ≠ 0 and every M in the ball.

    An LDLᵀ factorisation in doubles suggests W with WᵀMW ≈ I. It is not trusted: whatever W is,
    |WᵀMW − I|_F < 1 makes WᵀMW positive, so W is invertible and M is positive too.
    """
    centre = midpoints(matrix)
    try:
        with np.errstate(all="ignore"):
            scale = np.diag(centre) ** -0.5
            factor = np.linalg.cholesky(scale[:, None] * centre * scale)
            W = scale[:, None] * np.linalg.inv(factor).T
    except np.linalg.LinAlgError:
        W = np.full_like(centre, np.nan)
    if np.isfinite(W).all() and squared_frobenius(congruent(matrix, balls(W)) - eye(len(W))) < 1:
        return
    narrow = squared_frobenius(matrix - matrix.mid()) * 1e36 < squared_frobenius(matrix)
    raise Refuted(failure) if narrow else NotProved(failure)


def norm_bound(matrix: arb_mat) -> arb:
    """An exact number that is at least the spectral norm, and close to it."""
    frobenius = squared_frobenius(matrix).upper().sqrt().upper()
    if frobenius.is_finite() and frobenius > 0:
        estimate = np.linalg.norm(midpoints(matrix * (1 / frobenius)), 2)
        guess = (frobenius * float(estimate) * (1 + 1e-11)).upper()
        relative = matrix * (1 / guess) if guess > 0 else matrix * arb("nan")
        try:
            require_definite(eye(matrix.ncols()) - relative.transpose() * relative, "")
            return guess
        except NotProved:
            pass
    return frobenius
