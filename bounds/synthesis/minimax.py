"""The matrix whose largest spectral distance from a set of matrices is least."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from bounds.core.exact import Exact, exact, floats, mean, norm
from bounds.runtime.process import numerical_work
from bounds.sdp import conic

# The solver keeps a dense block of this many entries in all; more takes minutes and gigabytes.
LARGEST_PROGRAM = 12_000_000


class ProgramTooLarge(ValueError):
    pass


@numerical_work()
def minimax_centre(matrices: Sequence[Exact]) -> Exact:
    """Minimise t subject to [[tI, M_i − M], [(M_i − M)ᵀ, tI]] ⪰ 0."""
    distinct = list({tuple(matrix.flat): matrix for matrix in matrices}.values())
    middle = mean(distinct)
    if len(distinct) <= 2:
        return middle
    gaps = floats([matrix - middle for matrix in distinct])
    scale = np.abs(gaps).max()
    # The best centre differs from the mean only where the matrices differ from each other.
    left, right = orth(np.hstack(list(gaps)), 1e-12), orth(np.vstack(list(gaps)).T, 1e-12)
    rows, columns = left.shape[1], right.shape[1]
    if len(gaps) * (rows + columns) ** 4 / 4 > LARGEST_PROGRAM:
        raise ProgramTooLarge(f"{len(gaps)} modes that differ in a {rows} × {columns} block are too many")
    units = np.zeros((rows * columns, rows + columns, rows + columns))
    units[:, :rows, rows:] = np.eye(rows * columns).reshape(-1, rows, columns)
    units += units.mT
    coefficients = np.concatenate([-units, np.eye(rows + columns)[None]])
    constraints = [(np.tensordot((left.T @ gap @ right / scale).ravel(), units, 1), coefficients) for gap in gaps]
    solution = conic.minimise(np.eye(len(coefficients))[-1], constraints, np.inf)
    if not np.isfinite(solution).all():
        return middle
    shift = left @ solution[:-1].reshape(rows, columns) @ right.T * scale
    centre = exact(floats(middle + exact(np.round(shift, 8 - int(np.floor(np.log10(scale)))))))
    return min((middle, centre), key=lambda option: max(norm(matrix - option) for matrix in distinct))
