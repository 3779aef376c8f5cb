"""The files that go beside a report."""

from typing import TYPE_CHECKING

from bounds.numeric.model import Model
from bounds.search.counterexample import Counterexample
from certify.certificate.file import certificate_text
from certify.crosscheck import replay_horizon
from certify.describe import signal_list
from certify.margin_report import title
from certify.output import SIGNATURE
from certify.reporting.canvas import image
from certify.reporting.figures import envelope_figure, margins_figure, response_figure
from certify.system import System, document_of, loop_of
from certify.text import decimal, exact_json, shortened
from certify.verdict import Status

if TYPE_CHECKING:
    from certify.result import Result

# A replay grows by e to this power, so that its start hardly affects the measured rate.
REPLAY_GROWTH, REPLAY_TIME_SCALES = 200.0, 4000


def attachments(result: "Result") -> dict[str, str | bytes]:
    findings, name, loop = result._findings, result.system.name, loop_of(result.system)
    evidence, check = findings.evidence, findings.simulation
    files: dict[str, str | bytes] = {}
    if findings.certified:
        files["certificate.json"] = certificate_text(name, loop, findings.certified)
    if check.response:
        files["response.png"] = image(response_figure(check.response))
    if check.runs:
        files["envelope.png"] = image(envelope_figure(name, check.runs, evidence.claims))
    if evidence.counterexample and evidence.model:
        files["counterexample.json"] = _replay_file(result.system, evidence.model, evidence.counterexample)
        if check.replay:
            files["counterexample.png"] = image(response_figure(check.replay, evidence.counterexample.growth_rate))
    if result.margins:
        files["margins.png"] = image(margins_figure(result.margins))
        for parameter, found in result.margins._brackets.items():
            if found.claim and found.certified is not None and result.status != Status.INCONSISTENT:
                about = f"{shortened(name, 500)} at {title(parameter).lower()} {decimal(found.certified)}"
                varied = loop.varied(parameter, found.certified)
                files[f"certificate-{parameter}.json"] = certificate_text(about, varied, [found.claim])
    return files


def _replay_file(system: System, model: Model, found: Counterexample) -> str:
    horizon = replay_horizon(model, found, REPLAY_GROWTH, REPLAY_TIME_SCALES)
    simulation = {"x0": found.x0, "horizon": horizon, "signal": signal_list(found.signal)}
    description = f"{SIGNATURE}. Under this signal the loop grows at rate {found.growth_rate:.6g}."
    kept = {key: value for key, value in document_of(system).items() if key not in ("$schema", "description")}
    return exact_json({"description": description, **kept, "simulation": simulation}) + "\n"
