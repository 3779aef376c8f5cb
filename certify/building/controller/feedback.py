"""Gains on the state, and the predictors that they act through."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb_mat

from bounds.core.exact import Exact, exact, precision, rational
from bounds.core.loop import Law, Plant, Predictor
from bounds.synthesis import gains
from certify.reading.controller.keys import kind_in, predictor_in
from certify.reading.values import Document, bad, complex_number

LARGEST_GAIN = 1e100


def laws_of(controller: Document, plants: Sequence[Plant], average: Plant, delays: list[Fraction]) -> tuple[Law, ...]:
    """One law for all modes, or one for each where they differ."""
    predictor = predictor_in(controller)
    own = predictor in ("per_mode", "current_mode")
    terms = []
    for index in range(len(plants) if own or "gains" in controller else 1):
        plant = plants[index] if own else average
        modelled = Plant(plant.A * 0, plant.B * 0) if predictor == "none" else plant
        if "K" in controller or "gains" in controller:
            given = controller["K"] if "K" in controller else controller["gains"][index]
            K = exact(given * controller.get("sign", 1))
        else:
            place = f"controller.{kind_in(controller)}" + f" for mode {index + 1}" * own
            K = _designed(controller, plant if predictor == "none" else _as_predicted(plant, delays, place), place)
        terms.append(Predictor.of(K, modelled, delays))
    if predictor == "per_mode":
        return (tuple(terms),)
    alike = all(np.array_equal(mine, first) for term in terms[1:] for mine, first in zip(term[:3], terms[0][:3]))
    return tuple((term,) for term in (terms[:1] if alike else terms))


def bounded(gain: Exact, place: str, signal: str) -> Exact:
    if max(abs(entry) for entry in gain.flat) > LARGEST_GAIN:
        raise bad(place, f"the gain would be above 1e100; rescale the {signal}'s units")
    return gain


def _designed(controller: Document, plant: Plant, place: str) -> Exact:
    """In the U = +K convention. `sign` describes a given K only: computed gains need none."""
    try:
        if "lqr" in controller:
            K = gains.lqr(plant, **controller["lqr"])
        else:
            K = gains.place(plant, [complex_number(pole, place) for pole in controller["poles"]])
    except gains.NoSuchGain as error:
        raise bad(place, str(error)) from None
    return bounded(K, place, "input")


def _as_predicted(plant: Plant, delays: list[Fraction], place: str) -> Plant:
    """The prediction follows A and the columns e^{A(D − D_k)} B_k, where D is the longest delay."""
    B = plant.B.copy()
    for k, delay in enumerate(delays):
        if delay < max(delays):
            with precision(256):
                column = arb_mat(rational(plant.A * (max(delays) - delay))).exp() * arb_mat(rational(B[:, [k]]))
                if not all(abs(ball) < LARGEST_GAIN for ball in column.entries()):
                    raise bad(place, "the plant grows by more than 1e100 between two inputs' delays; check their units")
                B[:, k] = exact([float(ball) for ball in column.entries()])[0]
    return Plant(plant.A, B)
