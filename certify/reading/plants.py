"""The plant's modes: matrices or transfer functions, with their own delays, outputs and disturbances."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled
from certify.common import limits
from certify.reading.delays import Delay, check_delay, for_each_input
from certify.reading.matrices import DISTURBANCES, INPUTS, OUTPUTS, Grid, grid
from certify.reading.objects import plant_keys, refuse_polynomials
from certify.reading.rules import RULE_KEYS, check_rules
from certify.reading.transfer.entries import check_transfer, entry_place, rows_of
from certify.reading.transfer.realisation import realise
from certify.reading.values import Document, bad, choice, fields, items, label

MATRICES = ("A", "B", "C", "D")
CHANNELS = ("disturbance", "performance")
MODE_KEYS = (*MATRICES, "tf", "name", "delay", *CHANNELS, *RULE_KEYS)


class Sizes(NamedTuple):
    """Without a C, the outputs are the states."""

    states: int
    inputs: int
    outputs: int
    modes: int


def check_plants(value: Any, place: str, inputs_known: bool, with_outputs: bool) -> tuple[list[Document], Sizes]:
    """`with_outputs` says whether a state-space object's C matters."""
    listed = items(value, place, limits.MODES, "modes")
    if isinstance(value, tuple) and len(value) == 2 and not isinstance(value[0], tuple):
        refuse_polynomials(value, place)
    places = [f"{place}[{index}]" for index in range(1, len(listed) + 1)]
    given = [fields(plant_keys(mode, here, with_outputs), here, (), MODE_KEYS) for mode, here in zip(listed, places)]
    plants, sizes = check_dynamics(given, places, inputs_known)
    channels = [channel_grids(mode, f"{here}.", sizes.states) for mode, here in zip(given, places)]
    modes = []
    for mode, here, plant, own in zip(given, places, plants, channels):
        name = {"name": label(mode["name"], f"{here}.name")} if "name" in mode else {}
        delay = {"delay": check_delay(mode["delay"], f"{here}.delay", sizes.inputs)} if "delay" in mode else {}
        modes.append({**name, **plant, **delay, **numbers_in(own)})
    rules = check_rules(given, [mode.get("name") for mode in modes], places)
    return [mode | own for mode, own in zip(modes, rules)], sizes


def own_delays(modes: list[Document]) -> list[Any]:
    """All that the modes give, with None wherever they leave it to the top-level one."""
    found = []
    for mode in modes:
        default: Any = mode.get("delay")
        if "tf" not in mode:
            found += for_each_input(default, 1)
        for row in rows_of(mode["tf"]) if "tf" in mode else ():
            defaults = for_each_input(default, len(row))
            found += [entry.get("delay", d) for entry, d in zip(row, defaults) if any(entry["num"])]
    return found


def top_delay(document: Document) -> Delay:
    """The top-level delay, which is the longest of the modes' own if it is left out."""
    return document["delay"] if "delay" in document else max(own_delays(document["modes"]))


def feedthrough_of(mode: Document) -> Exact:
    """D, output × input; or a single zero."""
    if "tf" not in mode:
        return mode.get("D", filled(1, 1))
    rows = rows_of(mode["tf"])
    return np.array([[e["num"][0] / e["den"][0] * (len(e["num"]) == len(e["den"])) for e in row] for row in rows])


def refuse_feedthrough(mode: Document, place: str, why: str, outputs: Any = True) -> None:
    """`outputs` says of each whether it matters."""
    for i, j in np.argwhere((feedthrough_of(mode) != 0) & np.reshape(outputs, (-1, 1))):
        here, cause = f"{place}.D", "D is not zero"
        if "tf" in mode:
            here, cause = entry_place(f"{place}.tf", rows_of(mode["tf"]), i, j), "num and den have the same degree"
        raise bad(here, f"{cause}, so the input feeds through to the output, and {why}")


def check_dynamics(
    given: Sequence[Document], places: Sequence[str], inputs_known: bool = True
) -> tuple[list[Document], Sizes]:
    """Each mode's A, B and C, or its tf."""
    for mode, here in zip(given, places):
        if "tf" in mode and (both := [key for key in MATRICES if key in mode]):
            raise bad(f"{here}.{both[0]}", "tf stands in place of A, B and C; keep one or the other")
        if ("tf" in mode) != ("tf" in given[0]):
            raise bad(here, "one mode has a tf and another has none, so their states differ; give all in one form")
    return _transfers(given, places) if "tf" in given[0] else _matrices(given, places, inputs_known)


