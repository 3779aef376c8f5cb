"""One P for many states, in O(p³): the scalars from the frequency domain, and P from a Riccati equation.

By the Kalman–Yakubovich–Popov lemma this loses nothing for one mode. Several are covered by one norm bound on their
differences, so a general solver can succeed where this fails.
"""

import numpy as np
from scipy.linalg import block_diag, qr, schur, solve_continuous_lyapunov

from bounds.core.exact import Array
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import NumericalFailure, finite
from bounds.runtime.process import silenced
from bounds.sdp.pencils import SMALLEST_SLACK, Cuts, Diagonals
from bounds.sdp.problem import Inequalities, Outcome, Proposal

FREQUENCIES, MOST_ROUNDS = 24, 6
MANY_SCALARS = 20
PADDINGS = (10, 1, 0.1, 1e-2, 1e-4, 1e-6)


def solve(problem: Inequalities, is_flow: Array, poles: Array, deadline: Deadline) -> Proposal:
    """For blocks that each hold one term in P. `poles` are those of the closed loop, where its response may peak.

    In a block that `is_flow`, left·ω is y and −right·ω is ẏ. Of the others, only the part without P is imposed.
    """
    if len(problem.start) > MANY_SCALARS:
        found = _solve(problem, is_flow, poles, deadline, diagonal=True)
        if found.outcome is Outcome.FEASIBLE:
            return found
    return _solve(problem, is_flow, poles, deadline, diagonal=False)


def _solve(problem: Inequalities, is_flow: Array, poles: Array, deadline: Deadline, diagonal: bool) -> Proposal:
    """With `diagonal`, only the scalars on the weights' diagonals are used. They alone start above 0."""
    p, q = problem.right.shape[1:]
    to_y = problem.left[is_flow][0]
    flows = -finite(problem.right[is_flow], "the loop")
    mean = flows.mean(axis=0)
    into, out_of = _norm_bound(flows - mean)
    # Variables (ω, d) with ẏ = mean·ω + into·d. The last scalar weighs |d|² against |out_of·ω|².
    count = into.shape[1]
    forms = np.array([block_diag(own, np.zeros((count, count))) for own in problem.constants[is_flow].mean(axis=0)])
    forms = np.concatenate([forms, [block_diag(-out_of.T @ out_of, np.eye(count))]])
    moving, to_y = np.hstack([mean, into]), np.pad(to_y, ((0, 0), (0, count)))

    others = zip(problem.constants[~is_flow], problem.right[~is_flow])
    signs = [own[:, p:, p:] if right.any() else own for own, right in others]
    signs = [np.pad(own, ((0, 1), (0, 0), (0, 0))) for own in signs if own.size]
    start, scalars = np.append(problem.start, 1e-3 * bool(count)), np.zeros(len(forms))
    used = start > 0 if diagonal else slice(None)
    forms, signs = forms[used], [own[used] for own in signs]
    cuts = Diagonals(signs, start[used]) if diagonal else Cuts(signs)
    cuts.add(forms[:, p:, p:])
    frequencies = _first_frequencies(poles)[:: 2 if diagonal else 1]
    for _ in range(MOST_ROUNDS):
        for frequency in frequencies:
            deadline.check()
            steady = qr((1j * frequency * to_y - moving).conj().T)[0][:, p:]
            # The forms are real, which halves the work.
            moved = (forms.reshape(-1, len(steady)) @ np.ascontiguousarray(steady).view(float)).view(complex)
            cuts.add(steady.conj().T @ moved.reshape(-1, *steady.shape))
        scalars[used], slack = cuts.best(deadline)
        if slack < SMALLEST_SLACK:
            break
        form = np.tensordot(scalars[used], forms, 1) - slack / 2 * np.eye(q + count)
        solutions, frequencies = _storages(to_y[:, :p], moving, form)
        for P in solutions:
            if np.linalg.eigvalsh(problem.blocks(P[None], scalars[:-1])).min() > slack / 100:
                return Proposal(Outcome.FEASIBLE, P[None], scalars[:-1])
        if solutions:
            break
    return Proposal(Outcome.INFEASIBLE, np.zeros((1, p, p)), problem.start)


def _first_frequencies(poles: Array) -> Array:
    """A sweep, and the least damped resonances."""
    sizes, turning = np.maximum(np.abs(poles), 1e-9 * np.abs(poles).max()), poles[poles.imag > 0]
    sharpest = turning[np.argsort(np.abs(turning.real / turning.imag))][: FREQUENCIES // 3]
    return np.concatenate([[0], np.geomspace(sizes.min() / 2, sizes.max() * 2, FREQUENCIES // 2), sharpest.imag])


def _norm_bound(differences: Array) -> tuple[Array, Array]:
    """E and H, such that each difference is EΔH for some |Δ| ≤ 1."""
    _, p, q = differences.shape
    if not differences.any():
        return np.zeros((p, 0)), np.zeros((0, q))
    left, sizes, right = np.linalg.svd(differences, full_matrices=False)
    factors = []
    for vectors in (left, right.mT):
        values, directions = np.linalg.eigh(((vectors * sizes[:, None]) @ vectors.mT).mean(axis=0))
        kept = values > 1e-10 * values[-1]
        factors.append(directions[:, kept] * np.sqrt(values[kept]))
    into, out_of = factors[0], factors[1].T
    largest = np.linalg.norm(np.linalg.pinv(into) @ differences @ np.linalg.pinv(out_of), 2, axis=(1, 2)).max()
    return into * np.sqrt(largest), out_of * np.sqrt(largest)


def _storages(to_y: Array, moving: Array, form: Array) -> tuple[list[Array], Array]:
    """Ever larger P with 2yᵀPẏ ≤ the form, as the least need not be positive.

    If there is none, the frequencies at which the form may be negative.
    """
    p = len(to_y)
    A, B = np.hsplit(np.linalg.solve(to_y, moving), [p])
    Q, N, R = form[:p, :p], form[:p, p:], form[p:, p:]
    on_N, on_B = np.hsplit(np.linalg.solve(R, np.hstack([N.T, B.T])), [p])
    A, Q, G = A - B @ on_N, Q - N @ on_N, B @ on_B
    scale = np.sqrt(np.linalg.norm(Q) / (np.linalg.norm(G) or np.linalg.norm(Q)))
    hamiltonian = finite(np.block([[A, -G * scale], [-Q / scale, -A.T]]), "the Riccati equation")
    values = np.linalg.eigvals(hamiltonian)
    crossings = np.sort(values.imag[np.abs(values.real) < 1e-8 * np.abs(values)])
    if len(crossings):
        return [], np.unique(np.abs(crossings[1:] + crossings[:-1]) / 2)[:FREQUENCIES]
    _, vectors, stable = schur(hamiltonian, sort="lhp")
    if stable != p:
        raise NumericalFailure("the Riccati equation has no stabilising solution")
    least, back = -scale * np.linalg.solve(vectors[:p, :p].T, vectors[p:, :p].T), np.linalg.inv(to_y)
    # With the closed loop of the least P, each Gramian's inverse can be added to it; the plain one gives the largest.
    with silenced():
        plain, padding = (solve_continuous_lyapunov(A + G @ least, -own) for own in (G, back @ back.T))
    padding /= np.linalg.norm(to_y @ padding @ to_y.T, 2) * np.linalg.norm(back.T @ least @ back, 2)
    solutions = (back.T @ (least + np.linalg.inv(plain + share * padding)) @ back for share in PADDINGS)
    return [(P + P.T) / 2 for P in solutions], crossings
