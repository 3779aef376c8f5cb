"""The plant's modes as functions of the parameters. The controller is built once, at their nominal values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.load import input_delays
from bounds.core.loop import Loop, Mode
from bounds.core.parametric.bernstein import MOST_POINTS, needs_too_many_points
from bounds.core.parametric.family import Entries, Family, functions_in
from bounds.core.parametric.rational import Rational
from certify.building.plant import Model, longest
from certify.reading.controller.keys import reads_outputs
from certify.reading.document import RANGES
from certify.reading.formulas.parameters import Ranged, ranged_in
from certify.reading.plants import CHANNELS, MATRICES, feedthrough_of
from certify.reading.transfer.entries import entry_place, rows_of
from certify.reading.transfer.realisation import canonical
from certify.reading.transfer.text import Formula
from certify.reading.values import Document, bad

NONZERO = 'give a "nominal" value at which it is not 0'
OVERRIDDEN = "write it in the delays that override this one, or give a number"


def at_nominal(document: Document) -> Document:
    return _mapped(document, Fraction) if "parameters" in document else document  # type: ignore[no-any-return]


def with_family(
    loop: Loop, document: Document, models: list[Model], modes_from: Callable[[Document, list[Model]], tuple[Mode, ...]]
) -> Loop:
    """`loop` and `models` are the nominal ones, and `modes_from` is what made its modes from those."""
    parameters = ranged_in(document.get("parameters", {}))
    if not parameters:
        return loop
    symbolic = _mapped(document, lambda value: value.function)
    pairs = zip(symbolic["modes"], at_nominal(document)["modes"], models)
    modes = modes_from(symbolic, [_model(*own, f"modes[{k}]") for k, own in enumerate(pairs, 1)])
    delay = longest(document["delay"])
    entries = tuple(Entries(*(getattr(mode, name) for name in Entries._fields)) for mode in modes)
    family = Family(parameters, entries, getattr(delay, "function", delay))
    # The nominal plant's form was chosen on numbers, so it must be the general one's.
    for own, mode in zip(family.at(family.nominal)[0], loop.modes):
        if not all(np.array_equal(matrix, getattr(mode, name)) for name, matrix in own._asdict().items()):
            raise bad("parameters", 'the plant has another form at the nominal values; give another "nominal"')
    for place, problem in _not_covered(family, loop, symbolic):
        raise bad(place, problem)
    return replace(loop, family=family)


def _model(mode: Document, nominal: Document, model: Model, place: str) -> Model:
    if ((feedthrough_of(mode) != 0) != (feedthrough_of(nominal) != 0)).any():
        raise bad(place, f"its feedthrough vanishes at the nominal values, and not at others; {NONZERO}")
    if "tf" not in mode:
        return Model(mode["A"], mode["B"], mode.get("C", model.C))
    rows = rows_of(mode["tf"])
    for i, j in np.ndindex(len(rows), len(rows[0])):
        here = entry_place(f"{place}.tf", rows, i, j)
        shares = any(block.row == i and j in block.columns and block.columns[1:] for block in model.blocks)
        if shares and any(isinstance(c, Rational) for c in rows[i][j]["den"]):
            problem = "it shares a pole that does not decay with another entry of its row, and has a parameter in den"
            raise bad(here, f"{problem}; give A, B and C in place of the tf")
    form = canonical(rows, model.blocks)
    return Model(form.A, form.B, form.C, model.blocks)


def _not_covered(family: Family, loop: Loop, symbolic: Document) -> Iterator[tuple[str, str]]:
    moving, in_C = {own.name for own in family.parameters if own.varying}, family.names_in("C")
    in_delays, require = family.names_in("delays"), symbolic.get("require", {})
    for index, mode in enumerate(symbolic["modes"], 1):
        for key in mode.keys() - {*MATRICES, *CHANNELS, "tf", "delay"}:
            if _names_in(mode[key]):
                yield f"modes[{index}].{key}", "can't have a range; give the number that holds at worst"
        is_performance = loop.disturbances and "performance" not in {*symbolic, *mode}
        if "C" in mode and functions_in(mode["C"]) and not (reads_outputs(symbolic["controller"]) or is_performance):
            yield f"modes[{index}].C", "has a parameter, but the controller reads X; add an observer, or remove C"
        if lost := _names_in(mode.get("delay")) - _names_in(family.modes[index - 1].delays):
            yield f"modes[{index}].delay", f"the range of {min(lost)} has no effect here; {OVERRIDDEN}"
        functions = functions_in(*(getattr(family.modes[index - 1], name) for name in "ABCWZ"))
        if functions and needs_too_many_points(functions):
            problem = f"its parameters need more than the limit of {MOST_POINTS} vertices"
            yield f"modes[{index}]", f"{problem}; fix some, or name a product or a power as one parameter"
    for own in family.parameters:
        if own.name not in family.names_in(*Entries._fields):
            yield f"parameters.{own.name}", "has no effect on the loop, as it cancels or is overridden; remove it"
    if lost := _names_in(symbolic["delay"]) - in_delays:
        yield "delay", f"the range of {min(lost)} has no effect here; {OVERRIDDEN}"
    read = "what the controller reads (C, or an ideal derivative's C A)"
    if moving & in_C:
        yield f"parameters.{min(moving & in_C)}.varying", f"not covered in {read}, as U then jumps; move it into B"
    if in_C and loop.sampled:
        yield f"parameters.{min(in_C)}", f"not covered in {read} under sampling; scale the state to move it into B"
    scheduled = loop.scheduled or any(not np.array_equal(mode.C, family.modes[0].C) for mode in family.modes)
    if moving & in_delays and scheduled:
        problem = "a moving delay is not covered where the gain, the predictor or C follows the mode"
        yield f"parameters.{min(moving & in_delays)}.varying", f"{problem}; make it constant"
    if moving & in_delays and "sensitivity" in require and not input_delays(loop):
        yield "require.sensitivity", "not covered where an input has several delays and one moves; make it constant"
    for key in (key for key in RANGES if key in require and in_delays):
        yield f"require.{key}", f"the delay has a range already, from {min(in_delays)}; widen that, and remove this key"
    if in_C and "spread" in require:
        yield "require.spread", f"not covered with a parameter in {read}; list the farthest plants as modes"


def _names_in(value: Any) -> set[str]:
    return {name for own in functions_in(np.array(value, dtype=object, ndmin=1)) for name in own.names}


def _mapped(value: Any, change: Callable[[Ranged], Any]) -> Any:
    if isinstance(value, Formula):
        return Formula.of(_mapped(value.entry, change), value.variable, value)
    if isinstance(value, dict):
        return {key: _mapped(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_mapped(item, change) for item in value]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.frompyfunc(lambda item: _mapped(item, change), 1, 1)(value)
    return change(value) if isinstance(value, Ranged) else value
