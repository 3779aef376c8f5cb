"""The closed-form constants as decimal strings, since they outgrow doubles."""

from fractions import Fraction
from typing import Any

from mpmath import inf, nstr

import bounds
from bounds.closed_form.reals import working
from bounds.core.claims import Claim
from bounds.core.loop import Loop
from certify.analysis.check.findings import Findings
from certify.common.text import decimal
from certify.reporting.numbers import lower

KEYS = (
    *("epsilon", "epsilon_star", "limits", "binding_term", "norm_P", "norm_K", "M_A", "M_B", "M_H"),
    *("delta1", "delta2", "lambda", "nu1", "nu2", "alpha", "b", "mu", "kappa", "rho", "xi"),
)
LARGEST_EXPONENT = 1e12  # beyond it, the rounding of the norms leaves no digit of e^{MD} right


def closed_form_table(c: bounds.Constants | None, claim: Claim | None, loop: Loop | None = None) -> dict[str, Any]:
    """None stands for a constant that is undefined. `holds`, ρ and ξ are those of the verified claim."""
    table: dict[str, Any] = {
        "holds": claim is not None,
        **dict.fromkeys(KEYS),
        "note": _note(c) if c else _misfit(loop),
    }
    if c is None:
        return table
    values = {"epsilon": c.epsilon, "norm_K": c.norm_K, "M_A": c.M_A, "M_B": c.M_B, "M_H": c.M_H}
    if c.P is not None:
        values["norm_P"] = c.norm_P
    if _in_range(c):
        values.update(nu1=bounds.nu1(c), nu2=bounds.nu2(c))
        if c.switches is not None:
            at_epsilon = {"delta1": bounds.delta1, "delta2": bounds.delta2, "lambda": bounds.lambda_}
            values.update({key: function(c, c.epsilon) for key, function in at_epsilon.items()})
    if table["note"] is None:
        limits = bounds.limits(c)
        values.update(alpha=bounds.alpha(c, c.epsilon), epsilon_star=min(limits))
        table.update(limits=[_text(limit) for limit in limits], binding_term=1 + limits.index(min(limits)))
    if claim and (envelope := bounds.envelope(c)):
        values.update(b=envelope.b, mu=envelope.mu, kappa=envelope.kappa)
        table.update(rho=decimal(claim.overshoot), xi=decimal(claim.decay_rate))
    return {**table, **{key: _text(value) for key, value in values.items() if value is not None}}


def constants_of(findings: Findings) -> dict[str, Any]:
    return closed_form_table(findings.evidence.constants, findings.evidence.closed_form, findings.problem.loop)


def threshold(table: dict[str, Any]) -> str:
    """ε* to five digits, rounded down."""
    mantissa, _, exponent = (table["epsilon_star"] or "–").partition("e")
    return mantissa if mantissa in ("–", "inf") else lower(Fraction(mantissa)) + (f"e{exponent}" if exponent else "")


def _in_range(c: bounds.Constants) -> bool:
    return bool(working(max(c.M_A, c.M_H, 1)) * c.delay < LARGEST_EXPONENT)


def _misfit(loop: Loop | None) -> str:
    if loop and loop.family:
        return "it covers only a plant without parameters"
    if loop and loop.sampled:
        return "it covers only a continuous controller, and this one is sampled"
    if loop and loop.size > loop.states:
        return "it covers only state feedback, and this controller has states of its own"
    if loop and loop.is_average_predictor and not loop.scheduled and not loop.is_ideal:
        return "it covers only one delay, which the controller knows exactly"
    return "it covers only the average predictor"


def _note(c: bounds.Constants) -> str | None:
    if c.switches is None:
        return "it needs a dwell time above 0"
    if c.P is None:
        return "Ā + B̄K is not Hurwitz"
    return None if _in_range(c) else "its constants are too extreme to evaluate"


def _text(value: Any) -> str:
    return "inf" if value == inf else str(nstr(working(value), 10))
