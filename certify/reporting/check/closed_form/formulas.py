"""The closed-form constants beside their formulas."""

from sympy import Basic, sstr

from bounds.closed_form.symbolic import FORMULAS
from certify.analysis.check.findings import Findings
from certify.common.text import rough
from certify.reporting.check.closed_form.table import constants_of
from certify.reporting.markup import blocks, table

_SPELLING = {
    "**2": "²",
    "*": "·",
    "norm_K": "‖K‖",
    "norm_P": "‖P‖",
    "λmin_Q": "λmin(Q)",
    "λmin_P": "λmin(P)",
    "Max": "max",
    "Min": "min",
    "sqrt": "√",
}


def closed_form(findings: Findings) -> str:
    values, heading = (
        constants_of(findings),
        "## Closed-form bound",
    )
    if values["epsilon"] is None:
        return blocks(heading, f"The closed form does not apply, as {values['note']}.")
    if values["note"]:
        outcome = f"It does not apply here, because {values['note']}."
    else:
        held = "It holds here" if values["holds"] else "It is not met here, which says nothing against the loop"
        outcome = f"{held}. Term {values['binding_term']} of ε\\* binds."
    first, second, third = values["limits"] or (None, None, None)
    rows = [
        ("ε", values["epsilon"], "the largest ‖A_i − Ā‖ or ‖B_i − B̄‖"),
        ("‖K‖", values["norm_K"], "all norms of matrices are spectral"),
        ("‖P‖", values["norm_P"], "HᵀP + PH = −Q, with H = Ā + B̄K"),
        ("M_A", values["M_A"], "the largest of ‖Ā‖ and ‖A_i‖"),
        ("M_B", values["M_B"], "the largest of ‖B̄‖ and ‖B_i‖"),
        ("M_H", values["M_H"], "the largest of ‖H‖ and ‖A_i + B_i K‖"),
        *_stated(values, {"δ₁": "delta1", "δ₂": "delta2", "λ": "lambda", "ν₁": "nu1", "ν₂": "nu2", "α": "alpha"}),
        ("term 1", first, _spelt(FORMULAS["first limit"])),
        ("term 2", second, f"the ε at which α = {_spelt(FORMULAS['α at the second limit'])}"),
        ("term 3", third, f"the ε at which λ = {_spelt(FORMULAS['λ at the third limit'])}"),
        ("ε\\*", values["epsilon_star"], "the least of the three terms"),
        *_stated(values, {"b": "b", "μ": "mu", "κ": "kappa"}),
    ]
    shown = [(name, rough(value, 8), formula) for name, value, formula in rows]
    shown += [(name, value or "–", formula) for name, value, formula in _stated(values, {"ρ": "rho", "ξ": "xi"})]
    return blocks(
        heading,
        "The bound of Katsanikakis, Bekiaris-Liberis and Bresch-Pietri (arXiv:2410.22044) proves stability if\n"
        f"ε < ε\\*. It is only sufficient. {outcome}",
        table(("Constant", "Value", "Formula"), shown),
        f"Here k = ⌈D/τ_d⌉ and q = {_spelt(FORMULAS['q'])}. A dash marks a constant that is undefined for this loop.\n"
        "ρ and ξ are exactly as verified. The others are no claims, and are rounded to the nearest.",
    )


def _stated(values: dict[str, str | None], keys: dict[str, str]) -> list[tuple[str, str | None, str]]:
    return [(name, values[key], _spelt(FORMULAS[name])) for name, key in keys.items()]


def _spelt(formula: Basic) -> str:
    text = str(sstr(formula))
    for written, shown in _SPELLING.items():
        text = text.replace(written, shown)
    return text
