"""Refuses a workspace in which a variable that was left aside could make the loop another one."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from certify.common import limits
from certify.common.text import shortened
from certify.reading.matlab import names
from certify.reading.matlab.arrays import OBJECT, Cell
from certify.reading.matlab.workspace import Variable, Workspace
from certify.reading.values import UNSIGNED, Document, bad

_OR_CLEAR = "if it is something else, clear it before saving"


def refuse_doubts(workspace: Workspace, document: Document, delay_name: str) -> None:
    """A variable raises no doubt if it is zero, is too long to be a setting, or repeats what was read."""
    loop = _AsRead(document, delay_name)
    leftovers = [leaf for name, value in workspace.unused().items() for leaf in _leaves(name, value)]
    if dwell := workspace.agreed("dwell_time"):
        _check_dwell_time(dwell, loop, {names.role_of(_own(place)) for place, _ in leftovers})
    for time in workspace.find("Td"):
        if time.name not in workspace.unused() and loop.has_derivative and _among(_numbers(time.value), loop.delays):
            problem = "it equals the delay, so it could be the dead time or the derivative time"
            raise bad(time.name, f"ambiguous: {problem}; clear it, or save the PID as a struct called pid")
    for place, value in leftovers:
        if doubt := _doubt(_own(place), value, loop):
            raise bad(shortened(place, 70), f"ambiguous: {doubt}; {_OR_CLEAR}")
    for gain in workspace.find("K"):
        _check_gain(gain, loop, any(value is OBJECT and names.is_controller(_own(name)) for name, value in leftovers))


class _AsRead:
    """The numbers that were read, by their part in the loop."""

    def __init__(self, document: Document, delay_name: str) -> None:
        self.controller, self.modes = document["controller"], document["modes"]
        self.delay_name = delay_name
        self.delays = _numbers([document["delay"], self.controller.get("delay"), [m.get("delay") for m in self.modes]])
        self.transfers = _numbers([mode.get("tf") for mode in self.modes])
        self.has_transfers = "tf" in self.modes[0]
        if document["delay"] is None:
            self.delays = _numbers([_dead_times(mode["tf"]) for mode in self.modes])
        # A delay called tau or d, or a zero that came with a model, gives way more easily than one called delay.
        own = _own(delay_name)
        deliberate = own == "D" or names.key_of(own) == "InputDelay"
        self.delay_is_sure = names.key_of(own) == "delay" or (deliberate and bool(self.delays.any()))
        pid = self.controller.get("pid")
        self.terms = _pid_terms(pid) if isinstance(pid, dict) else {}
        self.has_derivative = bool(np.any(self.terms.get("kd", 0)))
        gains = _numbers({key: self.controller.get(key) for key in ("K", "gains", "observer", "tf", "ss")})
        self.gains = gains if gains.size > 1 else gains[:0]  # K = Kp would still differ from it in sign


def _dead_times(transfer: Any) -> Any:
    if isinstance(transfer, str):
        return re.findall(r"exp\(([^()]*+)\)", transfer)
    if isinstance(transfer, list):
        return [_dead_times(entry) for entry in transfer]
    return transfer.get("delay") if isinstance(transfer, dict) else None


def _pid_terms(pid: Document) -> dict[str, Any]:
    """Each term in all the forms in which a script may have computed it."""
    given = {key.lower(): found for key, value in pid.items() if (found := _numbers(value)).size}
    if len({value.size for value in given.values()} - {1}) > 1:
        return {}
    kp, ki, kd = (given.get(key, np.zeros(1)) for key in ("kp", "ki", "kd"))
    if "kc" in given:
        kp, ki, kd = given["kc"], given["kc"] / given.get("ti", np.inf), given["kc"] * given.get("td", 0)
    lag = given.get("filter", given.get("tf", kd / kp / given["n"] if "n" in given else np.zeros(1)))
    ratios = np.concatenate([1 / lag, kd / kp / lag, lag * kp / kd])
    return {"kp": kp, "ki": ki, "kd": kd, "ti": kp / ki, "td": kd / kp, "filter": lag, "ratio": ratios}


def _doubt(name: str, value: Any, loop: _AsRead) -> str | None:
    role, numbers = names.role_of(name), _numbers(value)
    if role == "setting":
        same = np.array_equal(np.ravel(value), np.ravel(np.array(loop.controller.get(name.lower()))))
        return None if same else f"it was not read as controller.{name.lower()}; save it as a variable of its own"
    most = limits.STATES * limits.INPUTS if role in ("gain", "compensator") else limits.INPUTS
    if role is None or not (value is OBJECT or (numbers.any() and numbers.size <= most)):
        return None
    if role in ("period", "letter"):
        return _period(name, numbers, loop) if numbers.size <= 1 or isinstance(value, Cell) else None
    if role in ("dead time", "length"):
        return _dead_time(name, numbers, loop)
    if role == "td" and _among(numbers, loop.delays):
        return None
    return _term(role, numbers, loop)


def _period(name: str, numbers: Any, loop: _AsRead) -> str | None:
    if names.role_of(name) == "letter" and (_among(numbers, loop.delays) or _among(numbers, loop.transfers)):
        return None
    remedy = "save the continuous-time model, and the controller's period as sample_time, without this variable"
    return f"it could be a sampling period, so this may be a discrete-time model or a sampled controller; {remedy}"


def _dead_time(name: str, numbers: Any, loop: _AsRead) -> str | None:
    if _among(numbers, loop.delays):
        return None
    # Beside a transfer function, L is the dead time of a step test, and tau is its lag.
    step_test = name == "L" and loop.has_transfers
    ordinary = _among(numbers, loop.transfers) or numbers.size != 1 or (loop.delay_is_sure and not step_test)
    if names.role_of(name) == "length" and ordinary:
        return None
    problem = f"it could be a dead time, and differs from {loop.delay_name}, which was read as the delay"
    return f"{problem}; save the whole delay as the variable delay, without this one"


def _term(role: str, numbers: Any, loop: _AsRead) -> str | None:
    if _among(numbers, loop.gains) or _among(numbers, loop.terms.get(role, ())):
        return None
    # Alone, these are more often a final time, a count and a constant of the plant.
    harmless = {"filter": not loop.terms, "ratio": not loop.has_derivative, "gain": numbers.size <= 1}
    if harmless.get(role):
        return None
    kind = next(key for key in (*names.KINDS, "tf", "ss") if key in loop.controller)
    problem = f"it could be a term of the controller, but is no part of the {kind} that was read"
    forms = "a PID as Kp, Ki, Kd and Tf, or any controller in a struct called controller"
    return f"{problem}; save {forms}, without a plant's gain called K"


def _check_gain(gain: Variable, loop: _AsRead, beside_object: bool) -> None:
    """A single number called K is also a plant's gain, where the controller is an object that can't be read."""
    numbers, transfer = _numbers(gain.value), loop.modes[0].get("tf")
    if numbers.size != 1 or gain.name.lower().endswith("controller.k"):
        return
    above = _numbers(transfer.get("num") if isinstance(transfer, dict) else transfer)
    if beside_object or (numbers.any() and _among(numbers, above)):
        remedy = "save a controller's gain as controller.K, or else clear it and save a PID as Kp, Ki, Kd and Tf"
        raise bad(gain.name, f"ambiguous: it could be the plant's gain, and not the controller; {remedy}")


def _check_dwell_time(dwell: Variable, loop: _AsRead, roles: set[str | None]) -> None:
    """tau_d is also a PID's derivative time, and a delay."""
    name, numbers, switches = _own(dwell.name), _numbers(dwell.value), len(loop.modes) > 1
    if names.role_of(name) != "td" or not numbers.any():
        return
    remedy = "save a dwell time as dwell_time"
    is_derivative_time = _among(numbers, loop.terms.get("td", ()))
    suggestive = not loop.has_derivative and (name != "tau_d" or bool(roles & {"filter", "ti"}))
    if loop.terms and ((is_derivative_time or suggestive) if switches else not is_derivative_time):
        problem = "it could be the PID's derivative time or the dwell time"
        raise bad(dwell.name, f"ambiguous: {problem}; {remedy}, and a derivative as Kd, with its filter Tf")
    if not (switches or loop.delay_is_sure or is_derivative_time or _among(numbers, loop.delays)):
        raise bad(dwell.name, f"ambiguous: with one mode it could be the delay; save that as delay, or {remedy}")


def _leaves(place: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(f"{place}.{name}", item)
    elif isinstance(value, Cell) and any(isinstance(item, dict) for item in value.items):
        for item in value.items:
            yield from _leaves(place, item)
    elif value is not None:
        yield place, value


def _own(place: str) -> str:
    return place.rpartition(".")[2]


def _numbers(value: Any) -> Any:
    """The sizes of all the numbers in it, in one row. Of a formula, those that are written in it."""
    if isinstance(value, str):
        return np.array(re.findall(UNSIGNED, value, re.ASCII), dtype=float)
    if isinstance(value, dict | Cell | list):
        parts = value.values() if isinstance(value, dict) else value.items if isinstance(value, Cell) else value
        return np.concatenate([np.zeros(0), *map(_numbers, parts)])
    return np.abs(np.ravel(value).astype(complex)) if isinstance(value, np.ndarray | np.number) else np.zeros(0)


def _among(numbers: Any, read: Any) -> bool:
    return bool(numbers.size) and all(np.isclose(read, number, 1e-6, 0).any() for number in numbers if number)
