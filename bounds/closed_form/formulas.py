"""The paper's closed-form bound. Its constants outgrow doubles, so they are `mpmath` numbers."""

import math
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bounds.closed_form.norms import Constants, least_eigenvalue
from bounds.closed_form.reals import Real, exp, inf, log, ordinary, sqrt, working

Formula = TypeVar("Formula", bound=Callable[..., Any])


class Envelope(NamedTuple):
    """|X(t)| + ‖U‖ ≤ ρ e^{−ξt} (|X(0)| + ‖U‖ at 0), and the constants behind it."""

    b: Real
    mu: Real
    kappa: Real
    rho: Real
    xi: Real


class _Working(Constants):
    """The constants as working numbers, which formulas pass to each other."""

    @cached_property
    def norm_P(self) -> Real:
        return working(super().norm_P)


def _in_own_precision(formula: Formula) -> Formula:
    """Takes and gives ordinary numbers, and computes in working ones."""

    @wraps(formula)
    def evaluate(c: Constants, *arguments: Real, **named: Real) -> Any:
        if isinstance(c, _Working):
            return formula(c, *arguments, **named)
        given = {key: getattr(c, key) for key in ("epsilon", "delay")} | dict(zip(["eps"], arguments)) | named
        for name, value in given.items():
            if not 0 <= value < math.inf:
                raise ValueError(f"{name}: expected a finite number of 0 or more, found {value}")
        own = {key: value if key in ("switches", "P") else working(value) for key, value in vars(c).items()}
        with np.errstate(all="ignore"):
            result = formula(_Working(**own), *map(working, arguments), **{k: working(v) for k, v in named.items()})
        if isinstance(result, tuple):
            return Envelope(*map(ordinary, result)) if isinstance(result, Envelope) else tuple(map(ordinary, result))
        return None if result is None else ordinary(result)

    return cast(Formula, evaluate)


@_in_own_precision
def delta1(c: Constants, eps: Real) -> Real:
    """δ₁ = ε (⌈D/τ_d⌉ + 1) D e^{D(M_A + ε)}."""
    return eps * _intervals(c) * c.delay * exp(c.delay * (c.M_A + eps))


@_in_own_precision
def delta2(c: Constants, eps: Real) -> Real:
    """δ₂ = ε e^{M_A D} (e^{εD} D M_B [1 + e^{M_A D} (⌈D/τ_d⌉ + 1)] + 1)."""
    growth = exp(c.M_A * c.delay)
    return eps * growth * (exp(eps * c.delay) * c.delay * c.M_B * (1 + growth * _intervals(c)) + 1)


@_in_own_precision
def lambda_(c: Constants, eps: Real) -> Real:
    """λ(ε) = max(δ₁, δ₂)."""
    return max(delta1(c, eps), delta2(c, eps))


@_in_own_precision
def nu1(c: Constants) -> Real:
    """ν₁ = 2 max(2|K|² D e^{2 M_H D}, 1 + 2|K|² D² e^{2 M_H D} M_B²)."""
    return _nu(c, c.M_H)


@_in_own_precision
def nu2(c: Constants) -> Real:
    """ν₂, which is ν₁ with M_A for M_H."""
    return _nu(c, c.M_A)


@_in_own_precision
def alpha(c: Constants, eps: Real) -> Real | None:
    """α(ε) = ε|P|(1 + |K|) + 4 λ(ε)² (|P| M_B)² e^D |K|² (Dν₁ + 1) / (λ_min(Q) − 2ε|P|(1 + |K|)).

    None unless ε is below the first term of ε*.
    """
    return _alpha_function(c)(eps)


@_in_own_precision
def limits(c: Constants) -> tuple[Real, Real, Real]:
    """λ_min(Q)/(2|P|(1 + |K|)), α⁻¹(λ_min(Q)/2) and λ⁻¹(1/(|K| √(2 e^D D ν₁))). The last may be infinite."""
    first = c.least_Q / (2 * c.norm_P * (1 + c.norm_K))
    second = _inverse(_alpha_function(c), c.least_Q / 2, first)
    if not c.norm_K * c.delay:
        return first, second, inf
    level = 1 / (c.norm_K * sqrt(2 * exp(c.delay) * c.delay * nu1(c)))
    # λ(ε) ≥ ε, and λ(ε) ≥ εD e^{εD}.
    return (first, second, _inverse(lambda eps: lambda_(c, eps), level, min(level, (1 + log(1 + level)) / c.delay)))


@_in_own_precision
def epsilon_star(c: Constants) -> Real:
    """ε*, the least of `limits`. The loop is exponentially stable if ε < ε*."""
    return min(limits(c))


def binding_term(c: Constants) -> int:
    """Which of `limits` is ε*: 1, 2 or 3."""
    terms = limits(c)
    return 1 + terms.index(min(terms))


@_in_own_precision
def envelope(c: Constants) -> Envelope | None:
    """b, μ, κ, ρ and ξ if ε < ε*, or else None."""
    if alpha(c, c.epsilon) is None:
        return None
    assert c.P is not None
    norm_P, least_P, first, second = c.norm_P, least_eigenvalue(c.P), nu1(c), nu2(c)
    q = c.least_Q - 2 * c.epsilon * norm_P * (1 + c.norm_K)
    leak = 2 * exp(c.delay) * (c.norm_K * lambda_(c, c.epsilon)) ** 2
    # With B = 0 the paper's b is 0, and V would not see the input. Any small b will do then.
    b = 2 * (norm_P * c.M_B) ** 2 / q or least_P * q / (q + 4 * least_P * leak * (c.delay * first + 1))
    mu = min(1 - leak * c.delay * first, (q / 2 - b * leak * (c.delay * first + 1)) / norm_P)
    if not mu > 0:
        return None
    kappa = max(norm_P, b * exp(c.delay)) / min(least_P, b)
    return Envelope(b, mu, kappa, sqrt(2 * (1 + first) * (1 + second) * kappa), mu / 2)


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
    high, low, stride = ceiling, ceiling / 2, working(2)
    while not below(low):
        high, low, stride = low, low / stride, stride**2
    while high / low > 1 + 1e-11:
        middle = sqrt(low * high)
        low, high = (middle, high) if below(middle) else (low, middle)
    return high
