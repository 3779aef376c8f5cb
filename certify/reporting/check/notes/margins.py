"""What each margin means for the user, as data and as text."""

from collections.abc import Iterator
from typing import Any

from bounds.core.loop import Loop
from bounds.core.points import values_at
from bounds.core.quantities import DELAY, DWELL_TIME, LONGEST_STAY, PARAMETER_SCALE, SAMPLE_TIME
from bounds.margins.bracket import Bracket
from certify.analysis.check.margins import Edges, why_no_margin
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reading.controller.domain import given_in_z
from certify.reporting.describe import counterexample_dict, shift_note
from certify.reporting.markup import table
from certify.reporting.numbers import json_towards
from certify.reporting.rules import longest_stays


def margins_dict(edges: Edges) -> dict[str, Any]:
    def entry(found: Bracket) -> dict[str, Any]:
        return {
            "certified": None if found.certified is None else json_towards(found.certified, found.quantity.safer),
            "unstable": None if found.unstable is None else json_towards(found.unstable, -found.quantity.safer),
            "note": _note(edges.problem, found),
            "counterexample": counterexample_dict(
                found.counterexample, found.point and values_at(edges.problem.loop, found.point)
            ),
        }

    return {name: entry(found) for name, found in edges.brackets.items()}


def margins_summary(edges: Edges) -> str:
    return "\n".join(f"{found.quantity.title}: {_note(edges.problem, found)}" for found in edges.brackets.values())


def margins_table(edges: Edges) -> str:
    rows = []
    for found in edges.brackets.values():
        values = ("–" if value is None else decimal(value) for value in (found.given, found.certified, found.unstable))
        rows.append((found.quantity.title, *values, _note(edges.problem, found)))
    return table(("Parameter", "Given", "Certified", "Unstable", "Meaning"), rows)


def _note(problem: Problem, found: Bracket) -> str:
    limited = problem.loop.controller.limits and not why_no_margin(problem, found.quantity)
    return "while nothing clips, " * bool(limited) + _meaning(problem, found)


def _meaning(problem: Problem, found: Bracket) -> str:
    quantity = found.quantity
    if reason := why_no_margin(problem, quantity):
        return f"{reason}."
    if quantity.only_limits_switching and found.counterexample and len(found.counterexample.signal) == 1:
        return f"no {quantity.spoken} helps, as a held mode is unstable."
    if quantity.throughout and found.unstable == found.given:
        return "there is no tolerance, as the loop is unstable at the given delay."
    if quantity == SAMPLE_TIME and found.unstable == 0 and found.certified is None:
        parts = [f"the continuous loop is unstable, and no period {_searched(found)} was proved stable"]
    else:
        parts = [_proved(problem, found), *_beyond(found)]
    nothing_to_rebuild = quantity == DELAY and not problem.loop.assumed_delays and problem.predictor == "none"
    if quantity.caveat and not nothing_to_rebuild:
        parts.append(quantity.caveat)
    if quantity == SAMPLE_TIME and given_in_z(problem.document["controller"]):
        parts.append("the coefficients in z stay as they are")
    elif quantity == SAMPLE_TIME and problem.loop.controller.coded:
        parts.append("the controller is coded again for each period")
    parts += _beside_stays(problem.loop, found)
    if problem.loop.family and quantity != PARAMETER_SCALE:
        parts.append("for the nominal plant only")
    if found.out_of_time:
        parts.append("the time limit stopped the search")
    return "; ".join(parts) + "."


def _proved(problem: Problem, found: Bracket) -> str:
    quantity, name = found.quantity, found.quantity.spoken
    if found.certified is None:
        return f"no {name} {_searched(found)} was proved stable"
    if not found.certified and quantity.proved_at_zero:
        ruled = quantity == DWELL_TIME and not quantity.at(problem.loop, found.certified).rules.plain
        return "proved with no dwell time, under the modes' own rules" if ruled else quantity.proved_at_zero
    ends = (found.given, found.certified) if quantity.throughout else (found.certified,)
    values = " to ".join(map(decimal, ends)) + (shift_note(problem.loop, *ends) if quantity.shifts_delays else "")
    if quantity.throughout:
        return f"proved for every constant delay from {values}, controller unchanged"
    if not found.interval:
        return f"proved at {values} (that point only)"
    return f"proved for every {name} from " + (f"{values} up" if quantity.safer > 0 else f"0 to {values}")


def _beyond(found: Bracket) -> Iterator[str]:
    quantity, certified, unstable = found.quantity, found.certified, found.unstable
    if unstable is None:
        shortest = quantity.safer > 0 and not found.given and certified == 0
        yield "no shorter one exists, so there is no edge" if shortest else f"no edge was found {_searched(found)}"
        return
    scanned = quantity == SAMPLE_TIME and certified is not None and certified < unstable
    yield f"{'first found ' * scanned}unstable at {decimal(unstable)}"
    if certified is not None and min(certified, found.given) <= unstable <= max(certified, found.given):
        yield f"a {quantity.spoken} of {decimal(certified)} would make the loop stable"


def _beside_stays(loop: Loop, found: Bracket) -> Iterator[str]:
    if found.quantity == LONGEST_STAY and found.certified is not None:
        yield f"that proves stays of up to {longest_stays(LONGEST_STAY.at(loop, found.certified).rules)}"
    if found.quantity == DWELL_TIME and any(mode.stay for mode in loop.modes):
        others = ", ".join(str(k) for k, mode in enumerate(loop.modes, 1) if not mode.stay)
        yield f"this is the least stay in mode {others} only, as the others keep their own"


def _searched(found: Bracket) -> str:
    return f"from {decimal(found.searched[0])} to {decimal(found.searched[1])}"
