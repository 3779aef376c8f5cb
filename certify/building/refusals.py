"""What can be refused only once the loop is built. docs/reference/limits.md lists these."""

from bounds.core.exact import Exact
from bounds.core.load import input_delays, why_not_stored
from bounds.core.loop import Loop
from bounds.core.quantities import TRUE_DELAY
from certify.common import limits
from certify.common.text import counted, decimal
from certify.reading.controller.keys import kind_in, reads_outputs
from certify.reading.document import RANGES
from certify.reading.values import Document, bad, number


def check_loop(loop: Loop, document: Document, states: int, fixed: dict[str, str]) -> None:
    """`states` counts the controller's."""
    if not loop.states:
        raise bad("controller", "neither it nor the plant has a state, so there is no loop; check its gains")
    if "spread" in fixed and "spread" in document.get("require", {}):
        raise bad("require.spread", f"not covered: {fixed['spread']}; or list the farthest plants as modes")
    if len({*loop.plant_delays, *loop.assumed_delays}) > limits.DELAYS:
        raise bad("modes", f"more than the limit of {limits.DELAYS} different delays; round them, so that some agree")
    required, least = document.get("require", {}), TRUE_DELAY.least(loop)
    for key in (key for key in RANGES if key in required):
        if not loop.plant_delays[0] <= loop.delay <= loop.plant_delays[-1]:
            problem = f"the range is for the top-level `delay`, {decimal(loop.delay)}, which the plant's own override"
            raise bad(
                f"require.{key}", f"{problem}; set `delay` to one of them, and controller.delay to the assumed one"
            )
        if required[key][0] < least:
            problem = f"the plant's delays all shift with `delay`, and the shortest, {decimal(loop.plant_delays[0])},"
            raise bad(f"require.{key}", f"{problem} would be negative; start the range at {decimal(least)} or above")
    if "varying_delay" in required and loop.scheduled:
        problem = "not covered where the gain, the predictor or C follows the mode, as U then jumps at a switch"
        raise bad("require.varying_delay", f"{problem}; use require.delay, or one K and one C for all modes")
    if (
        "sensitivity" in required
        and not input_delays(loop)
        and (why := why_not_stored(loop, "varying_delay" in required))
    ):
        problem = f"not covered where an input has several delays and {why}"
        remedy = "give each input one delay in all modes, with a range in require.delay; or read the measured quality"
        raise bad("require.sensitivity", f"{problem}; {remedy}")
    start = document.get("simulation", {}).get("xc0")
    if start is not None and len(start) != states:
        remedy = "give one number for each" if states else "remove it"
        raise bad("simulation.xc0", f"the controller has {counted(states, 'state')}, found {len(start)}; {remedy}")
    for index, (given, mode) in enumerate(zip(document["modes"], loop.modes), 1):
        if "tf" in given:
            _check_numbers(f"modes[{index}].tf", mode.A, mode.B)
    controller, own = document["controller"], loop.controller
    if reads_outputs(controller):
        key = "observer" if "observer" in controller else kind_in(controller)
        _check_numbers(f"controller.{key}", own.A, own.L, own.B, own.direct)


def _check_numbers(place: str, *matrices: Exact) -> None:
    """Quotients and products of the user's numbers go into a certificate, and must read back from it."""
    for value in {entry for matrix in matrices for entry in matrix.flat if entry}:
        number(decimal(value), f"{place}, in state-space form")
