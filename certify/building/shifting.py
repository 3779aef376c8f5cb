"""The description of a plant at another true delay, under the controller that it had."""

from fractions import Fraction
from typing import Any

from bounds.core.quantities import TRUE_DELAY
from certify.building.blueprint import Blueprint
from certify.reading.transfer.entries import rows_of
from certify.reading.transfer.text import Formula
from certify.reading.values import Document


def at_true_delay(document: Document, blueprint: Blueprint, delay: Fraction) -> Document:
    """The top-level keys that change."""
    if delay < TRUE_DELAY.least(blueprint.loop):
        raise ValueError(f"a true delay of {delay} would make one of the plant's negative")
    controller, assumed = dict(document["controller"]), blueprint.assumed_delay
    if assumed is not None:
        rows = assumed.tolist()
        controller["delay"] = rows[0][0] if len(set(assumed.flat)) == 1 else rows[0] if len(rows) == 1 else rows
        if "tf" in controller.get("average", ()):
            entries = rows_of(controller["average"]["tf"])
            controller["average"] = {"tf": [[{**entry, "delay": None} for entry in row] for row in entries]}
    plant = {key: document[key] for key in ("delay", "modes") if key in document}
    return {**_shifted(plant, delay - blueprint.loop.delay), "controller": controller}


def _shifted(value: Any, shift: Fraction, is_delay: bool = False) -> Any:
    if isinstance(value, Formula):
        return Formula.of(_shifted(value.entry, shift)) if "delay" in value.entry else value
    if isinstance(value, dict):
        return {key: _shifted(item, shift, key == "delay") for key, item in value.items()}
    if isinstance(value, list):
        return [_shifted(item, shift, is_delay) for item in value]
    # Only a delay that nothing uses, such as a zero entry's, can fall below 0.
    return max(value + shift, Fraction(0)) if is_delay else value
