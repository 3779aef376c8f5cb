"""The loop that a description stands for, with what a person needs to recognise it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact
from bounds.core.loop import Controller, Loop
from certify.building import smith
from certify.building.average import average_of
from certify.building.compensator import acting_on_outputs, compensator_of
from certify.building.feedback import laws_of
from certify.building.observer import observing
from certify.building.obstacles import obstacles_in
from certify.building.plant import Model, longest, models_of, modes_of, state_names
from certify.building.refusals import check_loop
from certify.building.remarks import remarks_on
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.controller.keys import kind_in, predictor_in, reads_outputs
from certify.reading.delays import for_each_input
from certify.reading.plants import top_delay
from certify.reading.values import Document


@dataclass(frozen=True, eq=False)
class Blueprint:
    """`kind` is the key that gives the controller: K, poles, lqr, gains, pid, tf or ss.

    `gains` holds each K as used, for U = +K: one, or one for each mode, or none for a pid, tf or ss. `model` is
    the plant in the predictor, the observer or Smith's copy. `assumed_delay` has a column for each input, and a row
    for each output where Smith's dead times differ; it is None if the controller uses no delay. `state_names` are
    those of ξ. `remarks` are sentences on how the description was read.
    """

    loop: Loop
    kind: str
    predictor: str
    reads_outputs: bool
    gains: tuple[Exact, ...]
    observer_gain: Exact | None
    model: Model
    assumed_delay: Exact | None
    state_names: tuple[str, ...]
    remarks: tuple[str, ...]

    @cached_property
    def obstacles(self) -> tuple[str, ...]:
        """Why no tuning can make the loop stable, each with its remedy. They explain, and prove nothing."""
        return obstacles_in(self.loop, self.model if self.predictor == "smith" else None)


class _Part(NamedTuple):
    controller: Controller
    assumed_delay: Exact | None
    names: tuple[str, ...]
    shares_states: bool = False


def build(document: Document) -> Blueprint:
    given, document = document["controller"], {**document, "delay": top_delay(document)}
    kind, predictor, choice = kind_in(given), predictor_in(given), given.get("average", "mean")
    models = models_of(document["modes"], [f"modes[{k}]" for k in range(1, len(document["modes"]) + 1)])
    model = average_of(choice, models)
    part = _compensating(document, model) if kind in COMPENSATORS else _feeding_back(document, models, model)
    # Smith's own model may have other states than the plant.
    own_states = predictor == "smith" and not isinstance(choice, str) and "mode" not in choice
    centred = choice == "mean" or (predictor in ("average", "smith") and not own_states)
    loop = Loop(
        modes_of(document, models),
        longest(document["delay"]),
        document.get("dwell_time", Fraction(0)),
        part.controller.at_period(given.get("sample_time", Fraction(0))),
        (model if centred else average_of("mean", models)).plant,
    )
    check_loop(loop, document)
    return Blueprint(
        loop=loop,
        kind=kind,
        predictor=predictor,
        reads_outputs=reads_outputs(given),
        gains=tuple(term.K for law in part.controller.laws for term in law),
        observer_gain=part.controller.L if "observer" in given else None,
        model=model,
        assumed_delay=part.assumed_delay,
        state_names=state_names(models[0]) + part.names,
        remarks=tuple(remarks_on(document, loop, models[0], part.shares_states)),
    )


def _feeding_back(document: Document, models: list[Model], average: Model) -> _Part:
    given = document["controller"]
    delays = for_each_input(given.get("delay", document["delay"]), average.B.shape[1])
    laws, assumed = laws_of(given, [model.plant for model in models], average.plant, delays), np.array([delays])
    if "observer" not in given:
        return _Part(Controller.of_laws(*laws), None if predictor_in(given) == "none" else assumed, ())
    names = tuple(f"estimate of {name}" for name in state_names(models[0]))
    return _Part(observing(given["observer"], models, average, delays, laws), assumed, names)


def _compensating(document: Document, model: Model) -> _Part:
    compensator = compensator_of(document["controller"], model.B.shape[1], len(model.C))
    shares = any(len(block.columns) > 1 for block in compensator.blocks)
    if predictor_in(document["controller"]) == "none":
        return _Part(acting_on_outputs(compensator), None, compensator.names, shares)
    times = smith.assumed_dead_times(document, model)
    names = tuple(f"{part} {name}" for part in ("model's", "delayed model's") for name in state_names(model))
    assumed = times[:1] if (times == times[0]).all() else times
    return _Part(smith.predicting(compensator, model, times), assumed, compensator.names + names, shares)
