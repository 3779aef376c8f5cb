"""Sentences on how a description was read, where a person might have meant something else."""

from collections.abc import Iterator
from fractions import Fraction

from bounds.core.loop import Loop
from certify.building.plant import Model
from certify.common.text import decimal
from certify.reading.controller.keys import reads_outputs
from certify.reading.delays import for_each_input
from certify.reading.values import Document

_SHARED = (
    "Entries in one row of the {}'s tf share a pole that does not decay, so they share their states and hold it once."
)


def remarks_on(document: Document, loop: Loop, plant: Model, controller_shares_states: bool) -> Iterator[str]:
    controller = document["controller"]
    if plant.blocks:
        switched = " The modes have equal orders, and a switch keeps the states, so the outputs stay continuous."
        yield "Each transfer function is in observable canonical form, with nothing cancelled." + switched * (
            len(loop.modes) > 1
        )
    if any(len(block.columns) > 1 for block in plant.blocks):
        yield _SHARED.format("plant")
    if controller_shares_states:
        yield _SHARED.format("controller")
    if "C" in document["modes"][0] and not reads_outputs(controller):
        yield "The controller reads the whole state X, and not y = C X."
    if any(isinstance({**document, **mode}.get("disturbance"), str) for mode in document["modes"]) and loop.span:
        yield "The input disturbance enters through B at once, and does not pass through the delay."
    true, assumed = loop.plant_delays, loop.assumed_delays
    if true != tuple(sorted(set(for_each_input(document["delay"], 1)))):
        yield (
            f"The plant's own {'delays run' if true[1:] else 'delay is'} {_span(true)}. A range or a margin of the "
            f"delay is about the top-level {decimal(loop.delay)}, and shifts them all by as much."
        )
    if "delay" not in controller and assumed == (loop.delay,) and not true[0] <= loop.delay <= true[-1]:
        yield (
            f"The controller assumes the top-level delay of {decimal(loop.delay)}, which is outside the plant's own "
            "delays; controller.delay sets another."
        )
    if controller.get("predictor") == "smith" and len(assumed) == 1 < len(set(loop.modes[0].delays.flat)):
        yield (
            f"Smith's model has the one dead time {decimal(assumed[0])}, while the plant has several; "
            "controller.delay also takes one for each input, or rows of them."
        )
    if loop.states > len(plant.A):
        yield (
            "The plant's input feeds through to y, and so reaches the controller's states after the dead time. "
            "The guarantee and the certificate count those states with the plant's."
        )
    if "b" in controller.get("pid", ()):
        yield "The weight b acts on the set point alone, so it does not change the loop's stability."
    if document.get("dwell_time") and any(mode.stay for mode in loop.modes):
        rest = [str(k) for k, mode in enumerate(loop.modes, 1) if not mode.stay]
        applies = f"only to mode {', '.join(rest)}" if rest else "to no mode"
        yield f"A mode's own stay replaces the dwell time, which so applies {applies}."
    if "lyapunov_Q" in document and not loop.is_ideal:
        yield "lyapunov_Q is not used: the closed-form bound needs one known delay and a continuous controller."


def _span(delays: tuple[Fraction, ...]) -> str:
    return f"from {decimal(delays[0])} to {decimal(delays[-1])}" if delays[1:] else decimal(delays[0])
