"""A report, and the files that go beside it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.loop import Loop
from bounds.core.points import only_at, values_at
from bounds.core.quantities import PARAMETER_SCALE, Quantity
from bounds.margins.bracket import Bracket
from bounds.runtime.deadline import Deadline
from bounds.runtime.process import silenced
from certify.analysis.check.findings import Findings, Refutation
from certify.analysis.check.margins import Edges
from certify.analysis.check.verdict import Status
from certify.analysis.crosscheck.replay import replay_horizon
from certify.analysis.simulation import Trajectory, as_described, trajectory_of
from certify.building.problem import Problem, signal_list
from certify.certificate.file import certificate_text
from certify.common.errors import InputError
from certify.common.output import SIGNATURE
from certify.common.text import decimal, exact_json, shortened
from certify.reporting.check.quality import shown_quality
from certify.reporting.check.report import report
from certify.reporting.check.result_data import result_dict
from certify.reporting.check.sections import shows_envelope, shows_response
from certify.reporting.figures.canvas import image
from certify.reporting.figures.gain import frequency_figure, step_figure
from certify.reporting.figures.margins import margins_figure
from certify.reporting.figures.parameters import parameters_figure
from certify.reporting.figures.quality import nyquist_figure, steps_figure
from certify.reporting.figures.region import region_figure
from certify.reporting.figures.responses import counterexample_figure, envelope_figure, response_figure

File = tuple[str, str | bytes]
# A replay grows by e to this power, so that its start hardly affects the measured rate.
REPLAY_GROWTH, REPLAY_TIME_SCALES = 200.0, 4000
SET_POINT_SECONDS = 10.0


@np.errstate(all="ignore")
def check_folder(findings: Findings) -> dict[str, str | bytes]:
    data = json.dumps(result_dict(findings), indent=2, allow_nan=False) + "\n"
    return {**dict(_attachments(findings)), "result.json": data, "report.md": report(findings, written=True)}


def _attachments(findings: Findings) -> Iterator[File]:
    problem, check = findings.problem, findings.simulation
    if findings.certified:
        yield "certificate.json", certificate_text(problem.name, problem.loop, findings.certified)
    yield from _clipping_files(findings)
    if check.response and shows_response(findings):
        yield "response.png", image(response_figure(_response(problem, check.response)))
    if shows_envelope(findings):
        yield "envelope.png", image(envelope_figure(problem, check.runs, findings.figures.envelopes))
    if findings.figures.gain and findings.figures.gain.held and findings.status is Status.STABLE:
        yield "frequency.png", image(frequency_figure(problem, findings.figures.gain))
    if check.step and findings.status is Status.STABLE:
        yield "step.png", image(step_figure(as_described(problem, check.step)))
    if (quality := shown_quality(findings)) and quality.worst:
        yield "steps.png", image(steps_figure(problem, quality))
        yield "nyquist.png", image(nyquist_figure(problem, quality))
    if findings.figures.profiles and findings.worst_case:
        worst = values_at(problem.loop, findings.worst_case)
        yield "parameters.png", image(parameters_figure(problem.name, findings.figures.profiles, worst))
    if findings.refutation:
        yield from _counterexample_files(problem, findings.refutation)
    for quantity, value, claim in findings.nearest:
        yield f"certificate-{quantity.name}.json", _certificate_at(problem, quantity, value, [claim])
    if findings.margins:
        yield "margins.png", image(margins_figure(findings.margins))
        if findings.status is not Status.INCONSISTENT:
            yield from _margin_certificates(findings.margins)


def _response(problem: Problem, checked: Trajectory) -> Trajectory:
    """The cross-check's own run has no set point, since it watches the decay to 0."""
    if "set_point" in problem.settings:
        with suppress(InputError), silenced():
            return trajectory_of(problem, Deadline(SET_POINT_SECONDS))
    return as_described(problem, checked, problem.settings.get("u0"))


def _clipping_files(findings: Findings) -> Iterator[File]:
    problem, runs, lost = findings.problem, findings.simulation.clipped, findings.figures.search.lost
    if findings.region_claims and not findings.certified:
        yield "certificate-region.json", certificate_text(problem.name, problem.loop, findings.region_claims)
    if findings.region and runs.corners:
        start = lost.counterexample.x0 if lost else None
        yield "region.png", image(region_figure(problem, findings.region, runs.corners, start))
    if runs.step:
        yield "clipped_step.png", image(response_figure(runs.step))


def _counterexample_files(given: Problem, refutation: Refutation) -> Iterator[File]:
    point, model, found, replay, _ = refutation
    # The limits would stop a growth that was found while nothing clips.
    problem = given.at_point(point) if found.lost else given.at_point(point).without_limits
    horizon = replay_horizon(model, found, REPLAY_GROWTH, REPLAY_TIME_SCALES)
    state, n = [*found.x0, *(() if found.xc0 is None else found.xc0)], problem.blueprint.plant_states
    start = {key: values for key, values in (("x0", state[:n]), ("xc0", state[n:])) if values}
    simulation = {**problem.simulated_point, **start, "horizon": horizon, "signal": signal_list(found.signal)}
    description = f"{SIGNATURE}. Under this signal the loop grows at a rate of about {found.growth_rate:.6g}."
    kept = {key: value for key, value in problem.document.items() if key not in ("$schema", "description")}
    yield "counterexample.json", exact_json({"description": description, **kept, "simulation": simulation}) + "\n"
    if replay:
        yield (
            "counterexample.png",
            image(counterexample_figure(as_described(problem, replay), found, float(problem.loop.span))),
        )
    if found.claim:
        yield "certificate-unstable.json", certificate_text(problem.name, only_at(given.loop, point), [found.claim])


def _margin_certificates(edges: Edges) -> Iterator[File]:
    problem = edges.problem
    for name, found in edges.brackets.items():
        if found.quantity == PARAMETER_SCALE:
            yield from _parameter_certificates(problem, found)
            continue
        if found.cover:
            yield f"certificate-{name}.json", certificate_text(problem.name, _linear(problem.loop.nominal), found.cover)
        elif found.claim and found.certified is not None:
            yield f"certificate-{name}.json", _certificate_at(problem, found.quantity, found.certified, [found.claim])
        if found.unstable is not None and found.counterexample and (growth := found.counterexample.claim):
            yield (
                f"certificate-{name}-unstable.json",
                _certificate_at(problem, found.quantity, found.unstable, [growth]),
            )


def _parameter_certificates(problem: Problem, found: Bracket) -> Iterator[File]:
    if found.certified is not None:
        wider = PARAMETER_SCALE.at(problem.loop, found.certified)
        yield "certificate-parameters.json", certificate_text(problem.name, _linear(wider), found.cover)
    if found.point and found.counterexample and (growth := found.counterexample.claim):
        there = only_at(problem.loop, found.point)
        yield "certificate-parameters-unstable.json", certificate_text(problem.name, there, [growth])


def _linear(loop: Loop) -> Loop:
    """A margin holds while nothing clips, so its certificate is about the loop without limits."""
    return replace(loop, controller=replace(loop.controller, limits=(), anti_windup=None))


def _certificate_at(problem: Problem, quantity: Quantity, value: Fraction, claims: Sequence[Claim]) -> str:
    about = f"{shortened(problem.name, 500)} at {quantity.spoken} {decimal(value)}"
    about += ", without its limits" * bool(problem.loop.controller.limits)
    return certificate_text(about, _linear(quantity.at(problem.loop.nominal, value)), claims)
