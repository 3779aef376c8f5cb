"""Models from python-control and SciPy, as the keys of a system file. Neither library is imported."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from certify.reading.values import bad, describe, is_list, is_object


class StateSpace(NamedTuple):
    """A state-space object's matrices. It always has a C and a D, which a controller that reads X leaves aside."""

    A: Any
    B: Any
    C: Any
    D: Any


def is_state_space(value: Any) -> bool:
    return hasattr(value, "A") and hasattr(value, "B")


def is_transfer_function(value: Any) -> bool:
    return (hasattr(value, "num") and hasattr(value, "den")) or (hasattr(value, "gain") and hasattr(value, "to_tf"))


def state_space(model: Any, place: str) -> StateSpace:
    _refuse_discrete(model, place)
    return StateSpace(*(deepcopy(getattr(model, name, None)) for name in StateSpace._fields))


def transfer_rows(model: Any, place: str) -> list[list[dict[str, Any]]]:
    """Entries as output × input."""
    _refuse_discrete(model, place)
    if not hasattr(model, "num"):
        model = model.to_tf()
    if hasattr(model, "ninputs"):
        return [[{"num": num, "den": den} for num, den in zip(*row)] for row in zip(model.num, model.den)]
    return [[{"num": num, "den": model.den}] for num in np.atleast_2d(model.num)]


def plant_keys(plant: Any, place: str, with_outputs: bool) -> Any:
    """A plant may also be a tuple (A, B), (A, B, C) or (A, B, C, D), or a library's model."""
    if is_object(plant):
        return plant
    if is_transfer_function(plant):
        return {"tf": transfer_rows(plant, place)}
    if is_state_space(plant):
        A, B, C, D = state_space(plant, place)
        return {"A": A, "B": B, **({"C": C, "D": D} if with_outputs else {})}
    if is_list(plant) and len(plant) in (2, 3, 4):
        return dict(zip("ABCD", plant))
    _refuse_discrete(plant, place)
    problem = "expected A and B, as an object, a pair or a state-space system, or else a transfer function"
    raise bad(place, f"{problem}; found {describe(plant)}")


def controller_keys(controller: Any) -> Any:
    """A library's model may stand for the whole controller."""
    if is_state_space(controller):
        return {"ss": controller}
    return {"tf": controller} if is_transfer_function(controller) else controller


def _refuse_discrete(model: Any, place: str) -> None:
    if getattr(model, "dt", None):
        remedy = "give the continuous-time model, and the controller's period as controller.sample_time"
        raise bad(place, f"a discrete-time system (dt = {model.dt}); {remedy}")
