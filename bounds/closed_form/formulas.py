"""The paper's closed-form bound. Its constants outgrow doubles, so they are `mpmath` numbers."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from mpmath import exp, inf, log, mpf, sqrt
from numpy.typing import ArrayLike

from bounds.exact import Array, exact, floats, fraction, from_rational, mean, norm, rational

Real = Any  # an mpmath.mpf, or anything that converts to one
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
        return mpf(float(np.linalg.norm(self.P, 2)))


class Envelope(NamedTuple):
    """|X(t)| + ‖U‖ ≤ ρ e^{−ξt} (|X(0)| + ‖U‖ at 0), and the constants behind it."""

    b: Real
    mu: Real
    kappa: Real
    rho: Real
    xi: Real


def epsilon(modes: Sequence[Pair], average: Pair | None = None) -> float:
    """ε = max_i max(|A_i − Ā|, |B_i − B̄|). The average defaults to the element-wise mean."""
    plants = _with_average(modes, average)
    return max(norm(own - shared) for plant in plants[1:] for own, shared in zip(plant, plants[0]))


def lyapunov_solution(H: ArrayLike, Q: ArrayLike | None = None) -> Array:
    """The P of HᵀP + PH = −Q, for a Hurwitz H. Q defaults to I."""
    # Not at the top, so that reading a file, and refusing a bad one, need not wait for SciPy.
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    exact_H = exact(H)
    exact_Q = exact(np.eye(len(exact_H)) if Q is None else Q)
    with np.errstate(invalid="ignore"):
        balanced, (scale, _) = matrix_balance(floats(exact_H), permute=False, separate=True)
    if not np.linalg.eigvals(balanced).real.max() < 0:
        raise ValueError("H is not Hurwitz, so HᵀP + PH = −Q has no positive solution")
    rational_H, rational_Q, weights = rational(exact_H), rational(exact_Q), np.outer(scale, scale)
    P, residual = np.zeros_like(balanced), floats(exact_Q)
    # Exact residuals recover the digits that bad units or coordinates cost the solver.
    for _ in range(6):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            step = solve_continuous_lyapunov(balanced.T, -residual * weights) / weights
        P = P + (step + step.T) / 2
        if not np.isfinite(P).all():
            raise ValueError("H is too close to instability to solve HᵀP + PH = −Q")
        if np.abs(step).max() < 1e-12 * np.abs(P).max():
            break
        product = rational(exact(P)) * rational_H
        residual = floats(from_rational(product + product.transpose() + rational_Q))
    return P


def constants(
    modes: Sequence[Pair],
    K: ArrayLike,
    delay: Real,
    dwell_time: Real,
    average: Pair | None = None,
    Q: ArrayLike | None = None,
) -> Constants:
    """Collect the norms of the modes (A_i, B_i) under U = +K·prediction."""
    plants, gain = _with_average(modes, average), exact(K)
    if gain.shape != plants[0][1].T.shape:
        raise ValueError(f"K: expected the shape {plants[0][1].T.shape}, found {gain.shape}")
    D, dwell = fraction(delay), fraction(dwell_time)
    closed = [A + from_rational(rational(B) * rational(gain)) for A, B in plants]
    try:
        P = lyapunov_solution(closed[0], Q)
    except ValueError:
        P = None
    return Constants(
        epsilon=mpf(epsilon(plants[1:], plants[0])),
        delay=mpf(float(D)),
        switches=math.ceil(D / dwell) if dwell > 0 else None,
        norm_K=mpf(norm(gain)),
        M_A=mpf(max(norm(A) for A, _ in plants)),
        M_B=mpf(max(norm(B) for _, B in plants)),
        M_H=mpf(max(norm(H) for H in closed)),
        least_Q=mpf(1) if Q is None else _least_eigenvalue(floats(exact(Q))),
        P=P,
    )


def delta1(c: Constants, eps: Real) -> Real:
    """δ₁ = ε (⌈D/τ_d⌉ + 1) D e^{D(M_A + ε)}."""
    return eps * _intervals(c) * c.delay * exp(c.delay * (c.M_A + eps))


def delta2(c: Constants, eps: Real) -> Real:
    """δ₂ = ε e^{M_A D} (e^{εD} D M_B [1 + e^{M_A D} (⌈D/τ_d⌉ + 1)] + 1)."""
    growth = exp(c.M_A * c.delay)
    return eps * growth * (exp(eps * c.delay) * c.delay * c.M_B * (1 + growth * _intervals(c)) + 1)


def lambda_(c: Constants, eps: Real) -> Real:
    """λ(ε) = max(δ₁, δ₂)."""
    return max(delta1(c, eps), delta2(c, eps))


def nu1(c: Constants) -> Real:
    """ν₁ = 2 max(2|K|² D e^{2 M_H D}, 1 + 2|K|² D² e^{2 M_H D} M_B²)."""
    return _nu(c, c.M_H)


def nu2(c: Constants) -> Real:
    """ν₂, which is ν₁ with M_A for M_H."""
    return _nu(c, c.M_A)


def alpha(c: Constants, eps: Real) -> Real | None:
    """α(ε) = ε|P|(1 + |K|) + 4 λ(ε)² (|P| M_B)² e^D |K|² (Dν₁ + 1) / (λ_min(Q) − 2ε|P|(1 + |K|)).

    None unless ε is below the first term of ε*.
    """
    return _alpha_function(c)(eps)


def limits(c: Constants) -> tuple[Real, Real, Real]:
    """λ_min(Q)/(2|P|(1 + |K|)), α⁻¹(λ_min(Q)/2) and λ⁻¹(1/(|K| √(2 e^D D ν₁))). The last may be infinite."""
    first = c.least_Q / (2 * c.norm_P * (1 + c.norm_K))
    second = _inverse(_alpha_function(c), c.least_Q / 2, first)
    if not c.norm_K * c.delay:
        return first, second, inf
    level = 1 / (c.norm_K * sqrt(2 * exp(c.delay) * c.delay * nu1(c)))
    # λ(ε) ≥ ε, and λ(ε) ≥ εD e^{εD}.
    return (first, second, _inverse(lambda eps: lambda_(c, eps), level, min(level, (1 + log(1 + level)) / c.delay)))


def epsilon_star(c: Constants) -> Real:
    """ε*, the least of `limits`. The loop is exponentially stable if ε < ε*."""
    return min(limits(c))


def binding_term(c: Constants) -> int:
    """Which of `limits` is ε*: 1, 2 or 3."""
    terms = limits(c)
    return 1 + terms.index(min(terms))


def envelope(c: Constants) -> Envelope | None:
    """b, μ, κ, ρ and ξ if ε < ε*, or else None."""
    if alpha(c, c.epsilon) is None:
        return None
    assert c.P is not None
    norm_P, least_P, first, second = c.norm_P, _least_eigenvalue(c.P), nu1(c), nu2(c)
    q = c.least_Q - 2 * c.epsilon * norm_P * (1 + c.norm_K)
    leak = 2 * exp(c.delay) * (c.norm_K * lambda_(c, c.epsilon)) ** 2
    # With B = 0 the paper's b is 0, and V would not see the input. Any small b will do then.
    b = 2 * (norm_P * c.M_B) ** 2 / q or least_P * q / (q + 4 * least_P * leak * (c.delay * first + 1))
    mu = min(1 - leak * c.delay * first, (q / 2 - b * leak * (c.delay * first + 1)) / norm_P)
    if not mu > 0:
        return None
    kappa = max(norm_P, b * exp(c.delay)) / min(least_P, b)
    return Envelope(b, mu, kappa, sqrt(2 * (1 + first) * (1 + second) * kappa), mu / 2)


def _with_average(modes: Sequence[Pair], average: Pair | None) -> list[tuple[Array, Array]]:
    plants = [(exact(A), exact(B)) for A, B in modes]
    if average is None:
        return [(mean([A for A, _ in plants]), mean([B for _, B in plants])), *plants]
    return [(exact(average[0]), exact(average[1])), *plants]


def _least_eigenvalue(matrix: Array) -> Real:
    """From the inverse, since only a largest eigenvalue is accurate in bad units."""
    return 1 / mpf(float(np.linalg.norm(np.linalg.inv(matrix), 2)))


def _intervals(c: Constants) -> int:
    if c.switches is None:
        raise ValueError("the closed form needs a dwell time above 0")
    return c.switches + 1


def _nu(c: Constants, bound: Real) -> Real:
    reach = 2 * c.norm_K**2 * c.delay * exp(2 * bound * c.delay)
    return 2 * max(reach, 1 + reach * c.delay * c.M_B**2)


def _alpha_function(c: Constants) -> Callable[[Real], Real | None]:
    slope = c.norm_P * (1 + c.norm_K)
    weight = 4 * (c.norm_P * c.M_B * c.norm_K) ** 2 * exp(c.delay) * (c.delay * nu1(c) + 1)

    def function(eps: Real) -> Real | None:
        room = c.least_Q - 2 * eps * slope
        return eps * slope + lambda_(c, eps) ** 2 * weight / room if room > 0 else None

    return function


def _inverse(increasing: Callable[[Real], Real | None], level: Real, ceiling: Real) -> Real:
    """Where a function that rises from 0 reaches `level`, or `ceiling` if that comes first."""

    def below(eps: Real) -> bool:
        value = increasing(eps)
        return value is not None and value < level

    # Bisection in log ε, by geometric means so that a huge exponent costs no digits.
    high, low, stride = ceiling, ceiling / 2, mpf(2)
    while not below(low):
        high, low, stride = low, low / stride, stride**2
    while high / low > 1 + 1e-11:
        middle = sqrt(low * high)
        low, high = (middle, high) if below(middle) else (low, middle)
    return high
