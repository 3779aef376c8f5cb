"""The tables that the exported controller multiplies by. Both languages are written from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from bounds.core.exact import Array, round_up
from bounds.core.loop import Loop
from bounds.core.set_point import SetPoint
from bounds.runtime.deadline import Deadline, OutOfTime
from bounds.verifier.balls import NotProved, balls
from bounds.verifier.clipped.level import KEPT
from bounds.verifier.stepped.law import coefficients, held, nearest, remembered, tracking_matrix
from certify.analysis.runtime import numerical_work
from certify.common import limits
from certify.common.text import decimal
from certify.exporting.takeover import absorbing_gain, blind_states
from certify.reading.values import bad

PLACE = "controller.sample_time"


class Table(NamedTuple):
    """The last two axes of `values` are a matrix, and `axes` names any before them. A limit has one axis."""

    name: str
    axes: tuple[str, ...]
    values: Array


@dataclass(frozen=True, eq=False)
class SteppedLaw:
    """The equations of `bounds.verifier.stepped.law`, less the terms that are zero throughout.

    `history` past inputs are stored, and the states use those that are `ages` periods old. There is one law for
    all modes, or one for each. The `blind` states move on even without a reading.
    """

    readings: int
    inputs: int
    states: int
    laws: int
    history: int
    ages: tuple[int, ...]
    tables: tuple[Table, ...]
    set_points: int
    blind: tuple[bool, ...]
    single: bool

    @property
    def sizes(self) -> dict[str, int]:
        counts = (self.readings, self.inputs, self.states, self.history, self.set_points)
        return dict(zip(("MEASURED", "INPUTS", "STATES", "HISTORY", "SET_POINTS"), counts))

    def has(self, name: str) -> bool:
        return any(table.name == name for table in self.tables)

    def equations(self) -> Iterator[str]:
        """In the tables' names, with y the reading, r the set point and x the controller's states."""
        law = "[mode]" * (self.laws > 1)
        terms = {
            "U_FROM_Y": f"{'v' if self.has('LOW') else 'u'}[k]   = U_FROM_Y{law} y[k]",
            "U_FROM_X": f"       + U_FROM_X{law} x[k]",
            "U_FROM_PAST": f"       + the sum of U_FROM_PAST{law}[age] u[k - age], for age = 1 to {self.history}",
            "U_FROM_R": f"       + U_FROM_R{law} r",
            "LOW": "u[k]   = v[k], clipped to LOW and HIGH",
            "X_FROM_X": "x[k+1] = X_FROM_X x[k] + X_FROM_Y y[k]",
            "X_FROM_U": "       + X_FROM_U u[k]",
            "X_FROM_PAST": "       + the sum of X_FROM_PAST[i] u[k - AGES[i]], for each i",
            "X_FROM_R": "       + X_FROM_R r",
            "X_FROM_CUT": "       + X_FROM_CUT (u[k] - v[k])",
        }
        return (text for name, text in terms.items() if self.has(name))


def stepped_law(loop: Loop, deadline: Deadline, set_point: SetPoint | None = None) -> SteppedLaw:
    try:
        with numerical_work():
            a, b, c, Phi, Gamma, g = coefficients(loop, deadline.check)
            cut, blind, limited = nearest(tracking_matrix, loop), blind_states(Phi, Gamma), _limits(loop)
            # An observer's states are estimates, which must not be moved.
            gap = nearest(_given, loop, 0 * cut if loop.law else absorbing_gain(Phi, b[0], blind))
            to_input = np.array([nearest(_given, loop, own) for own in set_point.to_input]) if set_point else a
            to_states = nearest(_from_set_point, loop, set_point) if set_point else np.zeros(0)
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
        (Table("U_FROM_R", by_mode, to_input[chosen]), set_point),
        (Table("X_FROM_R", (), to_states), to_states.any()),
        (Table("X_FROM_CUT", (), cut), cut.any()),
        (Table("X_FROM_GAP", (), gap), gap.any()),
        *((Table(name, (), values), True) for name, values in zip(("LOW", "HIGH"), limited)),
    ]
    history = remembered(loop) if c.any() or len(ages) else 0
    tables = tuple(table for table, needed in candidates if needed)
    further = (set_point.size if set_point else 0, tuple(blind.tolist()), loop.controller.single)
    return SteppedLaw(readings, inputs, len(Phi), laws, history, tuple(ages.tolist()), tables, *further)


def _given(_: Loop, matrix: Array) -> arb_mat:
    return balls(matrix)


def _from_set_point(loop: Loop, set_point: SetPoint) -> arb_mat:
    return held(balls(loop.controller.A_flowing), loop.sample_time)[1] * balls(set_point.to_states[loop.states :])


def _limits(loop: Loop) -> Array:
    """The low ones and the high ones, rounded towards 0 so that the input never passes the true ones."""
    kind = np.float32 if loop.controller.single else np.float64

    def inward(limit: Fraction) -> float:
        near = kind(min(max(limit, -Fraction(float(np.finfo(kind).max))), Fraction(float(np.finfo(kind).max))))
        found = float(np.nextafter(near, kind(0)) if abs(Fraction(float(near))) > abs(limit) else near)
        if abs(found) < abs(limit) * KEPT:
            raise NotProved("a limit is beyond the range of floating point")
        return found

    return np.array([[inward(limit) for limit in pair] for pair in loop.controller.limits]).T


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
