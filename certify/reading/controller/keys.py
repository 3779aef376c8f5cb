"""The controller's keys: its kind, its gains, its observer, and the plant and delay that it assumes."""

from fractions import Fraction
from typing import Any

from certify.common.text import counted, decimal
from certify.reading.controller.actuator import ACTUATOR_KEYS, check_actuator
from certify.reading.controller.compensators import COMPENSATORS, check_compensator
from certify.reading.controller.domain import DOMAIN_KEYS, check_domain
from certify.reading.delays import check_dead_times, check_delay, is_several
from certify.reading.matrices import grid, matrix, vector, weight
from certify.reading.objects import controller_keys, plant_keys
from certify.reading.plants import MATRICES, Sizes, check_dynamics, refuse_feedthrough
from certify.reading.transfer.entries import Transfer, check_transfer, rows_of
from certify.reading.values import (
    Document,
    bad,
    choice,
    complex_number,
    fields,
    integer,
    is_list,
    number,
)

KINDS = ("K", "poles", "lqr", "gains", *COMPENSATORS)
PREDICTORS = ("average", "none", "per_mode", "current_mode", "smith")
OBSERVERS = ("L", "poles", "kalman")


def controller_fields(value: Any) -> Document:
    optional = (*KINDS, "sign", "average", "predictor", "observer", "delay", "smith_filter", *DOMAIN_KEYS)
    return fields(controller_keys(value), "controller", (), (*optional, *ACTUATOR_KEYS))


def kind_in(controller: Document) -> str:
    return next(key for key in KINDS if key in controller)


def predictor_in(controller: Document) -> str:
    return controller.get("predictor", "none" if kind_in(controller) in COMPENSATORS else "average")


def reads_outputs(controller: Document) -> bool:
    """Whether it reads y, and not X."""
    return any(key in controller for key in ("observer", *COMPENSATORS))


def check_controller(given: Document, sizes: Sizes) -> Document:
    chosen = [key for key in KINDS if key in given]
    if len(chosen) != 1:
        expected = "expected exactly one of K, poles and lqr, or else one of gains, pid, tf and ss"
        raise bad("controller", f"{expected}; found {' and '.join(chosen) or 'none'}")
    (kind,) = chosen
    compensates = kind in COMPENSATORS
    controller = check_compensator(kind, given[kind], sizes) if compensates else {kind: _gain(kind, given[kind], sizes)}
    if "sign" in given:
        sign = number(given["sign"], "controller.sign")
        if abs(sign) != 1:
            raise bad("controller.sign", f"expected 1 or -1, found {decimal(sign)}")
        controller["sign"] = int(sign)
    if "average" in given:
        controller["average"] = _average(given["average"], sizes, compensates, reads_outputs(given))
    if "predictor" in given:
        controller["predictor"] = choice(given["predictor"], "controller.predictor", PREDICTORS)
    if "observer" in given:
        controller["observer"] = _observer(given["observer"], sizes)
    if "delay" in given:
        controller["delay"] = _assumed_delay(given["delay"], sizes, predictor_in(controller) == "smith")
    if "smith_filter" in given:
        controller["smith_filter"] = _smith_filter(given["smith_filter"], sizes, predictor_in(controller))
    check_domain(given, controller)
    check_actuator(given, controller, sizes)
    return controller


def _gain(kind: str, value: Any, sizes: Sizes) -> Any:
    place, n, m = f"controller.{kind}", sizes.states, sizes.inputs
    if kind == "K":
        return matrix(value, place, m, n)
    if kind == "poles":
        return _poles(value, place, n)
    if kind == "lqr":
        return _weights(value, place, n, m)
    if sizes.modes == 1 and not (is_list(value) and len(value) == 1) and _fits(value, place, m, n):
        value = [value]  # MATLAB writes a list of one as its entry
    if not is_list(value) or len(value) != sizes.modes:
        problem = (
            f"expected {counted(sizes.modes, 'gain')}, one for each mode, found {len(value) if is_list(value) else 1}"
        )
        raise bad(place, f"{problem}; list one {m} × {n} matrix for each mode, or give K for all")
    return [matrix(K, f"{place}[{k}]", m, n) for k, K in enumerate(value, 1)]


