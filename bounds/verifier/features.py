"""What a loop has beyond the plainest one. Each check lists the features that its theorem covers."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from bounds.core.exact import identity
from bounds.core.loop import Controller, Loop, Mode

FEATURES: dict[str, Callable[[Loop], Any]] = {
    "a delay": lambda loop: loop.span,
    "unequal delays": lambda loop: {*loop.plant_delays, *loop.assumed_delays} != {loop.delay},
    "outputs": lambda loop: not all(np.array_equal(mode.C, identity(loop.states)) for mode in loop.modes),
    "a controller with states": lambda loop: loop.size > loop.states,
    "a direct gain": lambda loop: loop.controller.direct.any() or not loop.law,
    "scheduling": lambda loop: loop.scheduled,
    "a disturbance": lambda loop: loop.disturbances,
    "switching rules": lambda loop: not loop.rules.plain,
    "sampling": lambda loop: loop.sampled,
    "a difference equation": lambda loop: loop.controller.coded,
}
# Spelt out, so that a new feature joins neither by itself.
CONTINUOUS = {
    "a delay",
    "unequal delays",
    "outputs",
    "a controller with states",
    "a direct gain",
    "scheduling",
    "a disturbance",
    "switching rules",
}
LINEAR = CONTINUOUS | {"sampling", "a difference equation"}

# The fields that the features above describe. Any other is a feature of its own name, unless it has its default.
# Only a claim with a region is about the clipping, so the others need not know of it. All of sampling's read `single`.
# Likewise only a claim with `parameters` is about the `family`.
CLIPPING = {"limits", "anti_windup"}
DESCRIBED = {
    Loop: {"modes", "delay", "dwell_time", "controller", "centre", "family"},
    Mode: {"A", "B", "delays", "C", "W", "Z", "stay", "next"},
    Controller: {"A", "L", "B_now", "B", "delays", "direct", "laws", "sample_time", "coded", "recode", "single"}
    | CLIPPING,
}


def features_of(loop: Loop) -> set[str]:
    found = {name for name, present in FEATURES.items() if present(loop)}
    parts: list[Any] = [loop, loop.controller, *loop.modes]
    for part in parts:
        for own in (own for own in fields(part) if own.name not in DESCRIBED[type(part)]):
            if own.default is MISSING or not np.array_equal(getattr(part, own.name), own.default):
                found.add(own.name)
    return found
