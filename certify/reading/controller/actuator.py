"""The controller as it runs: the actuator's limits, the anti-windup, the precision, and the region to recover from."""

from fractions import Fraction
from typing import Any

from certify.common.text import counted, decimal
from certify.reading.controller.domain import period_in
from certify.reading.delays import is_several
from certify.reading.matrices import grid, vector
from certify.reading.plants import Sizes
from certify.reading.values import Document, at_least_zero, bad, choice, number

ACTUATOR_KEYS = ("limits", "anti_windup", "precision")
LIMITS, ANTI_WINDUP, REGION = "controller.limits", "controller.anti_windup", "require.region"
_ADD_LIMITS = f"has no effect without {LIMITS}; add them, such as [-1, 1], or remove it"


def check_actuator(given: Document, controller: Document, sizes: Sizes) -> None:
    """Adds these keys to the checked `controller`."""
    if "limits" in given:
        controller["limits"] = _limits(given["limits"], sizes.inputs)
    if "anti_windup" in given:
        if "limits" not in given:
            raise bad(ANTI_WINDUP, _ADD_LIMITS)
        controller["anti_windup"] = _anti_windup(given["anti_windup"], controller, sizes.inputs)
    if "precision" in given:
        controller["precision"] = choice(given["precision"], "controller.precision", ("double", "single"))
        if controller["precision"] == "single" and not period_in(controller):
            problem = "only a sampled controller has coefficients to round"
            raise bad("controller.precision", f"{problem}; add controller.sample_time, or remove it")


def check_region(value: Any, controller: Document, states: int) -> list[Fraction]:
    if "limits" not in controller:
        raise bad(REGION, _ADD_LIMITS)
    entries = vector(value, REGION, states)
    if len(entries) != states:
        problem = f"expected {counted(states, 'bound')}, one for each of the plant's states, found {len(entries)}"
        raise bad(REGION, f"{problem}; write 0 for a state that starts at rest")
    bounds = [at_least_zero(entry, f"{REGION}[{k}]") for k, entry in enumerate(entries, 1)]
    if not any(bounds):
        raise bad(REGION, "it holds no start but 0; give some state a bound above 0")
    return bounds


def limits_in(controller: Document, inputs: int) -> tuple[tuple[Fraction, Fraction], ...]:
    """One pair for each input, or none."""
    given = controller.get("limits", ())
    return tuple((low, high) for low, high in ([given] * inputs if given and not is_several(given[0]) else given))


def _limits(value: Any, inputs: int) -> Any:
    found = grid(value, LIMITS, flat_is_row=True)
    rows = [[row[0] for row in found.rows]] if found.shape == (2, 1) else found.rows
    if len(rows) not in (1, inputs) or len(rows[0]) != 2:
        several = f", or {inputs} such pairs, one for each input" * (inputs > 1)
        raise bad(LIMITS, f"expected [low, high]{several}; found {found.shape[0]} × {found.shape[1]} numbers")
    pairs = [_pair(row, LIMITS + f"[{k}]" * (len(rows) > 1)) for k, row in enumerate(rows, 1)]
    return pairs if len(pairs) > 1 else pairs[0]


def _pair(row: Any, place: str) -> list[Fraction]:
    low, high = (number(entry, place) for entry in row)
    if low >= high:
        raise bad(place, f"{decimal(low)} is not below {decimal(high)}; write [low, high]")
    if not low <= 0 <= high:
        problem = f"[{decimal(low)}, {decimal(high)}] excludes 0, but U is the deviation from the operating point"
        raise bad(place, f"{problem}; subtract the input's steady value from both")
    return [low, high]


def _anti_windup(value: Any, controller: Document, inputs: int) -> Any:
    """The size of a gain is checked once the controller is built."""
    if "tf" in controller or "ss" in controller:
        return grid(value, ANTI_WINDUP, flat_is_row=inputs > 1).numbers()
    if "pid" not in controller:
        problem = "state feedback has nothing to wind up, since its predictor and its observer get the clipped U"
        raise bad(ANTI_WINDUP, f"{problem}; remove it")
    if not is_several(value):
        return at_least_zero(value, ANTI_WINDUP, positive=True)
    entries = vector(value, ANTI_WINDUP, inputs)
    if len(entries) != inputs:
        raise bad(ANTI_WINDUP, f"expected one tracking time, or one for each of {inputs} loops; found {len(entries)}")
    return [at_least_zero(entry, f"{ANTI_WINDUP}[{k}]", positive=True) for k, entry in enumerate(entries, 1)]
