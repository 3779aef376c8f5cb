"""A proof's frozen records as JSON and back, by the types of their fields."""

from dataclasses import is_dataclass
from fractions import Fraction
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from bounds.core.claims import LARGEST_EXPONENT, NO_LAYER, Functional, Segment, Track
from bounds.core.exact import Array
from bounds.verifier.stepped.flow import PeriodicProof
from certify.common import limits
from certify.common.errors import InputError
from certify.reading.values import bad, describe, integer, is_list, is_object, label, number

LARGEST_INTEGER = 10**15  # each check bounds its own integers
_DIMENSIONS = {Functional: {"input_scale": 1, "basis": 2, "P": 3, "S": 2, "R": 2}, Segment: {"S": 2, "R": 2}}
_SHAPES = ("a finite number", "a list", "a matrix", "a list of matrices")
_OPTIONAL = ("older", "weights", "lead", "leads", "levels")  # each is written only if there is one


def damaged(place: str, problem: str) -> InputError:
    return bad(place, f"{problem}; generate the certificate again")


def encoded(value: Any) -> Any:
    """What `exact_json` can write."""
    if isinstance(value, Track):
        exits = [[target + 1 for target in targets] for targets in value.exits]
        nodes, levels = [k + 1 for k in value.nodes], {"levels": value.levels} if value.levels else {}
        return {"mode": value.mode + 1, "knots": value.knots, "nodes": nodes, "exits": exits, **levels}
    if isinstance(value, Functional | PeriodicProof):
        return {key: encoded(item) for key, item in vars(value).items() if key not in _OPTIONAL or item}
    if is_dataclass(value) or hasattr(value, "_fields"):
        return {key: encoded(getattr(value, key)) for key in get_type_hints(type(value))}
    if isinstance(value, dict):
        return {key: encoded(item) for key, item in value.items()}
    if isinstance(value, complex):
        return [value.real, value.imag]
    return [encoded(item) for item in value] if isinstance(value, tuple) else value


def decoded(kind: Any, value: Any, place: str) -> Any:
    """Checks only the form. Whether the parts fit together, and prove anything, is the verifier's question."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind == Array:
        return doubles(value, place)
    if origin in (Union, UnionType):
        (other,) = (argument for argument in arguments if argument is not NoneType)
        return None if value is None else decoded(other, value, place)
    if origin is tuple:
        entries = _listed(value, place, None if arguments[-1] is ... else len(arguments))
        kinds = arguments[:1] * len(entries) if arguments[-1] is ... else arguments
        return tuple(decoded(own, entry, f"{place}[{k}]") for k, (own, entry) in enumerate(zip(kinds, entries), 1))
    if origin is dict:
        given = _pairs(value, place)
        return {label(key, place): decoded(arguments[1], item, f"{place}.{key}") for key, item in given.items()}
    if kind is Fraction:
        return number(value, place, LARGEST_EXPONENT)
    if kind is float:
        return float(doubles(value, place, 0))
    if kind is complex:
        return complex(*decoded(tuple[float, float], value, place))
    if kind is bool:
        if not isinstance(value, bool):
            raise damaged(place, f"expected true or false, found {describe(value)}")
        return value
    if kind is str:
        return label(value, place)
    if kind is int:
        return integer(value, place, -LARGEST_INTEGER, LARGEST_INTEGER)
    return _track(value, place) if kind is Track else record(kind, keyed(value, place, keys_of(kind)), place)


def keys_of(kind: type) -> tuple[str, ...]:
    return tuple(get_type_hints(kind))


def keyed(value: Any, place: str, expected: tuple[str, ...]) -> dict[str, Any]:
    """Letter case matters here, since R and r are different things."""
    given = _pairs(value, place)
    for key in (*expected, *given):
        if key not in expected or (key not in given and key not in _OPTIONAL):
            raise damaged(place, f"{'lacks the' if key in expected else 'has an unknown'} key {describe(key)}")
    return given


def record(kind: type, given: dict[str, Any], place: str, **known: Any) -> Any:
    """One of these from the keys that it has fields for, and from the fields that are `known` already."""
    for key, own in get_type_hints(kind).items():
        if key in known or key not in given:
            continue
        here = f"{place}.{key}"
        if kind in _DIMENSIONS and key == "order":
            known[key] = integer(given[key], here, 0, limits.ORDER)
        elif kind in _DIMENSIONS and key == "layer":
            known[key] = NO_LAYER if given[key] == [] else doubles(given[key], here, 2)
        elif key in _DIMENSIONS.get(kind, ()):
            known[key] = doubles(given[key], here, _DIMENSIONS[kind][key])
        elif key in ("rate", "lead"):
            known[key] = number(given[key], here)
        else:
            known[key] = decoded(own, given[key], here)
    return kind(**known)


def doubles(value: Any, place: str, dimensions: int | None = None) -> Array:
    """A proof's numbers are the doubles nearest to what is written."""
    if is_list(value) and len(value) > limits.NODES:
        raise bad(place, f"more than the limit of {limits.NODES} entries")
    try:
        array = np.array(value, dtype=float)
    except (ValueError, TypeError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all() or (dimensions is not None and (array.ndim != dimensions or not array.size)):
        shape = "an array" if dimensions is None else _SHAPES[dimensions]
        raise damaged(place, f"expected {shape}{' of finite numbers' * (dimensions != 0)}")
    return array


def _pairs(value: Any, place: str) -> dict[str, Any]:
    if not is_object(value):
        raise damaged(place, f"expected an object, found {describe(value)}")
    if len(dict(value)) != len(value):
        raise damaged(place, "has a duplicate key")
    return dict(value)


def _listed(value: Any, place: str, length: int | None) -> list[Any]:
    if not is_list(value) or len(value) > limits.NODES or length not in (None, len(value)):
        raise damaged(place, f"expected a list of {length or f'at most {limits.NODES}'} entries")
    return list(value)


def _track(value: Any, place: str) -> Track:
    given = keyed(value, place, keys_of(Track))

    def indices(entries: Any, key: str) -> tuple[int, ...]:
        here = f"{place}.{key}"
        return tuple(integer(entry, here, 1, limits.NODES) - 1 for entry in _listed(entries, here, None))

    def numbers(key: str) -> tuple[Fraction, ...]:
        here = f"{place}.{key}"
        return tuple(number(entry, here) for entry in _listed(given.get(key, []), here, None))

    return Track(
        mode=integer(given["mode"], f"{place}.mode", 1, limits.MODES) - 1,
        knots=numbers("knots"),
        nodes=indices(given["nodes"], "nodes"),
        exits=tuple(indices(targets, "exits") for targets in _listed(given["exits"], f"{place}.exits", None)),
        levels=numbers("levels"),
    )