def channel_grids(given: Document, prefix: str, states: int) -> dict[str, Grid | str]:
    """W and Z, at the top level or in a mode."""
    grids: dict[str, Grid | str] = {}
    if "disturbance" in given:
        value, place = given["disturbance"], f"{prefix}disturbance"
        if isinstance(value, str) and value.strip().isalpha():
            grids["disturbance"] = choice(value, place, ("input",))
        else:
            W = grid(value, place, flat_is_row=states == 1, columns=DISTURBANCES)
            W.refuse_commas()
            grids["disturbance"] = W.checked(states, W.shape[1])
    if "performance" in given:
        grids["performance"] = _output_grid(given["performance"], f"{prefix}performance", states)
    return grids


def numbers_in(grids: dict[str, Any]) -> Document:
    return {key: item.numbers() if isinstance(item, Grid) else item for key, item in grids.items()}


def _output_grid(value: Any, place: str, states: int, rows: int | None = None) -> Grid:
    """C or Z. With one state, nothing tells two rows from a decimal comma."""
    found = grid(value, place, flat_is_row=states > 1, rows=OUTPUTS)
    if states == 1:
        found._replace(turned=False).refuse_commas()
    return found.checked(rows or found.shape[0], states)


def _matrices(given: Sequence[Document], places: Sequence[str], inputs_known: bool) -> tuple[list[Document], Sizes]:
    """Every shape is checked before any number is read, so that oversized input is refused quickly."""
    grids: list[dict[str, Grid]] = []
    for mode, here in zip(given, places):
        for key in "AB":
            if key not in mode:
                raise bad(f"{here}.{key}", "missing; add this key with its value, or give a tf in place of A and B")
        A = grid(mode["A"], f"{here}.A", flat_is_row=True)
        if not grids and A.shape[0] != A.shape[1] and not A.commas:
            raise bad(A.place, f"expected a square matrix, found {A.shape[0]} × {A.shape[1]}; give it row by row")
        n = (grids[0]["A"] if grids else A).shape[0]
        A, B = A.checked(n, n), grid(mode["B"], f"{here}.B", flat_is_row=n == 1, columns=INPUTS)
        m = (grids[0]["B"] if grids else B).shape[1]
        if not inputs_known:
            B.refuse_commas()
        own = {"A": A, "B": B.checked(n, m)}
        if ("C" in mode) != ("C" in given[0]):
            raise bad(f"{here}.C", "one mode has a C and another has none; give it in every mode")
        if "C" in mode:
            own["C"] = _output_grid(mode["C"], f"{here}.C", n, grids[0]["C"].shape[0] if grids else None)
        if "D" in mode:
            if "C" not in mode:
                raise bad(f"{here}.D", 'a feedthrough needs a C; if this is the mode\'s delay, call it "delay"')
            own["D"] = grid(mode["D"], f"{here}.D", flat_is_row=True)
        grids.append(own)
    outputs = grids[0].get("C", grids[0]["A"]).shape[0]
    for own, mode in zip(grids, given):
        if "D" in own and (D := own.pop("D")).numbers().any():
            own["D"] = grid(mode["D"], D.place, flat_is_row=outputs == 1).checked(outputs, m)
    return [numbers_in(own) for own in grids], Sizes(n, m, outputs, len(grids))


def _transfers(given: Sequence[Document], places: Sequence[str]) -> tuple[list[Document], Sizes]:
    places = [f"{here}.tf" for here in places]
    transfers = [check_transfer(mode["tf"], here, of_plant=True) for mode, here in zip(given, places)]
    matrices = [rows_of(transfer) for transfer in transfers]
    p, m = len(matrices[0]), len(matrices[0][0])
    for rows, here in zip(matrices, places):
        if (len(rows), len(rows[0])) != (p, m):
            problem = f"expected {p} × {m} entries (output × input) as in mode 1, found {len(rows)} × {len(rows[0])}"
            raise bad(here, f"{problem}; give every mode the same inputs and outputs")
        for i, j in np.ndindex(p, m):
            if any(rows[i][j]["num"]) and not any(map(Fraction, rows[i][j]["num"])):
                problem = "it vanishes at the nominal values of its parameters, and not at others"
                raise bad(entry_place(here, rows, i, j), f'{problem}; give a "nominal" value at which it is not 0')
    n = len(realise(matrices, places)[0].A)
    if not any(any(entry["num"]) for rows in matrices for row in rows for entry in row):
        raise bad(places[0], "every entry is zero, so there is no plant; check num")
    return [{"tf": transfer} for transfer in transfers], Sizes(n, m, p, len(given))
