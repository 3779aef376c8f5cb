"""A report, and the files that go beside it."""

import json
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bounds.claims import Claim
from bounds.numeric.model import Model
from bounds.search.counterexample import Counterexample
from certify.analysis.findings import Findings
from certify.analysis.margins import spoken
from certify.analysis.replay import replay_horizon
from certify.analysis.verdict import Status
from certify.certificate.file import certificate_text
from certify.output import SIGNATURE
from certify.problem import Problem, signal_list
from certify.reporting.canvas import image
from certify.reporting.figures import counterexample_figure, envelope_figure, margins_figure, response_figure
from certify.reporting.report import report
from certify.reporting.result_data import result_dict
from certify.reporting.sections import shows_envelope, shows_response
from certify.text import decimal, exact_json, shortened

# A replay grows by e to this power, so that its start hardly affects the measured rate.
REPLAY_GROWTH, REPLAY_TIME_SCALES = 200.0, 4000


@np.errstate(all="ignore")
def check_folder(findings: Findings) -> dict[str, str | bytes]:
    data = json.dumps(result_dict(findings), indent=2, allow_nan=False) + "\n"
    return {**_attachments(findings), "result.json": data, "report.md": report(findings, written=True)}


def _attachments(findings: Findings) -> dict[str, str | bytes]:
    name, loop = findings.problem.name, findings.problem.loop
    evidence, check = findings.evidence, findings.simulation
    files: dict[str, str | bytes] = {}
    if findings.certified:
        files["certificate.json"] = certificate_text(name, loop, findings.certified)
    if check.response and shows_response(findings):
        files["response.png"] = image(response_figure(check.response))
    if shows_envelope(findings):
        files["envelope.png"] = image(envelope_figure(name, check.runs, evidence.claims))
    if evidence.counterexample and evidence.model:
        files["counterexample.json"] = _replay_file(findings.problem, evidence.model, evidence.counterexample)
        if check.replay:
            files["counterexample.png"] = image(
                counterexample_figure(check.replay, evidence.counterexample, float(loop.span))
            )
    for parameter, value, claim in findings.nearest:
        files[f"certificate-{parameter}.json"] = _certificate_at(findings.problem, parameter, value, [claim])
    if findings.margins:
        files["margins.png"] = image(margins_figure(findings.margins))
        for parameter, found in findings.margins.brackets.items():
            if found.claim and found.certified is not None and findings.status != Status.INCONSISTENT:
                text = _certificate_at(findings.problem, parameter, found.certified, [found.claim])
                files[f"certificate-{parameter}.json"] = text
    return files


def _certificate_at(problem: Problem, parameter: str, value: Fraction, claims: Sequence[Claim]) -> str:
    about = f"{shortened(problem.name, 500)} at {spoken(parameter)} {decimal(value)}"
    return certificate_text(about, problem.loop.varied(parameter, value), claims)


def _replay_file(problem: Problem, model: Model, found: Counterexample) -> str:
    horizon = replay_horizon(model, found, REPLAY_GROWTH, REPLAY_TIME_SCALES)
    simulation = {"x0": found.x0, "horizon": horizon, "signal": signal_list(found.signal)}
    description = f"{SIGNATURE}. Under this signal the loop grows at a rate of about {found.growth_rate:.6g}."
    kept = {key: value for key, value in problem.document.items() if key not in ("$schema", "description")}
    return exact_json({"description": description, **kept, "simulation": simulation}) + "\n"