def _fits(value: Any, place: str, rows: int, columns: int) -> bool:
    nested = is_list(value) and len(value) and is_list(value[0]) and len(value[0]) and is_list(value[0][0])
    return not nested and grid(value, place, flat_is_row=rows == 1).shape == (rows, columns)


def _poles(value: Any, place: str, count: int) -> list[Fraction | str]:
    poles = (complex_number(pole, f"{place}[{k}]") for k, pole in enumerate(vector(value, place, count), 1))
    return [f"{decimal(real)}{'+' * (imag > 0)}{decimal(imag)}j" if imag else real for real, imag in poles]


def _weights(value: Any, place: str, states: int, signals: int) -> Document:
    given = fields(value, place, ("Q", "R"))
    Q = weight(given["Q"], f"{place}.Q", states, definite=False)
    return {"Q": Q, "R": weight(given["R"], f"{place}.R", signals, definite=True)}


def _observer(value: Any, sizes: Sizes) -> Document:
    place, n, p = "controller.observer", sizes.states, sizes.outputs
    given = fields(value, place, (), OBSERVERS)
    if len(given) != 1:
        raise bad(place, f"expected exactly one of L, poles and kalman, found {' and '.join(given) or 'none'}")
    if "L" in given:
        return {"L": matrix(given["L"], f"{place}.L", n, p)}
    if "poles" in given:
        return {"poles": _poles(given["poles"], f"{place}.poles", n)}
    return {"kalman": _weights(given["kalman"], f"{place}.kalman", n, p)}


def _average(value: Any, sizes: Sizes, any_order: bool, with_outputs: bool) -> Any:
    """Smith's model may have another order than the plant, since only its output is used."""
    place = "controller.average"
    if isinstance(value, str) and not {"/", "("} & set(value):
        return choice(value, place, ("mean", "minimax"))
    given = fields(plant_keys(value, place, with_outputs), place, (), ("mode", *MATRICES, "tf"))
    if set(given) == {"mode"}:
        return {"mode": integer(given["mode"], f"{place}.mode", 1, sizes.modes)}
    if "mode" in given or not ("tf" in given or {"A", "B"} <= set(given)):
        raise bad(place, f"expected either mode, or both A and B, or tf; found {' and '.join(given) or 'nothing'}")
    if "tf" in given and not any_order:
        raise bad(f"{place}.tf", 'only the "smith" predictor takes a transfer function as its model; give A and B')
    if "tf" not in given and not (any_order and "C" in given):
        for key, columns in (("A", sizes.states), ("B", sizes.inputs)):
            grid(given[key], f"{place}.{key}", flat_is_row=sizes.states == 1).checked(sizes.states, columns)
    (model,), own = check_dynamics([given], [place])
    refuse_feedthrough(model, place, "no predictor or observer is covered with such a model; add the sensor's lag")
    if own.inputs != sizes.inputs or (own.outputs != sizes.outputs and set(model) != {"A", "B"}):
        expected = f"expected {counted(sizes.outputs, 'output')} and {counted(sizes.inputs, 'input')} as the plant has"
        raise bad(place, f"{expected}, found {own.outputs} and {own.inputs}; correct the model's shape")
    return model


def _assumed_delay(value: Any, sizes: Sizes, smith: bool) -> Any:
    place = "controller.delay"
    if smith and sizes.outputs > 1 and is_several(value) and grid(value, place, flat_is_row=True).shape[0] > 1:
        return check_dead_times(value, place, sizes.outputs, sizes.inputs)
    return check_delay(value, place, sizes.inputs)


def _smith_filter(value: Any, sizes: Sizes, predictor: str) -> Transfer:
    place, p = "controller.smith_filter", sizes.outputs
    if predictor != "smith":
        raise bad(place, 'has no effect without Smith\'s predictor; remove it, or add "predictor": "smith"')
    transfer = check_transfer(value, place, of_plant=False)
    rows = rows_of(transfer)
    if (len(rows), len(rows[0])) not in ((1, 1), (p, p)):
        problem = f"expected one entry for all outputs, or {p} × {p}; found {len(rows)} × {len(rows[0])}"
        raise bad(place, f"{problem}; write 0 where one output has no effect on another")
    if any(len(entry["num"]) > len(entry["den"]) for row in rows for entry in row):
        raise bad(place, "improper: num has a higher degree than den; add a lag to den")
    return transfer
