"""A file's variables under the keys that they give, with a record of which were used."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from certify.common.text import shortened
from certify.reading.matlab import names
from certify.reading.matlab.arrays import Cell, OfModes, plain, same
from certify.reading.values import bad, fields

_OF_A_MODE = (*names.RULES, *names.MATRICES, *names.POLYNOMIALS, *names.CHANNELS, *names.DELAYS, "tf", "name")
_RENAMED = {"delay": "controller_delay", "tf": "controller_tf", "ss": "controller_ss"}
_MOST_LISTED = 30
# Where a value was found, the most deliberate first.
IN_MODES, LOOSE, IN_STRUCT, NUMBERED = range(4)


class Variable(NamedTuple):
    """A variable, a struct's field, or a numbered family. `sources` are the names that it was made from."""

    name: str
    value: Any
    origin: int
    sources: tuple[str, ...]


class Workspace:
    def __init__(self, variables: Iterable[tuple[str, Any]]) -> None:
        self.notes: list[str] = []
        self._found: defaultdict[str, list[Variable]] = defaultdict(list)
        self._unused: dict[str, Any] = {}
        scope: dict[str, Any] = {}
        for name, value in variables:
            if name in scope:
                raise bad(shortened(name), "duplicate variable, so its value is ambiguous; save the file again")
            scope[name] = value
        self._add_scope(scope, "", LOOSE)

    def find(self, key: str) -> list[Variable]:
        return sorted(self._found.get(key, ()), key=lambda variable: variable.origin)

    def use(self, variable: Variable) -> Any:
        for name in variable.sources:
            self._unused.pop(name, None)
        return variable.value

    def agreed(self, *keys: str) -> Variable | None:
        """The variable that gives one of these keys. If several do, they must be equal."""
        found = [variable for key in keys for variable in self.find(key)]
        for other in found[1:]:
            if not same(found[0].value, other.value):
                raise bad(
                    other.name, f"duplicate: {found[0].name} also gives the {keys[0]}, and differs; keep only one"
                )
        return found[0] if found else None

    def take(self, key: str) -> Any:
        """The key's value as a system file would hold it, or None."""
        variable = self.agreed(key)
        return plain(self.use(variable), variable.name) if variable else None

    def has_dwell_time(self) -> bool:
        """Which shows that the author had several modes in mind."""
        return any(isinstance(dwell.value, np.ndarray) and dwell.value.any() for dwell in self.find("dwell_time"))

    def unused(self) -> dict[str, Any]:
        return dict(self._unused)

    def listed_unused(self) -> str:
        shown, hidden = list(self._unused)[:_MOST_LISTED], len(self._unused) - _MOST_LISTED
        return ", ".join(shortened(name, 70) for name in shown) + (f" and {hidden} more" if hidden > 0 else "")

    def _add_scope(self, scope: dict[str, Any], prefix: str, origin: int) -> None:
        scope = {name: value for name, value in scope.items() if value is not None}
        families: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        for name, value in scope.items():
            key, here = _key_in(scope, name), prefix + name
            if key == "controller":
                self._add_controller(value, here)
            elif key in (None, "modes") and _holds_plant(value):
                self._add_plant(value, here, IN_MODES if key else IN_STRUCT)
            elif key:
                self._add(key, here, value, origin)
            else:
                self._unused[here] = value
                if family := names.numbered(name):
                    families[family[0]].append((family[1], name))
                elif known := names.meant(name):
                    raise bad(shortened(here), f'unknown name; did you mean "{known}"? If not, clear it before saving')
        for key, members in families.items():
            sources = tuple(prefix + name for _, name in sorted(members))
            pages = OfModes((1, len(members)), [scope[name] for _, name in sorted(members)])
            self._found[key].append(Variable(", ".join(sources), pages, NUMBERED, sources))

    def _add(self, key: str, name: str, value: Any, origin: int) -> None:
        self._unused[name] = value
        self._found[key].append(Variable(name, value, origin, (name,)))

    def _add_controller(self, value: Any, place: str) -> None:
        if not isinstance(value, dict):
            raise bad(place, "expected a struct with the controller's keys, such as controller.K; or else clear it")
        for key, item in fields(value, place, (), (*names.KINDS, *names.SETTINGS, *_RENAMED)).items():
            self._add(_RENAMED.get(key, key), f"{place}.{key}", item, IN_STRUCT)

    def _add_plant(self, value: Any, place: str, origin: int) -> None:
        """A struct's fields count as variables. Those of a struct array count as cell arrays over the modes."""
        elements = value.items if isinstance(value, Cell) else [value]
        scope = {}
        for name in dict.fromkeys(name for element in elements for name in element):
            column, key = [element.get(name) for element in elements], names.key_of(name)
            shared = all(same(column[0], item) for item in column[1:])
            if key == "name" and (len(column) > 1 or origin == IN_MODES):
                self._add("mode_name", f"{place}.{name}", OfModes((1, len(column)), column), origin)
            elif key and key not in _OF_A_MODE and not shared:
                remedy = "for a gain in each mode, save a cell array called gains" if key == "K" else "give it once"
                raise bad(f"{place}.{name}", f"differs between the modes, but the loop has only one; {remedy}")
            else:
                # The plant stays a list even where its modes are equal, so that they are counted.
                once = len(column) == 1 or (shared and (column[0] is None or key not in ("A", "den", "tf")))
                scope[name] = column[0] if once else OfModes((1, len(column)), column)
        self._add_scope(scope, f"{place}.", origin)


def _key_in(scope: dict[str, Any], name: str) -> str | None:
    """A small letter is more often a count or a coefficient, so it gives a key only if nothing else could."""
    key = names.key_of(name)
    if key == "tf":
        return key if isinstance(scope[name], dict | Cell | str) else None
    if name == "n" or (key == "labels" and not isinstance(scope[name], dict)):
        return None
    if key is None or len(key) > 1 or key == name:
        return key
    others = {names.key_of(other) for other in scope if other != name}
    others |= {family[0] for family in map(names.numbered, scope) if family}
    if key in others or not {"a", "b", "A", "B"} & scope.keys():
        return None
    if key == "K":
        return None if others & {*names.KINDS, "controller"} else key
    if key == "D" and not others & set(names.DELAYS):
        return key
    return key if key in "AB" or ("a" in scope and "A" not in scope) else None


def _holds_plant(value: Any) -> bool:
    if isinstance(value, Cell):
        return all(isinstance(item, dict) for item in value.items) and any(map(_holds_plant, value.items))
    if not isinstance(value, dict):
        return False
    keys = {names.key_of(name) for name in value}
    # A number called A, with no B, is more likely an area.
    matrices = any(math.prod(getattr(value.get(name), "shape", ())) > 1 for name in ("A", "A1", "A_1"))
    paired = {"A", "B"} <= keys or {"num", "den"} <= keys or {"A1", "B1"} <= value.keys() or "den1" in value
    return (
        matrices or paired or isinstance(value.get("tf"), dict | Cell | str) or any(map(_holds_plant, value.values()))
    )
