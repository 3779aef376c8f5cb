"""The loop that a description stands for, with what a person needs to recognise it."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Exact, product
from bounds.core.loop import Controller, Loop, Mode
from bounds.runtime.failures import NumericalFailure
from certify.building.anti_windup import refuse_limits_with_feedthrough, with_actuator
from certify.building.controller import smith
from certify.building.controller.average import average_of
from certify.building.controller.compensator import acting_on_outputs, differentiated
from certify.building.controller.derivative import rates_survive_spread, with_rates
from certify.building.controller.feedback import laws_of
from certify.building.controller.observer import observing
from certify.building.family import at_nominal, with_family
from certify.building.feedthrough import UNSAMPLED, Feedthrough, absorbed, absorbing, feedthroughs_of, with_gains_last
from certify.building.obstacles import obstacles_in
from certify.building.plant import Model, longest, models_of, modes_of, state_names, with_rules
from certify.building.refusals import check_loop
from certify.building.remarks import remarks_on
from certify.building.sampled.coding import compensator_as_run, filter_as_run, is_discretised
from certify.building.sampled.doubts import sampling_warnings
from certify.common.errors import InputError
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.controller.domain import given_in_z, period_in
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
    those of ξ. `remarks` are sentences on how the description was read, and `warnings` say where that is
    probably not what was meant.

    With `feedthroughs`, the loop's plant holds the controller's states after its own `plant_states`. `fixed` has the
    parameters at whose other values the varied loop would not be the described one, each with the reason.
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
    warnings: tuple[str, ...]
    plant_states: int
    feedthroughs: tuple[Feedthrough, ...]
    fixed: dict[str, str]

    @cached_property
    def obstacles(self) -> tuple[str, ...]:
        """Why no tuning can make the loop stable, each with its remedy. They explain, and prove nothing."""
        return obstacles_in(self.loop, self.model if self.predictor == "smith" else None)


class _Part(NamedTuple):
    controller: Controller
    assumed_delay: Exact | None
    names: tuple[str, ...]
    shares_states: bool = False
    differentiates: bool = False
    rates: tuple[int, ...] = ()  # the outputs whose rates it reads, after y
    feedthroughs: tuple[Feedthrough, ...] = ()


def build(document: Document) -> Blueprint:
    ranged = {**document, "delay": top_delay(document)}
    given, document = document["controller"], at_nominal(ranged)
    kind, predictor, choice = kind_in(given), predictor_in(given), given.get("average", "mean")
    models = models_of(document["modes"], [f"modes[{k}]" for k in range(1, len(document["modes"]) + 1)])
    model = average_of(choice, models)
    part = _compensating(document, models, model) if kind in COMPENSATORS else _feeding_back(document, models, model)
    # Smith's own model may have other states than the plant.
    own_states = predictor == "smith" and not isinstance(choice, str) and "mode" not in choice
    centred = choice == "mean" or (predictor in ("average", "smith") and not own_states)
    modes, rates = modes_of(document, models), list(part.rates)
    loop = Loop(
        with_rates(modes, rates, kind) if rates else modes,
        longest(document["delay"]),
        document.get("dwell_time", Fraction(0)),
        replace(part.controller, sample_time=period_in(given)),
        (model if centred else average_of("mean", models)).plant,
    )
    fixed, own_loop = _fixed(loop, part), loop
    loop = replace(loop, controller=with_actuator(loop, given, len(model.C)))
    if part.feedthroughs:
        refuse_limits_with_feedthrough(given)
        loop = absorbing(loop, part.feedthroughs, document)
    loop = with_rules(loop, document["modes"])
    check_loop(loop, document, len(part.names), fixed)
    loop = with_family(loop, ranged, models, partial(_modes_under, part, own_loop))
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
        warnings=tuple(sampling_warnings(given, loop.inputs, len(model.C)) if kind in COMPENSATORS else ()),
        plant_states=len(models[0].A),
        feedthroughs=part.feedthroughs,
        fixed=fixed,
    )


def _modes_under(part: _Part, loop: Loop, document: Document, models: list[Model]) -> tuple[Mode, ...]:
    """The modes that `build` makes of another plant, under the controller that it has made."""
    modes = modes_of(document, models)
    modes = with_rates(modes, list(part.rates), kind_in(document["controller"])) if part.rates else modes
    if not part.feedthroughs:
        return modes
    compensator = compensator_as_run(document["controller"], loop.inputs, len(models[0].C))
    return absorbed(loop.controller, modes, feedthroughs_of(document, models, compensator), document)


def _fixed(loop: Loop, part: _Part) -> dict[str, str]:
    fixed = {}
    if part.differentiates:
        fixed["sample_time"] = "an ideal derivative becomes a difference once it is sampled, so check each period apart"
        if part.rates and not rates_survive_spread(loop, list(part.rates)):
            fixed["spread"] = "the rate that an ideal derivative reads changes with the spread, so give it a filter"
    if part.feedthroughs:
        fixed["sample_time"] = UNSAMPLED
        if loop.scheduled:
            fixed["spread"] = "with a feedthrough, the modes must have the same C"
    return fixed


def _feeding_back(document: Document, models: list[Model], average: Model) -> _Part:
    given = document["controller"]
    delays = for_each_input(given.get("delay", document["delay"]), average.B.shape[1])
    laws, assumed = laws_of(given, [model.plant for model in models], average.plant, delays), np.array([delays])
    if "observer" not in given:
        return _Part(Controller.of_laws(*laws), None if predictor_in(given) == "none" else assumed, ())
    names = tuple(f"estimate of {name}" for name in state_names(models[0]))
    return _Part(observing(given["observer"], models, average, delays, laws), assumed, names)


def _compensating(document: Document, models: list[Model], model: Model) -> _Part:
    given = document["controller"]
    compensator = compensator_as_run(given, model.B.shape[1], len(model.C))
    shares = any(len(block.columns) > 1 for block in compensator.blocks)
    feedthroughs, ideal = feedthroughs_of(document, models, compensator), bool(compensator.E.any())
    if predictor_in(given) == "none":
        compensator = with_gains_last(compensator) if feedthroughs and "tf" in given else compensator
        rates = tuple(differentiated(compensator.E))
        controller = _coded(acting_on_outputs(compensator), document, models, model, len(compensator.A), 0)
        return _Part(controller, None, compensator.names, shares, ideal, rates, feedthroughs)
    times, F = smith.assumed_dead_times(document, model), filter_as_run(given, len(model.C))
    names = tuple(f"{part} {name}" for part in ("model's", "delayed model's") for name in state_names(model))
    assumed = times[:1] if (times == times[0]).all() else times
    controller = _coded(
        smith.predicting(compensator, model, times, F), document, models, model, len(compensator.A), len(F.A)
    )
    rates = tuple(differentiated(product(compensator.E, F.D)))
    return _Part(controller, assumed, compensator.names + names + F.names, shares, ideal, rates)


def _coded(
    wired: Controller, document: Document, models: list[Model], model: Model, first: int, last: int
) -> Controller:
    """Marks the difference equations. The `first` states are the compensator's, and the `last` Smith's filter's."""
    given, size = document["controller"], len(wired.A)
    if not is_discretised(given):
        return replace(wired, coded=tuple(range(first * given_in_z(given))))
    coded = (*range(first), *range(size - last, size))
    return replace(wired, coded=coded, recode=partial(_recoded, document, models, model))


def _recoded(document: Document, models: list[Model], model: Model, period: Fraction) -> Controller:
    given = {**document["controller"], "sample_time": period}
    try:
        return replace(_compensating({**document, "controller": given}, models, model).controller, sample_time=period)
    except InputError as error:
        raise NumericalFailure(str(error)) from None
