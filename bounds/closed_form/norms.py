"""The norms that the closed-form bound takes from a system."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bounds.closed_form.reals import Real, ordinary, working
from bounds.core.exact import Array, exact, floats, fraction, from_rational, mean, norm, rational
from bounds.runtime.process import numerical_work, silenced

Pair = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class Constants:
    """The norms that the formulas take from a system. `P` is None unless Ā + B̄K is Hurwitz.

    `switches` is ⌈D/τ_d⌉, and None without a dwell time.
    """

    epsilon: Real
    delay: Real
    switches: int | None
    norm_K: Real
    M_A: Real
    M_B: Real
    M_H: Real
    least_Q: Real
    P: Array | None

    @property
    def norm_P(self) -> Real:
        if self.P is None:
            raise ValueError("Ā + B̄K is not Hurwitz, so the Lyapunov equation has no positive solution")
        return ordinary(float(np.linalg.norm(self.P, 2)))


@numerical_work()
def epsilon(modes: Sequence[Pair], average: Pair | None = None) -> float:
    """ε = max_i max(|A_i − Ā|, |B_i − B̄|). The average defaults to the element-wise mean."""
    plants = _with_average(modes, average)
    return max(norm(own - shared) for plant in plants[1:] for own, shared in zip(plant, plants[0]))


@numerical_work()
def lyapunov_solution(H: ArrayLike, Q: ArrayLike | None = None) -> Array:
    """The P of HᵀP + PH = −Q, for a Hurwitz H. Q defaults to I."""
    # Not at the top, so that reading a file, and refusing a bad one, need not wait for SciPy.
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    exact_H = _matrix(H, "H")
    _check_shape(exact_H, "H", (len(exact_H),) * 2)
    exact_Q = _weight(Q, len(exact_H))
    balanced, (scale, _) = matrix_balance(floats(exact_H), permute=False, separate=True)
    if not np.linalg.eigvals(balanced).real.max() < 0:
        raise ValueError("H is not Hurwitz, so HᵀP + PH = −Q has no positive solution")
    rational_H, rational_Q, weights = rational(exact_H), rational(exact_Q), np.outer(scale, scale)
    P, residual = np.zeros_like(balanced), floats(exact_Q)
    # Exact residuals recover the digits that bad units or coordinates cost the solver.
    for _ in range(6):
        with silenced():
            step = solve_continuous_lyapunov(balanced.T, -residual * weights) / weights
        P = P + (step + step.T) / 2
        if not np.isfinite(P).all():
            raise ValueError("H is too close to instability to solve HᵀP + PH = −Q")
        if np.abs(step).max() < 1e-12 * np.abs(P).max():
            break
        product = rational(exact(P)) * rational_H
        residual = floats(from_rational(product + product.transpose() + rational_Q))
    return P


@numerical_work()
def constants(
    modes: Sequence[Pair],
    K: ArrayLike,
    delay: Real,
    dwell_time: Real,
    average: Pair | None = None,
    Q: ArrayLike | None = None,
) -> Constants:
    """Collect the norms of the modes (A_i, B_i) under U = +K·prediction."""
    plants, gain = _with_average(modes, average), _matrix(K, "K")
    _check_shape(gain, "K", plants[0][1].T.shape)
    _weight(Q, len(plants[0][0]))
    D, dwell = _time(delay, "delay"), _time(dwell_time, "dwell_time")
    closed = [A + from_rational(rational(B) * rational(gain)) for A, B in plants]
    try:
        P = lyapunov_solution(closed[0], Q)
    except ValueError:
        P = None
    return Constants(
        epsilon=ordinary(epsilon(plants[1:], plants[0])),
        delay=ordinary(float(D)),
        switches=math.ceil(D / dwell) if dwell > 0 else None,
        norm_K=ordinary(norm(gain)),
        M_A=ordinary(max(norm(A) for A, _ in plants)),
        M_B=ordinary(max(norm(B) for _, B in plants)),
        M_H=ordinary(max(norm(H) for H in closed)),
        least_Q=ordinary(1) if Q is None else ordinary(least_eigenvalue(floats(exact(Q)))),
        P=P,
    )


def _with_average(modes: Sequence[Pair], average: Pair | None) -> list[tuple[Array, Array]]:
    named = {f"modes[{k}]": mode for k, mode in enumerate(modes)}
    if not named:
        raise ValueError("modes: expected at least one pair (A, B)")
    plants = []
    for name, (given_A, given_B) in (named | ({} if average is None else {"average": average})).items():
        A, B = _matrix(given_A, f"A of {name}"), _matrix(given_B, f"B of {name}")
        plants.append((A, B))
        states, inputs = len(plants[0][0]), plants[0][1].shape[1]
        _check_shape(A, f"A of {name}", (states, states))
        _check_shape(B, f"B of {name}", (states, inputs))
    if average is None:
        return [(mean([A for A, _ in plants]), mean([B for _, B in plants])), *plants]
    return [plants[-1], *plants[:-1]]


def _matrix(value: ArrayLike, name: str) -> Array:
    try:
        matrix = exact(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: expected a matrix of finite real numbers") from None
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name}: expected a matrix, found the shape {matrix.shape}")
    return matrix


def _check_shape(matrix: Array, name: str, shape: tuple[int, ...]) -> None:
    if matrix.shape != shape:
        raise ValueError(f"{name}: expected the shape {shape}, found {matrix.shape}")


def _weight(Q: ArrayLike | None, states: int) -> Array:
    if Q is None:
        return exact(np.eye(states))
    weight = _matrix(Q, "Q")
    _check_shape(weight, "Q", (states, states))
    symmetric = np.abs(weight - weight.T).max() * 10**12 <= np.abs(weight).max()
    if not symmetric or not all(c > 0 for c in (-rational(weight + weight.T)).charpoly().coeffs()):
        raise ValueError("Q: expected a symmetric positive definite matrix")
    return weight


def _time(value: Real, name: str) -> Fraction:
    if not 0 <= value < math.inf:
        raise ValueError(f"{name}: expected a finite number of 0 or more, found {value}")
    return fraction(value)


def least_eigenvalue(matrix: Array) -> Real:
    """From the inverse, since only a largest eigenvalue is accurate in bad units."""
    return 1 / working(float(np.linalg.norm(np.linalg.inv(matrix), 2)))
