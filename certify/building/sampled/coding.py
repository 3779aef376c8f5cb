"""A compensator as firmware codes it. A difference equation is kept in δ = (z − 1)/h, which takes the place of s."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bounds.core.exact import filled, from_rational, identity, product, rational
from certify.building.controller import smith
from certify.building.controller.compensator import Compensator, compensator_of, differentiated
from certify.common.text import decimal
from certify.reading.controller.domain import RULE, given_in_z, period_in, rule_in
from certify.reading.transfer.entries import rows_of
from certify.reading.values import Document, bad

# Each rule replaces s by δ/(1 + αhδ), with this α.
IMPLICITNESS = {"backward": Fraction(1), "tustin": Fraction(1, 2)}


def compensator_as_run(controller: Document, inputs: int, outputs: int) -> Compensator:
    if not given_in_z(controller):
        return _discretised(compensator_of(controller, inputs, outputs), controller)
    h, rows = period_in(controller), rows_of(controller["tf"]) if "tf" in controller else []
    # Rows of entries share their integrators, which are found as poles at 0.
    shifted = bool(rows) and (inputs * outputs > 1 or is_near_one(rows[0][0]["den"]))
    if shifted:
        rows = [[{key: substituted(entry[key], 1) for key in ("num", "den")} for entry in row] for row in rows]
    given = compensator_of({"tf": rows} if rows else controller, inputs, outputs)
    return given._replace(A=(given.A - identity(len(given.A)) * (not shifted)) / h, B=given.B / h)


def filter_as_run(controller: Document, outputs: int) -> Compensator:
    return _discretised(smith.filter_of(controller, outputs), controller)


def is_discretised(controller: Document) -> bool:
    """Whether its parts in s become difference equations by a rule."""
    return bool(period_in(controller)) and rule_in(controller) in IMPLICITNESS


def substituted(polynomial: Sequence[Fraction], offset: int) -> list[Fraction]:
    """The coefficients of p(x + offset)."""
    result: list[Fraction] = []
    for coefficient in polynomial:
        result = [high + offset * low for high, low in zip([*result, coefficient], [Fraction(0), *result])]
    return result


def is_near_one(den: Sequence[Fraction]) -> bool:
    """Whether powers of z − 1 suit these poles better than powers of z. Smaller coefficients cancel less."""
    return sum(map(abs, substituted(den, 1))) <= sum(map(abs, den))


def _discretised(design: Compensator, controller: Document) -> Compensator:
    """docs/theory/difference-equations.md has the formulas. Each ideal derivative gains a state."""
    if not is_discretised(controller):
        return design
    lead, own = IMPLICITNESS[rule_in(controller)] * period_in(controller), len(design.A)
    implicit = rational(identity(own) - design.A * lead)
    if own and implicit.det() == 0:
        problem = f"at this period it sends the controller's pole at s = {decimal(1 / lead)} to infinity"
        raise bad(RULE, f"{problem}; shorten the period")
    M, columns = from_rational(implicit.inv()), differentiated(design.E)
    A, B, C = product(M, design.A), product(M, design.B), product(design.C, M)
    D = design.D + product(C, design.B) * lead + design.E / lead
    size, several = own + len(columns), B.shape[1] > 1
    every = filled(size, size)
    every[:own, :own], every[own:, own:] = A, -identity(len(columns)) / lead
    B, C = np.vstack([B, identity(B.shape[1])[columns] / lead]), np.hstack([C, -design.E[:, columns] / lead])
    names = tuple(f"{'last' if lead == period_in(controller) else 'filtered'} y{str(k + 1) * several}" for k in columns)
    return Compensator(every, B, C, D, design.E * 0, design.names + names, design.blocks)
