"""A transfer function as text, read and written."""

from collections.abc import Sequence
from fractions import Fraction

from bounds.core.parametric.rational import Rational
from certify.common.text import decimal
from certify.reading.formulas.evaluation import evaluate
from certify.reading.formulas.grammar import at_column, nodes_of, parse
from certify.reading.values import NAMES, Document, number

VARIABLES = ("s", "z")


class Formula(str):
    """The text as it was written, which is what a description keeps. `entry` is its num, den and any delay."""

    entry: Document
    variable: str

    @classmethod
    def of(cls, entry: Document, variable: str = "s", text: str | None = None) -> "Formula":
        formula = cls(text or ratio_text(entry, variable))
        formula.entry, formula.variable = entry, variable
        return formula


def read_formula(text: str, place: str, variables: Sequence[str], with_dead_time: bool) -> Formula:
    """It may be in any one of `variables`."""
    names = NAMES.get()
    tree = parse(text, place, (*VARIABLES, *(names.given if names else ())))
    used, exponentials = [own for own in nodes_of(tree, "name") if own.value in VARIABLES], nodes_of(tree, "exp")
    variable = used[0].value if used else "s"
    for name in used:
        if name.value not in variables:
            remedy = "give the continuous-time model, and the controller's period as controller.sample_time"
            raise at_column(place, name.column, f"z makes this a discrete-time system; {remedy}")
        if name.value != variable:
            raise at_column(place, name.column, "both s and z are used; write it in one of them")
    if exponentials and not with_dead_time:
        problem = "a controller has no dead time of its own"
        raise at_column(place, exponentials[0].column, f"{problem}; add it to the plant's delay")
    num, den, delay = names.ratio(tree, place, variable) if names else evaluate(tree, place, variable, {})
    if delay is not None and delay < 0:
        problem = f"the dead time is {decimal(delay)}, so the output would come before the input"
        raise at_column(place, exponentials[0].column, f"{problem}; write a minus sign, as in exp(-2*s)")
    if names:
        names.require_sign(delay, place, "the dead time can be negative", zero_allowed=True)
    entry = {"num": num, "den": den} | ({} if delay is None else {"delay": delay})
    for value in (*num, *den, delay or 0):
        number(value, f"{place}, column 1, multiplied out")
    # A controller keeps the nominal values in place of the names.
    return Formula.of(entry, variable, None if names and not names.of_plant and names.mentioned_in(text) else text)


def ratio_text(entry: Document, variable: str = "s") -> str:
    """Exact, and in a form that reads back."""
    above, below = (_polynomial(entry[key], variable) for key in ("num", "den"))
    if "delay" in entry:
        above = f"{above} " * (above != "1") + f"exp(-{term_text(entry['delay'], 's')})"
    return above if below == "1" else f"{above} / {below}"


def _polynomial(coefficients: Sequence[Fraction], variable: str) -> str:
    """In brackets, unless it is one plain word."""
    text = ""
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        if written := expression_text(value):
            text += " + " * bool(text) + written + f" {variable}" * (power > 0) + f"^{power}" * (power > 1)
        elif value:
            term = term_text(abs(value), variable + f"^{power}" * (power > 1)) if power else decimal(abs(value))
            text += f" {'-' if value < 0 else '+'} {term}" if text else "-" * (value < 0) + term
    return f"({text})" if " " in text or "/" in text else text or "0"


def expression_text(value: Fraction) -> str:
    """Of a number that depends on a parameter, as one factor; and otherwise empty."""
    function = getattr(value, "function", None)
    text = str(function) if isinstance(function, Rational) else ""
    return text if text.isidentifier() or not text else f"({text})"


def term_text(factor: Fraction, power: str) -> str:
    if written := expression_text(factor):
        return f"{written} {power}"
    text = decimal(factor)
    return power if factor == 1 else f"({text}) {power}" if "/" in text else f"{text} {power}"
