"""Once stability is proved: the requirements, any gain, the fastest decay, the tolerated delay and the radius."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import round_down
from bounds.margins.spread_cover import SpreadCover
from bounds.margins.tolerance import tolerance
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.proving.decay import faster_rate, rate_from_slack, trade_off
from bounds.proving.prover import Prover
from bounds.proving.radius import prove_radius
from bounds.runtime.deadline import HALF, MOST, NEARLY_ALL, Deadline
from certify.analysis.check.delay_ranges import prove_ranges
from certify.analysis.check.findings import Findings
from certify.analysis.check.gain import find_gain
from certify.analysis.check.verdict import Obstacle
from certify.analysis.runtime import Progress

SLOW_SECONDS = 1.0  # with a template slower than this, the time may run out before any faster rate is proved
GRACE_SECONDS = 5.0  # beyond the deadline, so that a late proof of stability still gets its rate


def sharpened(findings: Findings, model: Model, deadline: Deadline, progress: Progress) -> Findings:
    problem, evidence, required = findings.problem, findings.evidence, findings.problem.requirements
    prover, work = Prover(deadline, evidence.worst and evidence.worst.critical_stay), _Work(findings, model)
    rate = required.get("decay_rate", Fraction(0))
    if evidence.functional and evidence.functional[1].seconds > SLOW_SECONDS:
        work.find_any_rate(prover, *evidence.functional)
    progress("proving the requirements")
    work.keep(ranges=prove_ranges(problem, prover.within(HALF if "spread" in required else MOST)))
    if "spread" in required:
        work.keep(spread=(cover := SpreadCover(required["spread"])))
        with deadline.stage():
            cover.prove(model, prover.within(MOST))
    if problem.loop.disturbances:
        progress("bounding the disturbance gain")
        work.keep(gain=find_gain(model, prover.within(MOST), required.get("disturbance_gain", Fraction(0))))
    if evidence.functional:
        progress("finding the fastest provable decay")
        work.find_rates(prover.within(MOST), *evidence.functional, rate)
        work.find_any_rate(prover, *evidence.functional)
        progress("finding the tolerated delay")
        work.keep(tolerance=tolerance(model, prover.within(MOST), evidence.functional[1]))
    progress("finding the radius")
    with deadline.stage():
        work.keep(radius=prove_radius(model, prover))
    claims = _ranked(work.claims, rate)
    obstacle = evidence.obstacle if claims else Obstacle.NO_RATE
    return replace(
        work.findings, evidence=replace(evidence, claims=claims, obstacle=obstacle), cut_short=deadline.cut_short
    )


class _Work:
    """Each step leaves what it has proved in `findings` and `claims`, however it ends."""

    def __init__(self, findings: Findings, model: Model) -> None:
        self.findings, self.model, self.claims = findings, model, list(findings.evidence.claims)
        self.limit = -(findings.evidence.worst_rate or -float(np.abs(model.poles).max()) / model.time_unit)

    def keep(self, **found: Any) -> None:
        self.findings = replace(self.findings, **found)

    def find_rates(self, prover: Prover, fastest: Claim, template: Template, required: Fraction) -> None:
        with prover.deadline.stage():
            if faster := faster_rate(self.model, prover.within(MOST), template, self.limit):
                fastest, template = faster
            # The search above keeps to a budget. A requirement gets every template there is time for.
            if fastest.decay_rate < required < self.limit * 1.001:
                fastest, template = prover.within(NEARLY_ALL).prove(Goal(self.model, decay_rate=required)) or (
                    fastest,
                    template,
                )
        if fastest.decay_rate:
            self.claims.insert(0, fastest)
            with prover.deadline.stage():
                self.claims.extend(trade_off(self.model, prover, fastest, template, required))

    def find_any_rate(self, prover: Prover, stable: Claim, template: Template) -> None:
        """A rate above 0, however small, unless there is one already."""
        if any(claim.decay_rate for claim in self.claims):
            return
        patient = Prover(prover.deadline.share(at_least=GRACE_SECONDS + 2 * template.seconds), prover.critical_stay)
        with prover.deadline.stage():
            self.claims.insert(0, rate_from_slack(self.model, patient, stable, self.limit))
            for power in range(1, 7):
                if self.claims[0].decay_rate:
                    return
                found = patient.attempt(
                    Goal(self.model, decay_rate=round_down(abs(self.limit) / 20**power, 2)), template
                )
                if found:
                    self.claims[0] = found


def _ranked(claims: list[Claim], required: Fraction) -> tuple[Claim, ...]:
    """The claims of a rate above 0 that no other beats on both rate and overshoot, with the headline one first.

    The headline is the second fastest, since ρ soars at the fastest rate, unless that is slower than required.
    """
    by_rate = sorted((claim for claim in claims if claim.decay_rate), key=lambda c: (-c.decay_rate, c.overshoot))
    kept = [c for k, c in enumerate(by_rate) if all(c.overshoot < faster.overshoot for faster in by_rate[:k])]
    useful = len(kept) > 1 and kept[1].decay_rate >= max(required, kept[0].decay_rate / 2)
    return (kept[1], kept[0], *kept[2:]) if useful else tuple(kept)
