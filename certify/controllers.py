"""From a checked description to the exact loop: the average, the gain and the law."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from bounds.exact import Exact, exact, mean
from bounds.loop import Loop, Plant, ideal_loop
from bounds.synthesis import gains
from certify.reading.document import Document
from certify.reading.values import bad, complex_number


def build_loop(document: Document) -> Loop:
    modes = tuple(Plant(mode["A"], mode["B"]) for mode in document["modes"])
    controller = document["controller"]
    average, predictor = _average(controller.get("average", "mean"), modes), controller.get("predictor")
    if predictor == "per_mode":
        law = tuple((_gain(controller, mode, f" for mode {k}"), mode) for k, mode in enumerate(modes, 1))
    else:
        modelled = Plant(average.A * 0, average.B * 0) if predictor == "none" else average
        law = ((_gain(controller, average, ""), modelled),)
    centre = _average("mean", modes) if predictor in ("none", "per_mode") else average
    return ideal_loop(modes, document["delay"], document.get("dwell_time", Fraction(0)), law, centre)


def _average(choice: Any, modes: Sequence[Plant]) -> Plant:
    if choice == "mean":
        return Plant(*(mean(matrices) for matrices in zip(*modes)))
    if choice == "minimax":
        from bounds.synthesis.minimax import ProgramTooLarge, minimax_centre

        try:
            return Plant(*(minimax_centre(matrices) for matrices in zip(*modes)))
        except ProgramTooLarge as error:
            raise bad("controller.average", f'beyond the limit for minimax: {error}; use "mean"') from None
    return modes[choice["mode"] - 1] if "mode" in choice else Plant(choice["A"], choice["B"])


def _gain(controller: Document, plant: Plant, whose: str) -> Exact:
    """In the U = +K convention. `sign` describes a given K only: computed gains need none."""
    if "K" in controller:
        return exact(controller["K"] * controller.get("sign", 1))
    place = f"controller.{'poles' if 'poles' in controller else 'lqr'}{whose}"
    try:
        if "lqr" in controller:
            K = gains.lqr(plant, **controller["lqr"])
        else:
            K = gains.place(plant, [complex_number(pole, place) for pole in controller["poles"]])
    except gains.NoSuchGain as error:
        raise bad(place, str(error)) from None
    if max(abs(entry) for entry in K.flat) > 1e100:
        raise bad(place, "the gain would be above 1e100; rescale the input's units")
    return K
