"""A check as plain data: what `--json` prints, and result.json holds."""

from typing import Any

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import floats
from bounds.core.points import values_at
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.building.problem import Problem
from certify.common.output import SIGNATURE
from certify.reporting.check.closed_form.table import constants_of
from certify.reporting.check.notes.clipping import region_data
from certify.reporting.check.notes.gain import gain_dict
from certify.reporting.check.notes.margins import margins_dict
from certify.reporting.check.notes.requirements import detail, idle_requirements
from certify.reporting.check.parameters import parameters_dict
from certify.reporting.check.quality import quality_dict
from certify.reporting.check.summary import reason
from certify.reporting.describe import counterexample_dict, describe_loop, method_of
from certify.reporting.numbers import json_lower, json_upper

FORMAT = 1
UNCLIPPED = "every figure but `region` is about the loop while nothing clips"


def result_dict(findings: Findings) -> dict[str, Any]:
    stable = findings.status is Status.STABLE
    margins = margins_dict(findings.margins) if findings.margins else None
    simulation, tolerated = findings.simulation, findings.tolerated_delay
    return {
        "format": FORMAT,
        "name": findings.problem.name,
        "verdict": findings.verdict,
        "status": findings.status.value,
        "reason": reason(findings),
        "read": describe_loop(findings.problem.loop),
        "notes": [
            *findings.problem.notes,
            *findings.problem.blueprint.warnings,
            *idle_requirements(findings.problem),
            *[UNCLIPPED] * bool(findings.problem.loop.controller.limits),
        ],
        "epsilon": findings.problem.loop.epsilon,
        "controller": _controller_dict(findings.problem),
        "closed_form": constants_of(findings),
        "certificate": _certificate_dict(findings) if stable else None,
        "radius": json_lower(findings.figures.radius.radius) if findings.figures.radius and stable else None,
        "counterexample": _counterexample_dict(findings),
        "tolerated_delay": tolerated and [json_upper(tolerated[0]), json_lower(tolerated[1])],
        "region": region_data(findings),
        "fragile_at": [float(delay) for delay in findings.fragile_at],
        "disturbance_gain": gain_dict(findings),
        "quality": quality_dict(findings),
        "nearest_proved": {quantity.name: float(value) for quantity, value, _ in findings.nearest} or None,
        "worst_rate": findings.worst_rate,
        "parameters": parameters_dict(findings),
        "requirements": {
            need.key: {
                "required": np.array(need.value, float).tolist(),
                "proved": need.proved,
                "outcome": need.outcome.value,
                "detail": detail(need, findings),
            }
            for need in findings.requirements
        },
        "simulation": {
            "runs": simulation.count,
            "consistent": not simulation.violations,
            "notes": list(simulation.notes),
        },
        "margins": margins,
        "input_sha256": findings.problem.sha256,
        "generator": SIGNATURE,
    }


def _counterexample_dict(findings: Findings) -> dict[str, Any] | None:
    if findings.refutation is None:
        return None
    point, model, found, *_ = findings.refutation
    return {
        **(counterexample_dict(found, values_at(findings.problem.loop, point)) or {}),
        "delay": float(model.loop.delay),
        "spread": float(point["spread"]),
    }


def _certificate_dict(findings: Findings) -> dict[str, Any]:
    def pair(claim: Claim) -> dict[str, Any]:
        return {
            "method": method_of(claim),
            "decay_rate": json_lower(claim.decay_rate),
            "overshoot": json_upper(claim.overshoot),
        }

    claims = findings.figures.envelopes
    pairs = [pair(claim) for claim in sorted(claims, key=lambda claim: claim.decay_rate)]
    nominal = {**pair(claims[0]), "fastest_decay_rate": pairs[-1]["decay_rate"], "trade_off": pairs}
    if not findings.problem.loop.family:
        return nominal
    whole = {"method": "functional", "decay_rate": json_lower(findings.fastest_rate), "overshoot": None}
    return {**whole, "fastest_decay_rate": whole["decay_rate"], "trade_off": [whole], "nominal": nominal}


def _controller_dict(problem: Problem) -> dict[str, Any]:
    loop, blueprint = problem.loop, problem.blueprint
    gains = [floats(K).tolist() for K in blueprint.gains]
    A, B = (floats(matrix).tolist() if blueprint.predictor == "average" else None for matrix in loop.centre)
    return {
        "K": gains[0] if gains and all(gains[0] == K for K in gains) else None,
        "A": A,
        "B": B,
        "predictor": blueprint.predictor,
        "mode_gains": gains if blueprint.predictor == "per_mode" or len(gains) > 1 else None,
        "kind": blueprint.kind,
        "L": None if blueprint.observer_gain is None else floats(blueprint.observer_gain).tolist(),
    }
