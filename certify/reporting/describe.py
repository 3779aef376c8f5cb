"""Loops, signals and claims in the user's terms, in which modes count from 1."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bounds.core.claims import Claim, ClosedFormProof
from bounds.core.exact import fraction
from bounds.core.loop import Loop
from bounds.core.points import parameters_of
from bounds.core.signals import Signal
from bounds.core.statement import Starts
from certify.building.problem import Problem, signal_list
from certify.common.text import counted, decimal, plain
from certify.reporting.rules import rules_in_brief
from certify.reporting.transfer import formulas_read

if TYPE_CHECKING:
    from bounds.numeric.candidates import Counterexample

MOST_DELAYS_LISTED = 4
_PREDICTORS = {
    "none": "no",
    "average": "average",
    "per_mode": "per-mode",
    "current_mode": "current-mode",
    "smith": "Smith's",
}


def describe_loop(loop: Loop, states: int | None = None) -> str:
    """What was read, in one line."""
    sizes = [
        counted(loop.states if states is None else states, "state"),
        counted(loop.inputs, "input"),
        counted(len(loop.modes), "mode"),
    ]
    parts = [
        *sizes,
        "nominal " * bool(loop.family and loop.family.functions("delays")) + describe_delays(loop.plant_delays),
        rules_in_brief(loop.rules),
    ]
    if loop.sampled:
        parts.append(f"sample time {decimal(loop.sample_time)}")
    parts += ["single precision"] * loop.controller.single
    parts += [f"limits {describe_limits(loop)}"] if loop.controller.limits else []
    mistaken = loop.assumed_delays not in ((), loop.plant_delays)
    return ", ".join(parts) + (f"; the controller assumes {describe_delays(loop.assumed_delays)}" if mistaken else "")


def describe_problem(problem: Problem) -> str:
    """The loop, and the predictor, which a description may leave to the default."""
    return f"{describe_loop(problem.loop, problem.blueprint.plant_states)}; {_PREDICTORS[problem.predictor]} predictor"


def describe_parameters(loop: Loop) -> str:
    """It holds the user's own names."""
    return "; ".join(
        f"{own.name} {'varying ' * own.varying}from {decimal(own.low)} to {decimal(own.high)} "
        f"(nominal {decimal(own.nominal)})"
        for own in parameters_of(loop)
    )


def describe_delays(delays: Sequence[Fraction]) -> str:
    *others, last = map(decimal, delays)
    if len(delays) > MOST_DELAYS_LISTED:
        return f"{len(delays)} delays from {others[0]} to {last}"
    return f"delays {', '.join(others)} and {last}" if others else f"delay {last}"


def describe_limits(loop: Loop) -> str:
    pairs = [f"[{decimal(low)}, {decimal(high)}]" for low, high in loop.controller.limits]
    return pairs[0] if len(set(pairs)) == 1 else " and ".join(pairs)


def describe_starts(starts: Starts) -> str:
    return f"every start with |X(0)| ≤ {_listed(starts.bounds)}" if starts.bounds else "any start"


def unclipped(loop: Loop) -> str:
    """What stands beside each figure that does not cover the limits."""
    return ", while nothing clips" * bool(loop.controller.limits)


def _listed(bounds: Sequence[Fraction]) -> str:
    return decimal(bounds[0]) if len(bounds) == 1 else f"({', '.join(map(decimal, bounds))})"


def shift_note(loop: Loop, *values: Fraction) -> str:
    """What one true delay, or a range of them, means where the plant's delays are not simply `delay`."""
    if loop.plant_delays == (loop.delay,):
        return ""
    shifts = " to ".join("+" * (value >= loop.delay) + decimal(value - loop.delay) for value in values)
    return f" (that is, the plant's {describe_delays(loop.plant_delays)} shifted by {shifts})"


def as_read(problem: Problem) -> list[str]:
    """The lines that stand under every verdict, as plain text."""
    formulas = (f"{title}: {text}" for title, text in formulas_read(problem).items())
    notes = (f"Note: {plain(note)}" for note in problem.notes)
    warnings = (f"Warning: {warning}." for warning in problem.blueprint.warnings)
    ranges = [f"Parameters: {plain(describe_parameters(problem.loop))}."] if problem.loop.family else []
    return [f"Read: {describe_problem(problem)}.", *ranges, *formulas, *notes, *warnings]


def describe_requirement(key: str, value: Any, loop: Loop) -> str:
    if key == "region":
        return f"region of {_listed(value)}"
    amount = f"range {decimal(value[0])} to {decimal(value[1])}" if isinstance(value, list) else f"of {decimal(value)}"
    return f"{key.replace('_', ' ')} {amount}{shift_note(loop, *value) if isinstance(value, list) else ''}"


def describe_signal(signal: Signal) -> str:
    return describe_stays([(mode, fraction(stay or 0)) for mode, stay in signal])


def describe_stays(signal: Sequence[tuple[int, Fraction]]) -> str:
    if len(signal) == 1:
        return f"mode {signal[0][0] + 1} held for ever"
    return "the repeated cycle " + ", ".join(f"mode {mode + 1} for {decimal(stay)}" for mode, stay in signal)


def counterexample_dict(
    found: "Counterexample | None", parameters: Mapping[str, Fraction] | None = None
) -> dict[str, Any] | None:
    if found is None:
        return None
    values: dict[str, Any] = {"x0": found.x0.tolist()} if found.lost else {}
    values |= {"parameters": {name: float(value) for name, value in parameters.items()}} if parameters else {}
    return {"signal": signal_list(found.signal), "growth_rate": found.growth_rate, "proved": found.proved, **values}


def method_of(claim: Claim) -> str:
    return "closed-form" if isinstance(claim.proof, ClosedFormProof) else "functional"
