"""The report's section on the plant, in the form in which the user gave it."""

from collections.abc import Iterator
from fractions import Fraction

from certify.building.problem import Problem
from certify.common.text import decimal, markdown
from certify.reading.delays import for_each_input
from certify.reading.plants import top_delay
from certify.reading.transfer.text import expression_text
from certify.reading.values import Document
from certify.reporting.markup import blocks, matrices, table
from certify.reporting.rules import rule_sentences
from certify.reporting.transfer import transfer_block

MOST_PRINTED = 40_000  # entries of the modes
MOST_STATES_NAMED = 24
_CHANNELS = {"disturbance": "W", "performance": "Z"}


def plant_section(problem: Problem) -> str:
    loop, document = problem.loop, problem.document
    rules = loop.rules
    dwell = decimal(rules.dwell_time) + ("" if rules.dwell_time else " (any switching)") if rules.plain else "see below"
    facts = (
        str(problem.blueprint.plant_states),
        str(loop.inputs),
        str(len(loop.modes)),
        _delay(top_delay(document)),
        dwell,
    )
    parts = [
        "## System",
        f"Description: {markdown(document['description'])}" if document.get("description") else None,
        " ".join([*_equations(problem), *map(markdown, problem.blueprint.remarks)]),
        table(("States", "Inputs", "Modes", "Delay D", "Dwell time τ_d"), [facts]),
        None if rules.plain else " ".join(rule_sentences(rules)),
        _state_names(problem),
        _labels(problem),
    ]
    if len(loop.modes) * loop.states**2 > MOST_PRINTED:
        return blocks(*parts, "The modes are too large to print. The hash below identifies them.")
    for number, mode in enumerate(document["modes"], 1):
        name = f" ({markdown(mode['name'])})" if mode.get("name") else ""
        parts.append(f"Mode {number}{name}" + (f", with delay {_delay(mode['delay'])}:" if "delay" in mode else ":"))
        parts.append(transfer_block("G", mode["tf"]) if "tf" in mode else None)
        parts.append(_matrices_in(mode))
    shared = _matrices_in(document)
    return blocks(*parts, shared and "For every mode that gives none of its own:", shared)


def _equations(problem: Problem) -> Iterator[str]:
    loop, first = problem.loop, problem.document["modes"][0]
    if "tf" in first:
        yield "The plant is `y = G_σ(s) U`, where σ is the mode in force."
        yield "An entry's input is delayed by its own dead time if it has one, and else by the mode's delay or by D."
    else:
        output = ", with the output `y = C_σ X`" * ("C" in first)
        if problem.blueprint.feedthroughs:
            output = ", with the output `y = C_σ X + D_σ U(t − D)`"
        yield f"The plant is `dX/dt = A_σ X(t) + B_σ U(t − D)`{output}, where σ is the mode in force."
        if isinstance(problem.document.get("delay"), list):
            yield "Each input has its own delay."
    if loop.disturbances:
        yield "A disturbance w adds `W_σ w` to dX/dt, and its effect is measured on `z = Z_σ X`."
        if not any("performance" in part for part in (problem.document, first)):
            yield "With no `performance` given, z is " + ("the output y." if first.keys() & {"C", "tf"} else "X.")


def _state_names(problem: Problem) -> str | None:
    names, n = problem.blueprint.state_names, problem.loop.states
    if len(names) > MOST_STATES_NAMED or (
        len(names) == problem.blueprint.plant_states and "tf" not in problem.document["modes"][0]
    ):
        return None
    own = f", and x_c is ({markdown('; '.join(names[n:]))})" * (len(names) > n)
    return f"In the guarantee, X is ({markdown('; '.join(names[:n]))}){own}."


def _labels(problem: Problem) -> str | None:
    rows = [(symbol, markdown(name)) for symbol, name in problem.labelled]
    return table(("Signal", "Label"), rows) if rows else None


def _matrices_in(given: Document) -> str | None:
    named = [(_CHANNELS.get(key, key), given[key]) for key in ("A", "B", "C", "D", *_CHANNELS) if key in given]
    shown = [(name, value) for name, value in named if not isinstance(value, str)]
    return blocks(matrices(shown) if shown else None, "W = B: it is at the input." * (len(shown) < len(named)))


def _delay(delay: Fraction | list[Fraction]) -> str:
    return ", ".join(
        markdown(getattr(own, "text", "") or expression_text(own)) or decimal(own) for own in for_each_input(delay, 1)
    )
