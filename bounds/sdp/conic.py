"""Clarabel: for general semidefinite programs, and as a second opinion when our own method stalls."""

from collections.abc import Sequence

import numpy as np

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.sdp.problem import Inequalities, Outcome, Proposal


def minimise(cost: Array, constraints: Sequence[tuple[Array, Array]], seconds: float) -> Array:
    """Minimise costᵀx subject to C + Σ_k x_k M[k] ⪰ 0 for each (C, M). The last iterate, come what may."""
    import clarabel
    from scipy import sparse

    rows, offsets = [], []
    for constant, coefficients in constraints:
        i, j = np.tril_indices(len(constant))
        weight = np.where(i == j, 1, np.sqrt(2))
        rows.append(sparse.csc_matrix(-(coefficients[:, i, j] * weight).T))
        offsets.append(constant[i, j] * weight)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.equilibrate_enable = False, False
    settings.time_limit, settings.max_threads = seconds, 1
    cones = [clarabel.PSDTriangleConeT(len(constant)) for constant, _ in constraints]
    no_quadratic = sparse.csc_matrix((len(cost), len(cost)))
    matrix = sparse.vstack(rows, format="csc")
    try:
        solver = clarabel.DefaultSolver(no_quadratic, cost, matrix, np.concatenate(offsets), cones, settings)
        return np.array(solver.solve().x)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a Rust panic is not an Exception
        return np.full(len(cost), np.nan)


def solve(problem: Inequalities, deadline: Deadline) -> Proposal:
    """Maximise a common slack under a bound on the traces."""
    size, (count, _, q) = len(problem.first_guess()), problem.left.shape
    columns = [problem.blocks(*problem.unpack(unit)) for unit in np.eye(size)]
    traces = np.array([np.einsum("bii->", column) for column in columns] + [0.0])
    coefficients = np.array([*columns, np.broadcast_to(-np.eye(q), (count, q, q))])
    constraints = [(np.zeros((q, q)), coefficients[:, block]) for block in range(count)]
    constraints.append((np.full((1, 1), float(count * q)), -traces[:, None, None]))
    x = minimise(np.append(np.zeros(size), -1.0), constraints, max(deadline.remaining, 0.01))
    P, scalars = problem.unpack(x[:-1])
    feasible = np.isfinite(x).all() and np.linalg.eigvalsh(problem.blocks(P, scalars)).min() > 0
    return Proposal(Outcome.FEASIBLE if feasible else Outcome.STALLED, P, scalars)
