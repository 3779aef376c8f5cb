"""The report's sections on the evidence. Each is None where it has nothing to show."""

from collections import Counter

from bounds.cover.worst_case import Unstable
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.common.text import decimal
from certify.reporting.check.closed_form.table import constants_of, threshold
from certify.reporting.check.notes.clipping import loss_section
from certify.reporting.check.notes.gain import attaining_input
from certify.reporting.check.notes.margins import margins_table
from certify.reporting.check.notes.requirements import as_given
from certify.reporting.describe import describe_signal, method_of
from certify.reporting.markup import blocks, bullets, figure, sentence, short, table
from certify.reporting.numbers import disc
from certify.reporting.ranges import describe_point


def counterexample(findings: Findings, written: bool) -> str | None:
    if findings.refutation is None:
        return None
    problem, (point, _, found, replay, _) = findings.problem, findings.refutation
    if found.lost:
        return loss_section(findings, Unstable(point, found), written)
    if found.claim is None:
        basis = "This is numerical evidence, not a proof: the search and the independent simulator agree on it."
    elif found.root is not None and found.radius is not None:
        root = "Floquet exponent" if problem.loop.sampled else "characteristic root"
        basis = f"Instability is proved: ball arithmetic encloses a {root} {disc(found.root, found.radius)}."
    else:
        basis = f"Instability is proved: ball arithmetic shows a rate of at least {decimal(found.claim.growth_rate)}."
    where = f" at {place}" if (place := describe_point(point, problem.loop)) else ""
    return blocks(
        f"## Counterexample{where}",
        f"Under {describe_signal(found.signal)}, the response grows at a rate of about "
        f"{short(found.growth_rate)}.\n{basis}",
        figure("counterexample", "How the signal pumps the loop, and its growth", written and bool(replay)),
        "Replay it with `certify simulate counterexample.json`." if written else None,
        "`certify verify certificate-unstable.json` proves it again." if written and found.claim else None,
    )


def decay(findings: Findings, written: bool) -> str | None:
    if findings.status != Status.STABLE:
        return None
    claims = sorted(findings.figures.envelopes, key=lambda claim: claim.decay_rate)
    quoted = None if findings.problem.loop.family else findings.figures.envelopes[0]
    rows = [
        (
            decimal(claim.decay_rate),
            decimal(claim.overshoot),
            method_of(claim) + ", quoted above" * (claim is quoted),
        )
        for claim in claims
    ]
    worst = findings.evidence.worst
    return blocks(
        "## Decay rate and envelope",
        f"Each row is a proved envelope ρ·exp(−ξt) {as_given(findings)}, in your units. The factor ρ bounds how\n"
        "many times its starting size the response can reach. A faster rate costs a larger factor."
        + (
            f"\nThe slowest signal found decays at about {short(-worst.overall.rate)}, which limits any proof."
            if worst
            else ""
        ),
        table(("Decay rate ξ", "Envelope factor ρ", "Proof"), rows),
        "The time limit stopped the search for sharper claims." if findings.figures.cut_short else None,
        "`certify verify certificate.json` proves them again, with no solver." if written else None,
    )


def disturbance(findings: Findings, written: bool) -> str | None:
    gain = findings.figures.gain
    if gain is None or findings.status is not Status.STABLE:
        return None
    return blocks(
        "## Disturbance gain",
        "This is the largest ‖z‖/‖w‖ in L², from rest and at the given delay, over every disturbance and every\n"
        "allowed switching signal.",
        attaining_input(gain.attained) if gain.attained else None,
        figure("frequency", "Each held mode's frequency response, under the bound", written and bool(gain.held)),
        figure("step", "A unit step in each entry of w, under switching", written and bool(findings.simulation.step)),
    )


def margins(findings: Findings, written: bool) -> str | None:
    if not findings.margins:
        return None
    return blocks(
        "## Margins",
        "Each parameter is varied alone, with the gains, Ā and B̄ held fixed. The true delays are the tolerance: the\n"
        "plant's delay changes, and the controller does not. The spread scales each mode's distance from the centre.\n"
        "Stability need not be monotone in the spread, the delay or the sample time.",
        margins_table(findings.margins),
        figure("margins", "The margins", written),
    )


def distances(findings: Findings) -> str | None:
    radius = findings.figures.radius if findings.status == Status.STABLE else None
    if not radius and not findings.problem.loop.is_ideal:
        return None
    rows = [
        ("ε", short(findings.problem.loop.epsilon), "how far these modes are from (Ā, B̄)"),
        (
            "Radius",
            decimal(radius.radius) if radius else "–",
            "proved: any modes this close are stable under any switching",
        ),
        (
            "ε\\*",
            threshold(constants_of(findings)),
            "the closed form's threshold, for these modes only",
        ),
    ]
    return blocks(
        "## Distance from the centre",
        table(("Quantity", "Value", "Meaning"), rows),
        "The radius covers every direction at once, so a loop can be proved stable with ε above it."
        if radius
        else None,
    )


def shows_response(findings: Findings) -> bool:
    """Beside a FAIL, a random run that happens to decay would only reassure. The user's own is always shown."""
    return bool(findings.simulation.response and (findings.passed or findings.problem.user_signal))


def shows_envelope(findings: Findings) -> bool:
    return bool(findings.simulation.runs) and not findings.refutation


def simulation(findings: Findings, written: bool) -> str:
    check, counts = findings.simulation, Counter[str]()
    for run in check.runs:
        counts[run.label] += run.log_ratios.shape[1]
    counts.update(check.further)
    tested = ["Every run was tested against each proved envelope."] if findings.figures.envelopes else []
    if findings.problem.loop.controller.limits:
        tested.append(
            f"These runs leave the limits out; {findings.simulation.clipped.tested} more tested the proof with them."
        )
    tested += [f"V was evaluated at {check.V_evaluations} times, and had to fall."] * bool(check.V_evaluations)
    return blocks(
        "## Simulation",
        " ".join(["Each signal was run from several initial states and input histories.", *tested]) if counts else None,
        table(("Signal", "Runs"), [(label, str(count)) for label, count in counts.items()]) if counts else None,
        bullets(map(sentence, check.violations + check.notes)),
        figure("response", "States, input and switching signal", written and shows_response(findings)),
        figure("envelope", "The norm of every run, and any certified envelope", written and shows_envelope(findings)),
    )
