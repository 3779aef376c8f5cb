"""Checks a system's description, and returns it with proper keys and exact numbers.

The result is itself a valid description, and holds only the keys that were given.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from certify import limits
from certify.reading.matrices import Grid, grid, matrix, vector, weight
from certify.reading.values import (
    at_least_zero,
    bad,
    choice,
    complex_number,
    describe,
    fields,
    integer,
    is_list,
    is_object,
    items,
    label,
    number,
)
from certify.text import decimal

FORMAT = 1
Document = dict[str, Any]
LABELS = ("$schema", "name", "description")
REQUIRED = ("delay", "modes", "controller")
OPTIONAL = (*LABELS, "format", "dwell_time", "lyapunov_Q", "require", "simulation")
GAINS = ("K", "poles", "lqr")
PREDICTORS = ("average", "none", "per_mode")


def check_document(value: Any) -> Document:
    given = fields(value, "", REQUIRED, OPTIONAL)
    document: Document = {key: label(given[key], key) for key in LABELS if key in given}
    if "format" in given:
        document["format"] = check_format(given["format"], FORMAT)
    document.update({key: at_least_zero(given[key], key) for key in ("delay", "dwell_time") if key in given})
    controller = fields(given["controller"], "controller", (), (*GAINS, "sign", "average", "predictor"))
    document["modes"] = modes = check_modes(given["modes"], "modes", inputs_known="K" in controller)
    n, m = modes[0]["B"].shape
    document["controller"] = _controller(controller, n, m, len(modes))
    if "lyapunov_Q" in given:
        document["lyapunov_Q"] = weight(given["lyapunov_Q"], "lyapunov_Q", n, definite=True)
    if "require" in given:
        required = fields(given["require"], "require", (), ("decay_rate", "spread"))
        document["require"] = {key: at_least_zero(item, f"require.{key}") for key, item in required.items()}
    if "simulation" in given:
        document["simulation"] = _simulation(given["simulation"], n, m, len(modes))
    return document


def check_format(value: Any, newest: int) -> int:
    version = integer(value, "format", 1, 10**6)
    if version > newest:
        raise bad("format", f"{version} is newer than this version reads ({newest}); upgrade certify")
    return version


def check_modes(value: Any, place: str, inputs_known: bool = True) -> list[Document]:
    """Every shape is checked before any number is read, so that oversized input is refused quickly."""
    grids: list[tuple[Document, Grid, Grid]] = []
    for index, mode in enumerate(items(value, place, limits.MODES, "modes"), 1):
        here = f"{place}[{index}]"
        given = fields(_as_object(mode, here), here, ("A", "B"), ("name",))
        A = grid(given["A"], f"{here}.A", flat_is_row=True)
        if not grids and A.shape[0] != A.shape[1] and not A.commas:
            raise bad(A.place, f"expected a square matrix, found {A.shape[0]} × {A.shape[1]}; give it row by row")
        n = (grids[0][1] if grids else A).shape[0]
        A, B = A.checked(n, n), grid(given["B"], f"{here}.B", flat_is_row=n == 1)
        m = (grids[0][2] if grids else B).shape[1]
        if m > limits.INPUTS:
            raise bad(B.place, f"expected at most {limits.INPUTS} columns (the limit on inputs), found {m}")
        if not inputs_known:
            B.refuse_commas()
        name = {"name": label(given["name"], f"{here}.name")} if "name" in given else {}
        grids.append((name, A, B.checked(n, m)))
    return [{**name, "A": A.numbers(), "B": B.numbers()} for name, A, B in grids]


def _as_object(plant: Any, place: str) -> Any:
    """A plant may also be an (A, B) pair or a state-space object."""
    if is_object(plant):
        return plant
    if getattr(plant, "dt", None):
        raise bad(place, f"a discrete-time system (dt = {plant.dt}); give the continuous-time model")
    if hasattr(plant, "A") and hasattr(plant, "B"):
        return {"A": plant.A, "B": plant.B}
    if is_list(plant) and len(plant) == 2:
        return {"A": plant[0], "B": plant[1]}
    raise bad(place, f"expected A and B, as an object, a pair or a state-space system; found {describe(plant)}")


def _controller(given: Document, n: int, m: int, modes: int) -> Document:
    chosen = [key for key in GAINS if key in given]
    if len(chosen) != 1:
        raise bad("controller", f"expected exactly one of K, poles and lqr, found {' and '.join(chosen) or 'none'}")
    controller: Document = {}
    if "K" in given:
        controller["K"] = matrix(given["K"], "controller.K", m, n)
    elif "poles" in given:
        poles = enumerate(vector(given["poles"], "controller.poles", n), 1)
        controller["poles"] = [_pole(*complex_number(pole, f"controller.poles[{k}]")) for k, pole in poles]
    else:
        weights = fields(given["lqr"], "controller.lqr", ("Q", "R"))
        controller["lqr"] = {
            "Q": weight(weights["Q"], "controller.lqr.Q", n, definite=False),
            "R": weight(weights["R"], "controller.lqr.R", m, definite=True),
        }
    if "sign" in given:
        sign = number(given["sign"], "controller.sign")
        if abs(sign) != 1:
            raise bad("controller.sign", f"expected 1 or -1, found {decimal(sign)}")
        controller["sign"] = int(sign)
    if "average" in given:
        controller["average"] = _average(given["average"], n, m, modes)
    if "predictor" in given:
        controller["predictor"] = choice(given["predictor"], "controller.predictor", PREDICTORS)
    return controller


def _pole(real: Fraction, imaginary: Fraction) -> Fraction | str:
    return f"{decimal(real)}{'+' * (imaginary > 0)}{decimal(imaginary)}j" if imaginary else real


def _average(value: Any, n: int, m: int, modes: int) -> Any:
    place = "controller.average"
    if isinstance(value, str):
        return choice(value, place, ("mean", "minimax"))
    given = fields(_as_object(value, place), place, (), ("mode", "A", "B"))
    if set(given) == {"mode"}:
        return {"mode": integer(given["mode"], f"{place}.mode", 1, modes)}
    if set(given) != {"A", "B"}:
        raise bad(place, f"expected either mode, or both A and B; found {' and '.join(given) or 'nothing'}")
    return {"A": matrix(given["A"], f"{place}.A", n, n), "B": matrix(given["B"], f"{place}.B", n, m)}


def _simulation(value: Any, n: int, m: int, modes: int) -> Document:
    given = fields(value, "simulation", (), ("x0", "u0", "horizon", "seed", "signal"))
    settings: Document = {}
    for key, length in (("x0", n), ("u0", m)):
        if key in given:
            place = f"simulation.{key}"
            entries = vector(given[key], place, length)
            entries *= length if key == "u0" and len(entries) == 1 else 1
            if len(entries) != length:
                raise bad(place, f"expected {length} entries, found {len(entries)}")
            settings[key] = [number(entry, f"{place}[{k}]") for k, entry in enumerate(entries, 1)]
    if "horizon" in given:
        settings["horizon"] = at_least_zero(given["horizon"], "simulation.horizon", positive=True)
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
