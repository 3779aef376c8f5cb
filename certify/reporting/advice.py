"""What to try after a FAIL, and what no verdict covers."""

from collections.abc import Iterator

from certify.analysis.findings import Findings
from certify.analysis.verdict import Status
from certify.reporting.markup import blocks, bullets, sentence
from certify.reporting.summary import sign_hint

NOT_COVERED = blocks(
    "## What is not covered",
    bullets(
        [
            "Saturation, rate limits and any other nonlinearity.",
            "Sampling and quantisation, and a predictor whose integral is replaced by a sum.",
            "A delay that is wrongly known or that varies: the predictor is taken to use the plant's true delay.",
            "Disturbances, noise, and any error in the modes that no proved spread or radius covers.",
            "Switching that is faster than the dwell time.",
        ]
    ),
)


def what_to_try(findings: Findings) -> str | None:
    return None if findings.passed else blocks("## What to try", bullets(_steps(findings)))


def _steps(findings: Findings) -> Iterator[str]:
    evidence = findings.evidence
    if findings.status == Status.INCONSISTENT:
        yield from map(sentence, findings.contradictions)
        yield "Trust neither side, and report this with the system file."
        return
    if sign_hint(findings):
        yield f"{sign_hint(findings)}. The law here is U = +K·prediction; python-control and MATLAB use −K."
    if findings.status == Status.UNDECIDED:
        yield sentence(evidence.obstacle)
    if findings.status == Status.STABLE and findings.method == "closed-form":
        yield "Run again without `--method closed-form`: the functional proves far more."
    if findings.cut_short:
        yield "Raise `--time-limit`: it stopped the search for sharper claims."
    if evidence.counterexample and evidence.worst:
        if max(held.rate for held in evidence.worst.held) < 0:
            yield "Switch less often. Each mode is stable when held, so a long enough dwell time cures this."
        else:
            yield "Change the controller, or shorten the delay. A held mode is unstable, so no dwell time helps."
    if findings.problem.predictor == "none":
        yield 'Compensate the delay with `"predictor": "average"`.'
    yield "`certify design FILE -o NEW_FILE` searches for a gain and an average that pass."
    yield "`certify compare FILE` tries the other averages and predictors."
    if not findings.margins:
        yield "`certify FILE --margins` finds the spread, delay or dwell time at which the loop is stable."
