"""What the exported controller does with its states when it has no reading, or does not drive the plant."""

import numpy as np

from bounds.core.exact import Array

DISTINCT = 1e-6  # a repeated eigenvalue splits by less than this in doubles


def blind_states(Phi: Array, Gamma: Array) -> Array:
    """True for the states that no reading ever reaches, such as those of Smith's model. They can run on without one."""
    reached = Gamma.any(axis=1)
    for _ in Phi:
        reached = reached | Phi[:, reached].any(axis=1)
    return np.asarray(~reached)


def absorbing_gain(Phi: Array, b: Array, blind: Array) -> Array:
    """The change of the states for each change of the input b·x, along the slowest real modes that the input shows.

    Those are the integrators, if there are any. A change along eigenvectors leaves the other modes as they are, so
    tracking never makes the states grow.
    """
    own = np.flatnonzero(~blind)
    values, vectors = np.linalg.eig(Phi[np.ix_(own, own)])
    # The same units for every input, so that none looks negligible.
    shown = b[:, own] / np.maximum(np.linalg.norm(b[:, own], axis=1), 1e-300)[:, None]
    chosen = np.zeros((len(own), 0))
    for index in np.argsort(-values.real):
        wider = np.column_stack([chosen, vectors[:, index].real])
        if abs(values[index].imag) < DISTINCT and np.linalg.matrix_rank(shown @ wider, tol=1e-12) == wider.shape[1]:
            sizes = np.linalg.norm(shown @ wider, axis=0)
            chosen = wider if np.linalg.matrix_rank(shown @ wider / sizes, tol=DISTINCT) == wider.shape[1] else chosen
    gain = np.zeros(b.T.shape)
    gain[own] = chosen @ np.linalg.pinv(b[:, own] @ chosen)
    return gain
