"""What to try after a FAIL."""

from collections.abc import Iterator

from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.reporting.check.parameters import corners_hint
from certify.reporting.check.summary import sign_hint
from certify.reporting.markup import blocks, bullets, sentence


def what_to_try(findings: Findings) -> str | None:
    return None if findings.passed else blocks("## What to try", bullets(_steps(findings)))


def _with_limits(findings: Findings) -> Iterator[str]:
    problem = findings.problem
    if "region" in problem.requirements:
        yield "Narrow `require.region` to the region proved, or use a stronger actuator."
    else:
        yield "Give `require.region`: a bound on each state at the start."
    if problem.loop.size > problem.loop.states and not problem.loop.law:
        yield "Try another `controller.anti_windup`."
    if findings.hurried:
        yield "Raise `--time-limit`: it stopped the search."
    lost = findings.figures.search.lost
    if not (lost and lost.counterexample.proved):
        yield "`certify design FILE -o NEW_FILE` searches for a controller of this kind that passes."


def _steps(findings: Findings) -> Iterator[str]:
    evidence = findings.evidence
    if findings.status == Status.INCONSISTENT:
        yield from map(sentence, findings.contradictions)
        yield "Trust neither side, and report this with the system file."
        return
    if findings.falls_short_with_limits:
        yield from _with_limits(findings)
        return
    if findings.status is not Status.STABLE:
        yield from findings.problem.blueprint.obstacles
    yield from corners_hint(findings)
    if sign_hint(findings):
        yield f"{sign_hint(findings)}. The law here is U = +K·prediction; python-control and MATLAB use −K."
    if findings.status == Status.UNDECIDED and not findings.problem.blueprint.obstacles:
        yield sentence(findings.obstacle)
    if findings.status == Status.STABLE and findings.method == "closed-form":
        yield "Run again without `--method closed-form`: the functional proves far more."
    if findings.hurried:
        yield "Raise `--time-limit`: it stopped the search for sharper claims."
    if evidence.counterexample and evidence.worst:
        if len(evidence.counterexample.signal) == 1:
            yield "Change the controller, or shorten the delay. A held mode is unstable, so no dwell time helps."
        elif any(held.rate >= 0 for held in evidence.worst.held):
            yield "Change the controller, or shorten the delay. The search also found a held mode that does not decay."
        elif findings.problem.loop.rules.plain:
            yield "Switch less often. No mode was found to grow when held, so a longer dwell time should cure this."
            yield "If the plant cannot switch like this, say so with its modes' `stay` and `next`."
        else:
            yield "Tighten the rules: lengthen the least stays, shorten the longest ones, or leave out a successor."
    if findings.refutation and not evidence.counterexample:
        yield "Lower the gain, or narrow the required ranges. `--margins` shows how far each can go alone."
    blueprint = findings.problem.blueprint
    if blueprint.predictor == "none" and blueprint.loop.span and not blueprint.obstacles:
        yield f'Compensate the delay with `"predictor": "{"average" if blueprint.gains else "smith"}"`.'
    if blueprint.loop.sampled:
        yield "Try another period, usually a shorter one: `--margins` searches for one that is proved."
    yield "`certify design FILE -o NEW_FILE` searches for a controller of this kind that passes."
    yield "`certify compare FILE` tries the other averages and predictors."
    if findings.problem.loop.family and not findings.margins:
        yield "`certify FILE --margin parameters` finds by what factor the ranges would have to shrink."
    elif not findings.margins and findings.status is not Status.STABLE:
        yield "`certify FILE --margins` finds the spread, delay or stay at which the loop is stable."
