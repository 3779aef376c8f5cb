"""Models from python-control and SciPy, as the keys of a system file. Neither library is imported."""

from collections import Counter
from copy import deepcopy
from fractions import Fraction
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import rounded
from certify.common import limits
from certify.reading.values import bad, complex_number, describe, is_list, is_object, number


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


def state_space(model: Any, place: str, may_be_discrete: bool = False) -> StateSpace:
    if not may_be_discrete:
        _refuse_discrete(model, place)
    return StateSpace(*(deepcopy(getattr(model, name, None)) for name in StateSpace._fields))


def transfer_rows(model: Any, place: str, may_be_discrete: bool = False) -> list[list[dict[str, Any]]]:
    """Entries as output × input."""
    if not may_be_discrete:
        _refuse_discrete(model, place)
    return [[entry | timing_of(model) for entry in row] for row in _polynomials(model, place)]


def timing_of(model: Any) -> dict[str, Any]:
    """The key `dt`, if the model is in z. SciPy's class says so, whatever its dt."""
    dt = getattr(model, "dt", None)
    return {"dt": dt or True} if dt or any(kind.__name__ == "dlti" for kind in type(model).__mro__) else {}


def _polynomials(model: Any, place: str) -> list[list[dict[str, Any]]]:
    if not hasattr(model, "num"):
        num = [number(model.gain, f"{place} gain") * c for c in _from_roots(model.zeros, f"{place} zeros")]
        return [[{"num": num, "den": _from_roots(model.poles, f"{place} poles")}]]
    if hasattr(model, "ninputs"):
        return [[{"num": num, "den": den} for num, den in zip(*row)] for row in zip(model.num, model.den)]
    return [[{"num": num, "den": model.den}] for num in np.atleast_2d(model.num)]


def _from_roots(roots: Any, place: str) -> list[Fraction]:
    """The monic polynomial, to 40 digits. SciPy's own conversion drops small coefficients."""
    if np.ndim(roots) > 1 or np.size(roots) > limits.STATES:
        raise bad(place, f"expected one row of at most {limits.STATES}; give one model for each output")
    parts = Counter(complex_number(root, place) for root in np.ravel(roots))
    polynomial = np.array([Fraction(1)])
    for (real, imaginary), count in parts.items():
        if parts[real, -imaginary] != count:
            raise bad(place, "a complex one has no conjugate; give each pair as a + bj and a - bj, with equal digits")
        for _ in range(count if imaginary >= 0 else 0):
            polynomial = np.convolve(polynomial, [1, -2 * real, real**2 + imaginary**2] if imaginary else [1, -real])
    return [rounded(c, 40) for c in polynomial]


def plant_keys(plant: Any, place: str, with_outputs: bool) -> Any:
    """A plant may also be a tuple (A, B), (A, B, C) or (A, B, C, D), a library's model, or a formula."""
    if is_object(plant):
        return plant
    if isinstance(plant, str) and "s" in plant:
        return {"tf": plant}
    if is_transfer_function(plant):
        return {"tf": transfer_rows(plant, place)}
    if is_state_space(plant):
        A, B, C, D = state_space(plant, place)
        return {"A": A, "B": B, **({"C": C, "D": D} if with_outputs else {})}
    if is_list(plant) and len(plant) in (2, 3, 4):
        refuse_polynomials(plant, place)
        return dict(zip("ABCD", plant))
    _refuse_discrete(plant, place)
    problem = "expected A and B, as an object, a pair or a state-space system, or else a transfer function"
    raise bad(place, f"{problem}; found {describe(plant)}")


def controller_keys(controller: Any) -> Any:
    """A library's model may stand for the whole controller."""
    if is_state_space(controller):
        return {"ss": controller}
    return {"tf": controller} if is_transfer_function(controller) else controller


def refuse_polynomials(parts: Any, place: str) -> None:
    """SciPy takes (num, den) and (zeros, poles, gain) as tuples too. Their parts are flat, where A has rows."""
    first, second, *gain = parts
    if not _is_flat(second) or isinstance(first, str) or (is_list(first) and len(first) > 1 and not _is_flat(first)):
        return
    if (len(gain) == 1 and not is_list(gain[0])) or (not gain and len(second) > 1):
        forms = 'a transfer function as {"tf": {"num": …, "den": …}}, or B with its rows in brackets, as [[1, 2]]'
        raise bad(place, f"ambiguous: it could be (num, den) or (zeros, poles, gain), or else matrices; give {forms}")


def _is_flat(value: Any) -> bool:
    return is_list(value) and all(isinstance(entry, Number) or np.isscalar(entry) for entry in value)


def _refuse_discrete(model: Any, place: str) -> None:
    if timing_of(model):
        remedy = "give the continuous-time model, and the controller's period as controller.sample_time"
        raise bad(place, f"a discrete-time system (dt = {model.dt}); {remedy}")
