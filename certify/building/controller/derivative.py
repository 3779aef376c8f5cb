"""An ideal derivative in a continuous controller. Where C B = 0, ẏ is C A X, and is read as one more output."""

from dataclasses import replace

import numpy as np

from bounds.core.exact import Exact, product
from bounds.core.loop import Loop, Mode, at_delay
from certify.reading.values import bad


def with_rates(modes: tuple[Mode, ...], outputs: list[int], kind: str) -> tuple[Mode, ...]:
    """The modes with the rates of these outputs as further rows of C. `kind` is the controller's."""
    place, what, lag = "controller.tf", "improper", "add a fast lag such as (0.01 s + 1) to den"
    if kind == "pid":
        place, what = "controller.pid.filter", "a derivative with no filter is improper"
        lag = "give filter, a time constant above 0 such as a tenth of kd/kp, or N beside Td"
    for index, mode in enumerate(modes, 1):
        C = mode.C[outputs]
        if moves_at_once(C, mode.B, mode.delays):
            problem = f"{what}, and in mode {index} the input moves dy/dt at once, so the loop is neutral"
            raise bad(place, f"{problem}, or with no delay algebraic; {lag}, or give the sample_time at which it runs")
        if product(C, mode.W).any():
            problem = f"in mode {index} the disturbance moves dy/dt at once, and an ideal derivative passes it on to U"
            raise bad(place, f"{problem}; {lag}")
        if (modes[0].C[outputs] != C).any():
            raise bad(place, f"C changes with the mode, so y jumps, and an ideal derivative gives an impulse; {lag}")
    return tuple(replace(mode, C=np.vstack([mode.C, product(mode.C[outputs], mode.A)])) for mode in modes)


def moves_at_once(C: Exact, B: Exact, delays: Exact) -> bool:
    """Whether some input is in the rate of C x. Entries with different delays cannot cancel."""
    return any(product(C, at_delay(B, delays, delay)).any() for delay in set(delays.flat))


def rates_survive_spread(loop: Loop, outputs: list[int]) -> bool:
    """A spread moves A and B and keeps the rows of C, which are then the rates only if C A and C B do not move."""
    return not any(
        product(mode.C[outputs], mode.A - loop.centre.A).any()
        or moves_at_once(mode.C[outputs], loop.centre.B, mode.delays)
        for mode in loop.modes
    )
