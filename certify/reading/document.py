"""Checks a system's description, and returns it with proper keys and exact numbers.

The result is itself a valid description, and holds only the keys that were given. Their order is part of the hash.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from certify.common import limits
from certify.common.text import counted
from certify.reading.combinations import check_combinations
from certify.reading.controller.actuator import check_region
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.controller.keys import check_controller, controller_fields, reads_outputs
from certify.reading.delays import check_delay, check_range
from certify.reading.formulas.parameters import Names, ranged_in, values_within
from certify.reading.matrices import grid, vector, weight
from certify.reading.plants import (
    CHANNELS,
    Sizes,
    channel_grids,
    check_plants,
    numbers_in,
    own_delays,
    refuse_feedthrough,
)
from certify.reading.values import Document, at_least_zero, bad, fields, integer, is_list, items, label, number

FORMAT = 1
LABELS = ("$schema", "name", "description")
REQUIRED = {
    "modes": "a list of plants, each with A and B, or with a tf",
    "controller": "a gain K, poles, a pid or another kind of controller",
}
OPTIONAL = (
    *LABELS,
    "format",
    "parameters",
    "delay",
    "dwell_time",
    "lyapunov_Q",
    "require",
    "simulation",
    "labels",
    *CHANNELS,
)
RANGES = ("delay", "varying_delay")


def check_document(value: Any) -> Document:
    given = fields(value, "", (), (*REQUIRED, *OPTIONAL))
    for key, what in REQUIRED.items():
        if key not in given:
            raise bad(key, f"missing; add this key with {what}")
    document: Document = {key: label(given[key], key) for key in LABELS if key in given}
    if "format" in given:
        document["format"] = check_format(given["format"], FORMAT)
    controller = controller_fields(given["controller"])
    with_outputs = reads_outputs(controller) or ("disturbance" in given and "performance" not in given)
    names = Names(given["parameters"]) if "parameters" in given else None

    def expressions(of_plant: bool) -> AbstractContextManager[None]:
        return names.reading(of_plant) if names else nullcontext()

    with expressions(of_plant=True):
        modes, sizes = check_plants(given["modes"], "modes", "K" in controller, with_outputs)
    for index, mode in enumerate(modes if not controller.keys() & COMPENSATORS else (), 1):
        remedy = "add the sensor's lag as a state, or call it \"delay\" if it is the mode's delay"
        refuse_feedthrough(mode, f"modes[{index}]", f"only a pid, tf or ss is covered then; {remedy}")
    if "delay" in given:
        with expressions(of_plant=True):
            document["delay"] = check_delay(given["delay"], "delay", sizes.inputs)
    elif None in own_delays(modes):
        what = "the plant's dead time, even if it is 0"
        raise bad("delay", f"missing; add this key with {what}, or give each mode or each entry of a tf its own")
    if "dwell_time" in given:
        document["dwell_time"] = at_least_zero(given["dwell_time"], "dwell_time")
    with expressions(of_plant=False):
        document.update(modes=modes, controller=check_controller(controller, sizes))
    with expressions(of_plant=True):
        document.update(numbers_in(channel_grids(given, "", sizes.states)))
    if names and (used := names.description()):
        document["parameters"] = used
    if "lyapunov_Q" in given:
        document["lyapunov_Q"] = weight(given["lyapunov_Q"], "lyapunov_Q", sizes.states, definite=True)
    if "require" in given:
        document["require"] = _requirements(given["require"], document["controller"], sizes.states)
    if "simulation" in given:
        document["simulation"] = _simulation(given["simulation"], sizes.states, sizes.inputs, sizes.modes)
    if "parameters" in document.get("simulation", {}):
        values = document["simulation"]["parameters"]
        document["simulation"]["parameters"] = values_within(values, ranged_in(document.get("parameters", {})))
    if "labels" in given:
        document["labels"] = _labels(given["labels"], sizes)
    check_combinations(document, sizes)
    return document


def check_format(value: Any, newest: int) -> int:
    version = integer(value, "format", 1, 10**6)
    if version > newest:
        raise bad("format", f"{version} is newer than this version reads ({newest}); upgrade certify")
    return version


def _requirements(value: Any, controller: Document, states: int) -> Document:
    required: Document = {}
    ordered = (*RANGES, "disturbance_gain", "sensitivity", "region")
    given = fields(value, "require", (), ("decay_rate", "spread", *ordered))
    # Existing hashes have the first two in the file's own order.
    for key in sorted(given, key=lambda key: ordered.index(key) if key in ordered else -1):
        item, place = given[key], f"require.{key}"
        if key in RANGES:
            required[key] = check_range(item, place)
        elif key == "region":
            required[key] = check_region(item, controller, states)
        else:
            required[key] = at_least_zero(item, place, positive=key in ("disturbance_gain", "sensitivity"))
    return required


def _labels(value: Any, sizes: Sizes) -> Document:
    counts = {"states": sizes.states, "inputs": sizes.inputs, "outputs": sizes.outputs}
    given = fields(value, "labels", (), (*counts, "time"))
    labels: Document = {}
    for key in (key for key in counts if key in given):
        listed, place = given[key] if is_list(given[key]) else [given[key]], f"labels.{key}"
        names = [name for row in listed for name in (row if is_list(row) else [row])]  # a cell array has rows
        if len(names) != counts[key]:
            problem = f"expected {counted(counts[key], 'name')}, found {len(names)}"
            raise bad(place, f"{problem}; list one for each of the plant's {key}")
        labels[key] = [label(name, f"{place}[{k}]") for k, name in enumerate(names, 1)]
    return labels | ({"time": label(given["time"], "labels.time")} if "time" in given else {})


def _simulation(value: Any, n: int, m: int, modes: int) -> Document:
    given = fields(
        value, "simulation", (), ("x0", "u0", "xc0", "set_point", "horizon", "seed", "signal", "spread", "parameters")
    )
    settings: Document = {}
    for key, length in (("x0", n), ("u0", m)):
        if key in given:
            place = f"simulation.{key}"
            entries = vector(given[key], place, length)
            entries *= length if key == "u0" and len(entries) == 1 else 1
            if len(entries) != length:
                raise bad(place, f"expected {length} entries, found {len(entries)}")
            settings[key] = [number(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1)]
    if "xc0" in given:
        # Its length is checked once the controller is built, and may be above the limit on a plant's states.
        place, most = "simulation.xc0", limits.CONTROLLER_STATES
        long = is_list(given["xc0"]) and len(given["xc0"]) > limits.STATES
        entries = items(given["xc0"], place, most, "entries") if long else vector(given["xc0"], place, 0)
        settings["xc0"] = [number(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1)]
    if "set_point" in given:
        place = "simulation.set_point"
        entries = vector(given["set_point"], place, 0)
        settings["set_point"] = [number(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1)]
    if "horizon" in given:
        settings["horizon"] = at_least_zero(given["horizon"], "simulation.horizon", positive=True)
    if "spread" in given:
        settings["spread"] = at_least_zero(given["spread"], "simulation.spread")
    if "parameters" in given:
        settings["parameters"] = given["parameters"]
    if "seed" in given:
        settings["seed"] = integer(given["seed"], "simulation.seed", 0, 2**63)
    if "signal" in given:
        settings["signal"] = _signal(given["signal"], modes)
    return settings


def _signal(value: Any, modes: int) -> list[Sequence[Any]]:
    place = "simulation.signal"
    entries = items(
        grid(value, place, True).rows if isinstance(value, str) else value, place, limits.SIGNAL_ENTRIES, "entries"
    )
    entries = entries if is_list(entries[0]) else [entries]
    signal: list[Sequence[Any]] = []
    for index, entry in enumerate(entries, 1):
        here = f"{place}[{index}]"
        if not is_list(entry) or len(entry) != 2:
            raise bad(here, "expected a pair [mode, duration]")
        if entry[1] is None and index < len(entries):
            raise bad(here, "only the last mode can be held for ever; give this one a duration")
        duration = None if entry[1] is None else at_least_zero(entry[1], f"{here} duration", positive=True)
        signal.append([integer(entry[0], f"{here} mode", 1, modes), duration])
    return signal
