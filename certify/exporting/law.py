"""The tables that the exported controller multiplies by. Both languages are written from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array, round_up
from bounds.core.loop import Loop
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.law import coefficients, remembered
from certify.analysis.runtime import numerical_work
from certify.common import limits
from certify.common.text import decimal
from certify.reading.values import bad

PLACE = "controller.sample_time"


class Table(NamedTuple):
    """The last two axes of `values` are a matrix, and `axes` names any before them."""

    name: str
    axes: tuple[str, ...]
    values: Array


@dataclass(frozen=True, eq=False)
class SteppedLaw:
    """The equations of `bounds.verifier.stepped.law`, less the terms that are zero throughout.

    `history` past inputs are stored, and the states use those that are `ages` periods old. There is one law for
    all modes, or one for each.
    """

    readings: int
    inputs: int
    states: int
    laws: int
    history: int
    ages: tuple[int, ...]
    tables: tuple[Table, ...]

    def has(self, name: str) -> bool:
        return any(table.name == name for table in self.tables)

    def equations(self) -> Iterator[str]:
        """In the tables' names, with y the reading and x the controller's states."""
        law = "[mode]" * (self.laws > 1)
        terms = {
            "U_FROM_Y": f"u[k]   = U_FROM_Y{law} y[k]",
            "U_FROM_X": f"       + U_FROM_X{law} x[k]",
            "U_FROM_PAST": f"       + the sum of U_FROM_PAST{law}[age] u[k - age], for age = 1 to {self.history}",
            "X_FROM_X": "x[k+1] = X_FROM_X x[k] + X_FROM_Y y[k]",
            "X_FROM_U": "       + X_FROM_U u[k]",
            "X_FROM_PAST": "       + the sum of X_FROM_PAST[i] u[k - AGES[i]], for each i",
        }
        return (text for name, text in terms.items() if self.has(name))


def stepped_law(loop: Loop, deadline: Deadline) -> SteppedLaw:
    try:
        with numerical_work():
            a, b, c, Phi, Gamma, g = coefficients(loop, deadline.check)
    except NotProved as error:
        raise bad("controller", f"{error}; rescale the units") from None
    except OutOfTime:
        raise bad(PLACE, "its coefficients take longer than the time limit; raise that, or the period") from None
    laws, inputs, readings = a.shape
    ages = np.flatnonzero(g[1:].any(axis=(1, 2))) + 1
    by_mode, chosen = (("mode",), slice(None)) if laws > 1 else ((), 0)
    candidates = [
        (Table("U_FROM_Y", by_mode, a[chosen]), True),
        (Table("U_FROM_X", by_mode, b[chosen]), len(Phi)),
        (Table("U_FROM_PAST", (*by_mode, "age"), c[chosen]), c.any()),
        (Table("X_FROM_X", (), Phi), len(Phi)),
        (Table("X_FROM_Y", (), Gamma), len(Phi)),
        (Table("X_FROM_U", (), g[0]), g[0].any()),
        (Table("X_FROM_PAST", ("i",), g[ages]), len(ages)),
    ]
    history = remembered(loop) if c.any() or len(ages) else 0
    tables = tuple(table for table, needed in candidates if needed)
    return SteppedLaw(readings, inputs, len(Phi), laws, history, tuple(ages.tolist()), tables)


def shortest_period(loop: Loop) -> Fraction:
    """Below this, the stored inputs or their coefficients would pass the limits."""
    return max(loop.assumed_delays, default=Fraction(0)) / _most_periods(loop)


def check_size(loop: Loop) -> None:
    if loop.sample_time < shortest_period(loop):
        most = f"{limits.EXPORTED_HISTORY} stored numbers, and {limits.EXPORTED_WEIGHTS} coefficients for them"
        problem = f"the history would be longer than this controller's limit of {_most_periods(loop)} periods ({most})"
        raise bad(PLACE, f"{problem}; use a period of at least {decimal(round_up(shortest_period(loop), 2))}")


def _most_periods(loop: Loop) -> int:
    rows = len(loop.controller.laws) * loop.inputs + loop.size - loop.states
    return min(limits.EXPORTED_HISTORY, limits.EXPORTED_WEIGHTS // rows) // loop.inputs
