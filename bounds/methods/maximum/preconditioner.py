"""A rough solver for a Newton step: for each form alone, for each row of multipliers alone, and for what all share."""

import numpy as np

from bounds.core.exact import Array
from bounds.methods.maximum.growth import Pieces
from bounds.methods.maximum.squares import Squares
from bounds.runtime.deadline import Deadline

RIDGE = 1e-11


class Preconditioner:
    """A form's unknowns are its upper triangle, in which entry (i, j) stands for e_i e_jᵀ + e_j e_iᵀ."""

    def __init__(self, squares: Squares, deadline: Deadline) -> None:
        (V, scalars, roots), W = squares.pieces, squares.inverse_V
        self._triangle = i, j = np.triu_indices(V.shape[1])
        size, multipliers, entries = len(i), roots**2, V[:, i, j] / (1 + (i == j))
        forms = 2 * squares.damping * (W[:, i][..., i] * W[:, j][..., j] + W[:, i][..., j] * W[:, j][..., i])
        rows, mixes = squares.on_roots[..., None] * np.eye(len(V)), np.empty_like(forms)
        shared = np.zeros((size + len(scalars) + 1,) * 2)
        shared[:size, :size], shared[size:-1, size:-1] = forms.sum(axis=0), squares.on_scalars
        for case in range(len(roots)):
            deadline.check()
            for k in range(len(V)):
                mix, flow, of_scalars = self._effects(squares, case, k)
                of_forms = entries @ mix
                together, alone = np.vstack([flow, of_scalars, of_forms[k]]), flow - multipliers[case, k].sum() * mix
                of_roots = 2 * roots[case, k, :, None] * (of_forms - of_forms[k])
                shared += together @ together.T
                forms[k] += alone @ alone.T
                rows[case, k] += of_roots @ of_roots.T
                mixes[k] = mix @ mix.T
            forms += np.tensordot(multipliers[case].T ** 2, mixes, 1)
        self._forms, self._rows, self._shared = map(_inverse, (forms, rows, shared))

    def __call__(self, slope: Pieces, of_rate: float) -> tuple[Pieces, float]:
        (i, j), upper = self._triangle, np.zeros_like(slope.V)
        entries = slope.V[:, i, j] + slope.V[:, j, i]
        shared = self._shared @ np.concatenate([entries.sum(axis=0), slope.scalars, [of_rate]])
        upper[:, i, j] = (self._forms @ entries[..., None])[..., 0] + shared[: len(i)]
        return Pieces(upper + upper.mT, shared[len(i) : -1], (self._rows @ slope.roots[..., None])[..., 0]), shared[-1]

    def _effects(self, squares: Squares, case: int, k: int) -> tuple[Array, Array, Array]:
        """On one block's weighted entries: of a form that is added as it is, of its flow, and of the scalars."""
        (i, j), basis, growth = self._triangle, squares.basis[case, k], squares.growth
        a, b = np.triu_indices(len(basis))
        weights, y = np.sqrt(squares.weights[case, k, a, b] * (2 - (a == b))), basis[: len(growth.turn)]
        flow = growth.right[case] @ basis + squares.rate / 2 * y
        y_a, y_b, flow_a, flow_b = y[:, a], y[:, b] * weights, flow[:, a], flow[:, b] * weights
        ai, aj, bi, bj = y_a[i], y_a[j], y_b[i], y_b[j]
        of_flow = ai * flow_b[j] + aj * flow_b[i] + flow_a[i] * bj + flow_a[j] * bi
        return ai * bj + aj * bi, of_flow, (basis.T @ growth.constants[case] @ basis)[:, a, b] * weights


def _inverse(matrices: Array) -> Array:
    np.einsum("...ii->...i", matrices)[:] *= 1 + RIDGE
    return np.linalg.inv(matrices)
