"""The closed-form bound in SymPy: what the report prints, and what the numeric code is tested against."""

from sympy import Expr, Max, Min, Symbol, exp, sqrt


def _symbols(names: str) -> list[Symbol]:
    return [Symbol(name) for name in names.split()]


def _formulas() -> dict[str, Expr]:
    eps, D, k, K, P, M_A, M_B, M_H = _symbols("ε D k norm_K norm_P M_A M_B M_H")
    least_Q, least_P, d1, d2, lam, n1, n2 = _symbols("λmin_Q λmin_P δ₁ δ₂ λ ν₁ ν₂")
    q, alpha, b, mu, kappa = _symbols("q α b μ κ")

    def nu(M: Symbol) -> Expr:
        reach = 2 * K**2 * D * exp(2 * M * D)
        return 2 * Max(reach, 1 + reach * D * M_B**2, evaluate=False)

    return {
        "δ₁": eps * (k + 1) * D * exp(D * (M_A + eps)),
        "δ₂": eps * exp(M_A * D) * (exp(eps * D) * D * M_B * (1 + exp(M_A * D) * (k + 1)) + 1),
        "λ": Max(d1, d2, evaluate=False),
        "ν₁": nu(M_H),
        "ν₂": nu(M_A),
        "q": least_Q - 2 * eps * P * (1 + K),
        "α": eps * P * (1 + K) + lam**2 * 4 * (P * M_B) ** 2 * exp(D) * K**2 * (D * n1 + 1) / q,
        "first limit": least_Q / (2 * P * (1 + K)),
        "α at the second limit": least_Q / 2,
        "λ at the third limit": 1 / (K * sqrt(2 * exp(D) * D * n1)),
        "b": 2 * (P * M_B) ** 2 / q,
        "μ": Min(1 - 2 * exp(D) * K**2 * lam**2 * D * n1, (least_Q / 2 - alpha) / P, evaluate=False),
        "κ": Max(P, b * exp(D), evaluate=False) / Min(least_P, b, evaluate=False),
        "ρ": sqrt(2 * (1 + n1) * (1 + n2) * kappa),
        "ξ": mu / 2,
    }


# Each may use the symbols named by the keys before it; k is ⌈D/τ_d⌉.
FORMULAS = _formulas()
