"""Exactly what a proof of stability guarantees, and what it leaves out, for each kind of loop."""

from collections.abc import Iterator

from bounds.core.loop import Law
from bounds.core.statement import ANY_START
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.building.problem import Problem
from certify.common.text import decimal, markdown
from certify.reporting.describe import describe_delays, describe_starts
from certify.reporting.markup import blocks, bullets
from certify.reporting.ranges import joined
from certify.reporting.rules import allowed_words, rule_sentences

_OWN_STATES = {
    "observer": "the observer's estimate",
    "pid": "the PID's states",
    "tf": "the controller's states",
    "ss": "the controller's states",
}


def guarantee(findings: Findings) -> str:
    if findings.status is not Status.STABLE:
        return "nothing. Do not rely on this loop."
    problem, claim = findings.problem, findings.figures.envelopes[0]
    loop = problem.loop
    delays = describe_delays(loop.plant_delays)
    at = (
        f"exactly the {delays}" if len(loop.plant_delays) > 1 else f"a delay of exactly {decimal(loop.plant_delays[0])}"
    )
    bound = f"{decimal(claim.overshoot)} · exp(−{decimal(claim.decay_rate)} t)"
    if loop.family:
        at, bound = "every value of the parameters within their ranges", f"ρ · exp(−{decimal(findings.fastest_rate)} t)"
    now, first = ("X(t)", "X(0)") if loop.size == loop.states else ("(X, x_c)(t)", "(X, x_c)(0)")
    starts = "for as long as nothing clips" if loop.controller.limits else "for every initial state and input history"
    recovers = f"with the limits, recovery from {describe_starts(findings.region)}. Also, " if findings.region else ""
    return blocks(
        f"{recovers}for the modes and the controller below, at {at}, {starts}, "
        f"and for every switching signal{allowed_words(loop.rules)},",
        f"```text\n|{now}| + ‖U‖ ≤ {bound} · (|{first}| + ‖U‖ at t = 0)\n```",
        " ".join(_terms(problem)),
        None if loop.rules.plain else "The rules are these. " + " ".join(rule_sentences(loop.rules)),
    )


def _terms(problem: Problem) -> Iterator[str]:
    loop, controller = problem.loop, problem.document["controller"]
    over = "delay" if len(loop.taps) <= 2 or loop.family else f"{decimal(loop.span)}, which is the longest delay"
    yield f"where ‖U‖ is the L² norm of the input over the last {over}."
    if loop.family:
        yield "The factor ρ is finite and the same throughout the ranges, but is computed only for the nominal plant."
        moving = joined([markdown(own.name) for own in loop.family.parameters if own.varying])
        yield f"Each parameter is constant{f', but {moving} may move at any speed' * bool(moving)}."
    if any("tf" in mode for mode in problem.document["modes"]):
        yield "X is the state of the plant's realisation, as named below."
    if loop.size > loop.states:
        own = [words for key, words in _OWN_STATES.items() if key in controller]
        own += ["the Smith model's states"] * (problem.predictor == "smith")
        yield f"x_c is {' and '.join(own)}, so the envelope is about those too."
    if loop.sampled:
        yield (
            f"The controller reads at t = 0 and every {decimal(loop.sample_time)} after, and holds its output; the "
            "history before t = 0 is held likewise. The bound holds between samples too, and for switches between them."
        )
    if loop.disturbances:
        yield "The disturbance is zero here."


def not_covered(findings: Findings) -> str:
    return blocks("## What is not covered", bullets(gaps(findings)))


def gaps(findings: Findings) -> Iterator[str]:
    loop = findings.problem.loop
    proved = {need.key for need in findings.requirements if need.proved}
    if loop.controller.limits:
        yield "Rate limits, quantisation and any other nonlinearity than the limits given."
        yield from ["A start outside the proved region, or with stored input."] * (findings.region != ANY_START)
    else:
        yield "Saturation (see `controller.limits`), rate limits, quantisation and any other nonlinearity."
    if loop.sampled:
        yield "Jitter, missed samples, and any time for computing that the delay does not include."
        numbers = "32-bit floats" if loop.controller.single else "doubles"
        yield f"Rounding in the controller's arithmetic at run time. Rounding its coefficients to {numbers} is covered."
    else:
        integral = ", and a predictor whose integral is replaced by a sum" * any(map(_predicts, loop.controller.laws))
        yield f"Sampling{integral}. Give `controller.sample_time` to certify the controller that really runs."
    if loop.family:
        yield "A parameter outside its range, or one that changes in time and is not marked `varying`."
    yield "A delay that is wrongly known by more than any range proved above. Ask for one with `require.delay`."
    if "varying_delay" in proved:
        yield "A delay that leaves the range of `require.varying_delay`."
    else:
        yield "A delay that varies in time, other than with the mode as given: see `require.varying_delay`."
    if len(loop.plant_delays) > 1:
        yield "Errors in the delays one by one: a proved range shifts them all by the same amount."
    if len(loop.controller.laws) > 1:
        yield "A controller that learns of a switch late, or takes one mode for another."
    unknown = (
        "Noise, disturbances that enter elsewhere than W"
        if findings.figures.gain and findings.figures.gain.claim
        else "Disturbances, noise"
    )
    yield f"{unknown}, and any error in the modes that no proved spread or radius covers."
    if not loop.rules.plain:
        yield "Switching that breaks the rules: a stay that is too short or too long, or a mode out of turn."
    elif loop.rules.dwell_time and len(loop.modes) > 1:
        yield "Switching that is faster than the dwell time."


def _predicts(law: Law) -> bool:
    return any(any(term.delays) for term in law)
