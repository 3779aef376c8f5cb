"""The comment that opens each exported file: what was proved, what was not, and how to run the code."""

import textwrap
from collections.abc import Iterable, Iterator

from certify.analysis.check.findings import Findings
from certify.building.problem import Problem
from certify.common.output import code_mark
from certify.common.text import decimal, plain, shortened
from certify.exporting.law import SteppedLaw
from certify.reporting.check.guarantee import gaps
from certify.reporting.check.notes.clipping import region_note, set_point_note
from certify.reporting.check.notes.requirements import detail, title
from certify.reporting.describe import describe_delays, describe_loop, describe_parameters, unclipped
from certify.reporting.rules import allowed_words, rule_sentences

WIDTH, NAME_LENGTH = 100, 300


def notice(file: str, findings: Findings, law: SteppedLaw) -> list[str]:
    """Lines of plain text, for a loop that has passed. Each language makes them safe in its own comments."""
    problem = findings.problem
    # Python and editors take orders from a file's first five lines, so the name stands below them. Its closing
    # quote keeps a backslash from the end of the line.
    return [
        code_mark(file),
        "Do not edit. The next check or export into this folder removes this file.",
        "",
        "The proof is certificate.json, which `certify verify` checks again. report.md explains it.",
        "",
        f'System:        "{plain(shortened(problem.name, NAME_LENGTH))}"',
        f"Input SHA-256: {problem.sha256} (as in result.json)",
        *textwrap.wrap(f"Loop:          {describe_loop(problem.loop)}", WIDTH, subsequent_indent=" " * 15),
        *_section("Proved, for the plant in that input and the coefficients in this code", _proved(findings)),
        *_section("Not covered", gaps(findings)),
        *_section("How to run it", _usage(problem, law)),
        *["", "Signals, counted from 1:"] * bool(problem.labelled),
        *(f'- {symbol}: "{plain(shortened(name, NAME_LENGTH))}"' for symbol, name in problem.labelled),
        "",
        "Each step computes, with y[k] the reading:",
        *(f"  {equation}" for equation in law.equations()),
    ]


def _section(title: str, points: Iterable[str]) -> Iterator[str]:
    yield from ("", f"{title}:")
    for point in points:
        yield from textwrap.wrap(point, WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def _proved(findings: Findings) -> Iterator[str]:
    loop, claim = findings.problem.loop, findings.figures.envelopes[0]
    linear = unclipped(loop)
    signals = f", under any switching{allowed_words(loop.rules)}, also between samples" * (len(loop.modes) > 1)
    yield (
        f"The loop is exponentially stable at a period of exactly {decimal(loop.sample_time)} and the plant's "
        f"{describe_delays(loop.plant_delays)}{signals}{linear}."
    )
    if loop.family:
        yield (
            f"So it is for every value of the parameters, at a decay rate of {decimal(findings.fastest_rate)}{linear}: "
            f"{plain(describe_parameters(loop))}. The delay above, and the next bound, are the nominal plant's."
        )
    if not loop.rules.plain:
        yield " ".join(rule_sentences(loop.rules))
    if note := region_note(findings):
        yield f"With its limits, {note.replace('≤', '<=')} {set_point_note(findings)}"
    state = "the plant's state" if loop.size == loop.states else "the plant's and the controller's states together"
    stored = f", plus the L2 norm of u over the last {decimal(loop.span)}," * bool(loop.span)
    bound = f"{decimal(claim.overshoot)} exp(-{decimal(claim.decay_rate)} t) times its first value"
    yield f"There, with no disturbance, the norm of {state}{stored} stays within {bound}{linear}."
    if (gain := findings.figures.gain) and gain.certified is not None:
        yield f"There, from rest, the L2 gain from the disturbance is at most {decimal(gain.certified)}{linear}."
    for need in findings.requirements:
        yield f"The required {title(need, findings)}: {detail(need, findings)}."
    if span := findings.tolerated_delay:
        low, high = map(decimal, span)
        yield f"Tolerated delay: stable at every constant true delay from {low} to {high}{linear}."
    if loop.plant_delays != (loop.delay,):
        yield (
            f"A range of delays is about the input's top-level delay of {decimal(loop.delay)}. "
            "The plant's delays all shift by as much as that one."
        )


def _usage(problem: Problem, law: SteppedLaw) -> Iterator[str]:
    loop, names = problem.loop, problem.blueprint.state_names
    yield (
        f"Step once every {decimal(loop.sample_time)} time units. Apply the input u at once, and hold it until the "
        "next step. The delay is the plant's: do not add it."
    )
    if problem.blueprint.reads_outputs:
        read = "the output y" if law.readings == 1 else f"the outputs y1 to y{law.readings}"
    else:
        read = f"the plant's state X ({'; '.join(names[: loop.states])})"
    yield f"`measured` is {read}. It and u are deviations from the operating point, in the model's units."
    if law.laws > 1:
        yield f"`mode` is the plant's mode at the reading, from 1 to {law.laws}."
    else:
        yield "`mode` is ignored, as one law serves every mode."
    if law.states:
        yield f"`state` is x ({'; '.join(names[loop.states :])}). It starts at 0, and may be set before the first step."
    if problem.set_point:
        follows = "z (the performance outputs, or else the outputs)" if loop.law else "y"
        yield f"The set point r starts at 0, and is a deviation too. It is for {follows}."
    else:
        yield f"There is no set point: {problem.why_no_set_point}."
    if law.has("X_FROM_GAP"):
        yield "While something else drives the plant, call track in place of step. X_FROM_GAP then prevents a bump."
    else:
        yield (
            "While something else drives the plant, call track in place of step. No state of this controller can "
            "absorb a bump, so the next step gives the law's own value, for the inputs that the plant really got."
        )
