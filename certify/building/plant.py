"""The plant's modes as matrices, each entry of B with its delay."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, filled, identity
from bounds.core.loop import Loop, Mode, Plant
from bounds.core.rules import Stay
from certify.reading.combinations import has_disturbance
from certify.reading.controller.keys import reads_outputs
from certify.reading.delays import Delay, for_each_input
from certify.reading.rules import mode_index
from certify.reading.transfer.entries import rows_of
from certify.reading.transfer.realisation import Block, realise
from certify.reading.values import Document


class Model(NamedTuple):
    """Ẋ = A X + B U and y = C X, whatever the delay. `blocks` ties the states to a transfer function's entries."""

    A: Exact
    B: Exact
    C: Exact
    blocks: tuple[Block, ...] = ()

    @property
    def plant(self) -> Plant:
        return Plant(self.A, self.B)


def models_of(plants: list[Document], places: list[str]) -> list[Model]:
    if "tf" in plants[0]:
        forms = realise([rows_of(plant["tf"]) for plant in plants], [f"{place}.tf" for place in places])
        return [Model(form.A, form.B, form.C, form.blocks) for form in forms]
    whole_state = identity(len(plants[0]["A"]))
    return [Model(plant["A"], plant["B"], plant.get("C", whole_state)) for plant in plants]


def modes_of(document: Document, models: list[Model]) -> tuple[Mode, ...]:
    n, disturbed = len(models[0].A), has_disturbance(document)
    reads_y, whole_state, modes = reads_outputs(document["controller"]), identity(n), []
    for given, model in zip(document["modes"], models):
        own = {**document, **given}
        W, Z = (own["disturbance"], own.get("performance", model.C)) if disturbed else (filled(n, 0), filled(0, n))
        delays = delays_of(model, dead_times(given, own["delay"], model))
        C = model.C if reads_y else whole_state
        modes.append(Mode(model.A, model.B, delays, C, model.B if isinstance(W, str) else W, Z))
    return tuple(modes)


def with_rules(loop: Loop, given: list[Document]) -> Loop:
    """With each mode's own `stay` and `next`."""
    names, modes = [own.get("name") for own in given], []
    for mode, own in zip(loop.modes, given):
        following = tuple(mode_index(entry, names) for entry in own["next"]) if "next" in own else None
        modes.append(replace(mode, stay=Stay(*own["stay"]) if "stay" in own else None, next=following))
    return replace(loop, modes=tuple(modes))


def dead_times(plant: Document, default: Delay, model: Model) -> Exact:
    """From each input to each output."""
    row = for_each_input(default, model.B.shape[1])
    if "tf" not in plant:
        return np.array([row] * len(model.C), dtype=object)
    return np.array([[entry.get("delay", d) for entry, d in zip(entries, row)] for entries in rows_of(plant["tf"])])


def delays_of(model: Model, times: Exact) -> Exact:
    """In the shape of B. Where no entry feeds a state, the delay is one that occurs anyway."""
    if not model.blocks:
        return np.tile(times[0], (len(model.A), 1))
    delays = np.full(model.B.shape, times[model.blocks[0].row, model.blocks[0].columns[0]], dtype=object)
    for block in model.blocks:
        for j in block.columns:
            delays[block.states, j] = times[block.row, j]
    return delays


def state_names(model: Model) -> tuple[str, ...]:
    """An entry's first state is its share of the output."""
    if not model.blocks:
        return tuple(f"x{k}" for k in range(1, len(model.A) + 1))
    return block_names(model.blocks, "y", "u", model.B.shape[1], len(model.C))


def block_names(blocks: tuple[Block, ...], output: str, source: str, sources: int, outputs: int) -> tuple[str, ...]:
    names = []
    for block in blocks:
        name = output + str(block.row + 1) * (outputs > 1)
        name += f" from {', '.join(f'{source}{j + 1}' for j in block.columns)}" * (sources > 1)
        names += [name, *(f"{name}, state {k}" for k in range(2, len(block.states) + 1))]
    return tuple(names)


def longest(delay: Delay) -> Fraction:
    return max(for_each_input(delay, 1))
