"""The report's sections on the system and the evidence. Each is None where it has nothing to show."""

from collections import Counter

from bounds.synthesis.gains import controllable_rank
from certify.analysis.findings import Findings
from certify.analysis.margins import PARAMETERS, Edges, title
from certify.analysis.verdict import Status
from certify.reporting.closed_form_table import closed_form_table, threshold
from certify.reporting.describe import describe_signal, method_of
from certify.reporting.margin_notes import margin_note
from certify.reporting.markup import blocks, bullets, figure, matrices, sentence, short, table
from certify.reporting.numbers import disc
from certify.text import decimal, markdown

MOST_PRINTED = 40_000  # entries of the modes
_LAWS = {
    "average": "The average predictor: `U(t) = K (exp(ĀD) X(t) + ∫₀ᴰ exp(Ās) B̄ U(t − s) ds)`.",
    "none": "Plain feedback, with no predictor: `U(t) = K X(t)`.",
    "per_mode": "The mean over the modes i of `K_i (exp(A_i D) X(t) + ∫₀ᴰ exp(A_i s) B_i U(t − s) ds)`.",
}


def counterexample(findings: Findings, written: bool) -> str | None:
    found = findings.evidence.counterexample
    if found is None:
        return None
    if found.root is None or found.radius is None:
        basis = "This is numerical evidence, not a proof: the search and the independent simulator agree on it."
    else:
        enclosed = disc(found.root, found.radius)
        basis = f"Instability is proved: ball arithmetic encloses a characteristic root {enclosed}."
    return blocks(
        "## Counterexample",
        f"Under {describe_signal(found.signal)}, the response grows at a rate of about "
        f"{short(found.growth_rate)}.\n{basis}",
        figure(
            "counterexample",
            "How the signal pumps the loop, and its growth",
            written and bool(findings.simulation.replay),
        ),
        "Replay it with `certify simulate counterexample.json`." if written else None,
    )


def decay(findings: Findings, written: bool) -> str | None:
    if findings.status != Status.STABLE:
        return None
    claims = sorted(findings.evidence.claims, key=lambda claim: claim.decay_rate)
    rows = [
        (
            decimal(claim.decay_rate),
            decimal(claim.overshoot),
            method_of(claim) + ", quoted above" * (claim is findings.evidence.claims[0]),
        )
        for claim in claims
    ]
    worst = findings.evidence.worst
    return blocks(
        "## Decay rate and overshoot",
        "Each row is a proved envelope ρ·exp(−ξt), in your units. A faster rate costs a larger overshoot."
        + (
            f"\nThe slowest signal found decays at about {short(-worst.overall.rate)}, which limits any proof."
            if worst
            else ""
        ),
        table(("Decay rate ξ", "Overshoot ρ", "Proof"), rows),
        "The time limit stopped the search for sharper claims." if findings.cut_short else None,
        "`certify verify certificate.json` proves them again, with no solver." if written else None,
    )


def margins(findings: Findings, written: bool) -> str | None:
    if not findings.margins:
        return None
    return blocks(
        "## Margins",
        "Each parameter is varied alone, with K, Ā and B̄ held fixed; the predictor follows the delay. The spread\n"
        "scales each mode's distance from the centre. Stability need not be monotone in the spread or the delay.",
        margins_table(findings.margins),
        figure("margins", "The margins", written),
    )


def margins_table(found: Edges) -> str:
    rows = []
    for parameter in PARAMETERS:
        ends = found.brackets[parameter]
        values = ("–" if value is None else decimal(value) for value in (ends.given, ends.certified, ends.unstable))
        rows.append((title(parameter), *values, margin_note(parameter, ends)))
    return table(("Parameter", "Given", "Certified", "Unstable", "Meaning"), rows)


def system(findings: Findings) -> str:
    loop, document = findings.problem.loop, findings.problem.document
    dwell = decimal(loop.dwell_time) + ("" if loop.dwell_time else " (any switching)")
    facts = (str(loop.states), str(loop.inputs), str(len(loop.modes)), decimal(loop.delay), dwell)
    parts = [
        "## System",
        f"Description: {markdown(document['description'])}" if document.get("description") else None,
        "The plant is `dX/dt = A_σ X(t) + B_σ U(t − D)`, where σ is the mode in force.",
        table(("States", "Inputs", "Modes", "Delay D", "Dwell time τ_d"), [facts]),
    ]
    if len(loop.modes) * loop.states**2 > MOST_PRINTED:
        return blocks(*parts, "The modes are too large to print. The hash below identifies them.")
    for number, mode in enumerate(document["modes"], 1):
        parts.append(f"Mode {number}" + (f" ({markdown(mode['name'])}):" if mode.get("name") else ":"))
        parts.append(matrices((key, mode[key]) for key in "AB"))
    return blocks(*parts)


def controller(findings: Findings) -> str:
    loop, given, predictor = findings.problem.loop, findings.problem.document["controller"], findings.problem.predictor
    if "K" in given:
        source = "K is the given one" + (", negated because its sign is −1." if findings.problem.sign < 0 else ".")
    else:
        source = f"K comes from `{'lqr' if 'lqr' in given else 'poles'}`. It was rounded once, and checked as shown."
    gains = [(f"K_{k}" if predictor == "per_mode" else "K", term.K) for k, term in enumerate(loop.law, 1)]
    average = given.get("average", "mean") if predictor == "average" else "mean"
    if isinstance(average, str):
        centre = {"mean": "the mean of the modes", "minimax": "the one of least ε"}[average]
    else:
        centre = f"mode {average['mode']}" if "mode" in average else "given explicitly"
    rank = controllable_rank(loop.centre)
    reach = "controllable" if rank == loop.states else f"not controllable (rank {rank} of {loop.states})"
    return blocks(
        "## Controller as used",
        f"{_LAWS[predictor]}\n{source} The centre (Ā, B̄) is {centre}.\n"
        f"That pair is {reach}; no proof needs controllability.",
        matrices([*gains, ("Ā", loop.centre.A), ("B̄", loop.centre.B)]),
    )


def distances(findings: Findings) -> str:
    radius = findings.radius if findings.status == Status.STABLE else None
    rows = [
        ("ε", short(findings.problem.loop.epsilon), "how far these modes are from (Ā, B̄)"),
        (
            "Radius",
            decimal(radius.radius) if radius else "–",
            "proved: any modes this close are stable under any switching",
        ),
        (
            "ε\\*",
            threshold(closed_form_table(findings.evidence.constants, findings.evidence.closed_form)),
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
    return bool(findings.simulation.runs) and findings.status is not Status.UNSTABLE


def simulation(findings: Findings, written: bool) -> str:
    check, counts = findings.simulation, Counter[str]()
    for run in check.runs:
        counts[run.label] += run.log_ratios.shape[1]
    tested = ["Every run was tested against each proved envelope."] if findings.evidence.claims else []
    tested += [f"V was evaluated at {check.V_evaluations} times, and had to fall."] * bool(check.V_evaluations)
    return blocks(
        "## Simulation",
        " ".join(["Each signal was run from several initial states and input histories.", *tested]) if counts else None,
        table(("Signal", "Runs"), [(label, str(count)) for label, count in counts.items()]) if counts else None,
        bullets(map(sentence, check.violations + check.notes)),
        figure("response", "States, input and switching signal", written and shows_response(findings)),
        figure("envelope", "The norm of every run, and any certified envelope", written and shows_envelope(findings)),
    )
