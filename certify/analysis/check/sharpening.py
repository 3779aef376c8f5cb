"""Once stability is proved: the requirements, any gain, the fastest decay, the tolerated delay and the radius."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bounds.core.claims import Claim
from bounds.core.exact import round_down
from bounds.core.points import given_point, is_envelope
from bounds.cover.proof import Cover
from bounds.cover.worst_case import Seen, Shortfall, Unstable, WorstCase
from bounds.margins.tolerance import Tolerance, tolerance
from bounds.numeric.goal import Goal, Template
from bounds.numeric.model import Model
from bounds.proving.decay import faster_rate, rate_from_slack, trade_off
from bounds.proving.prover import Prover
from bounds.proving.radius import prove_radius
from bounds.runtime.deadline import HALF, MOST, NEARLY_ALL, QUARTER, Deadline
from bounds.verifier.judge import entails
from certify.analysis.check.gain import Gain, find_gain
from certify.analysis.check.parameters import (
    Profile,
    gain_throughout,
    profiles,
    sharper_covers,
    stability_cover,
    without_redundant,
)
from certify.analysis.check.quality import Quality, quality_of
from certify.analysis.check.requirements import covers_of, look_for_growth
from certify.analysis.check.verdict import Evidence, Status
from certify.analysis.runtime import Progress, Stages
from certify.building.problem import Problem

SLOW_SECONDS = 1.0  # with a template slower than this, the time may run out before any faster rate is proved
GRACE_SECONDS = 5.0  # beyond the deadline, so that a late proof of stability still gets its rate


@dataclass(frozen=True, eq=False)
class Figures:
    """What was found beyond bare stability. `envelopes` are about the loop as given, and the first is the headline."""

    search: WorstCase
    envelopes: tuple[Claim, ...]
    covers: tuple[Cover, ...] = ()
    gain: Gain | None = None
    tolerance: Tolerance | None = None
    radius: Claim | None = None
    cut_short: bool = False
    profiles: tuple[Profile, ...] = ()
    quality: Quality | None = None

    @property
    def claims(self) -> list[Claim]:
        """All have passed the verifier."""
        pieces = (claim for cover in (*self.covers, self.tolerance) if cover for claim in cover.claims)
        claims = (*self.envelopes, self.radius, *pieces, self.gain.claim if self.gain else None)
        return [claim for claim in dict.fromkeys(claims) if claim]


def figures_of(
    problem: Problem, method: str, evidence: Evidence, deadline: Deadline, progress: Stages, thrifty: bool
) -> Figures:
    search, model = _search_from(problem, evidence), evidence.model
    progress("measuring the quality" if evidence.status is Status.STABLE else "looking at the required ranges")
    quality = quality_of(problem, deadline.share(QUARTER)) if evidence.status is Status.STABLE else None
    search.measured += quality.shortfalls if quality else []
    if evidence.status is not Status.STABLE or model is None or method == "closed-form":
        look_for_growth(problem, search, deadline.share(at_least=1.0))
        return Figures(search, evidence.claims, quality=quality)
    prover = Prover(deadline, evidence.worst and evidence.worst.critical_stay, thrifty=thrifty, report=progress.detail)
    found = (_throughout if problem.loop.family else _as_given)(problem, evidence, model, search, prover, progress)
    # With parameters, that the nominal plant is stable does not make the loop so.
    return replace(found, cut_short=deadline.cut_short, quality=quality if found.envelopes else None)


def _as_given(
    problem: Problem, evidence: Evidence, model: Model, search: WorstCase, prover: Prover, progress: Progress
) -> Figures:
    rates, gain, tolerated, radius = list(evidence.claims), None, None, None
    if evidence.functional and evidence.functional[1].seconds > SLOW_SECONDS:
        rates += _any_rate(model, prover, *evidence.functional, _limit(evidence, model), rates)
    progress("proving the requirements")
    covers = covers_of(problem, rates, search, prover.within(MOST))
    pieces = [claim for cover in covers for claim in cover.claims]
    if problem.loop.disturbances:
        progress("bounding the disturbance gain")
        gain = find_gain(model, replace(prover.within(MOST), thrifty=False), pieces)
        search.measured += [Shortfall(given_point(problem.loop), "gain", gain.attained.gain)] if gain.attained else []
    progress("seeking a faster decay")
    envelopes = _envelopes(problem, evidence, model, prover, [*rates, *filter(is_envelope, pieces)])
    if evidence.functional:
        progress("finding the tolerated delay")
        tolerated = tolerance(model, prover.within(MOST), evidence.functional[1])
    progress("finding the radius")
    with prover.deadline.stage():
        radius = prove_radius(model, prover)
    return Figures(search, envelopes, covers, gain, tolerated, radius)


def _throughout(
    problem: Problem, evidence: Evidence, model: Model, search: WorstCase, prover: Prover, progress: Progress
) -> Figures:
    """For a plant with parameters, whose nominal one is proved."""
    progress("proving the parameters' ranges")
    stable = stability_cover(search, prover.within(NEARLY_ALL))
    if not entails(problem.loop, stable.claims, stable.statement):
        return Figures(search, (), (stable,), profiles=profiles(search, prover.deadline))
    progress("proving the requirements")
    covers = (stable, *covers_of(problem, stable.claims, search, prover.within(MOST)))
    progress("seeking a faster decay, and any gain")
    covers += tuple(sharper_covers(stable, search, prover.within(HALF)))
    covers = without_redundant(covers, problem.loop)
    gain = gain_throughout([claim for cover in covers for claim in cover.claims], search, prover.deadline)
    envelopes = _envelopes(problem, evidence, model, prover, list(evidence.claims))
    return Figures(search, envelopes, covers, gain, profiles=profiles(search, prover.deadline))


def _envelopes(
    problem: Problem, evidence: Evidence, model: Model, prover: Prover, known: list[Claim]
) -> tuple[Claim, ...]:
    required, limit, rates = problem.requirements.get("decay_rate", Fraction(0)), _limit(evidence, model), list(known)
    if evidence.functional and not (prover.thrifty and evidence.functional[0].decay_rate):
        with prover.deadline.stage(MOST) as stage:
            rates.extend(_fast_rates(model, replace(prover, deadline=stage), evidence.functional[1], limit, required))
        rates += _any_rate(model, prover, *evidence.functional, limit, rates)
    return _ranked(rates, required)


def _limit(evidence: Evidence, model: Model) -> float:
    """No faster decay can be proved."""
    return -(evidence.worst_rate or -float(np.abs(model.poles).max()) / model.time_unit)


def _search_from(problem: Problem, evidence: Evidence) -> WorstCase:
    given, found = given_point(problem.loop), evidence.counterexample
    seen = [Seen(given, evidence.worst)] if evidence.worst else []
    return WorstCase(problem.loop, seen, [Unstable(given, found)] if found else [])


def _fast_rates(model: Model, prover: Prover, template: Template, limit: float, required: Fraction) -> Iterator[Claim]:
    if faster := faster_rate(model, prover.within(MOST), template, limit):
        yield faster[0]
        yield from trade_off(model, prover, *faster, required)


def _any_rate(
    model: Model, prover: Prover, stable: Claim, template: Template, limit: float, known: Sequence[Claim]
) -> list[Claim]:
    """A rate above 0, however small, unless one is known."""
    if any(claim.decay_rate for claim in known):
        return []
    patient = Prover(prover.deadline.share(at_least=GRACE_SECONDS + 2 * template.seconds), prover.critical_stay)
    with prover.deadline.stage():
        if (found := rate_from_slack(model, patient, stable, limit)).decay_rate:
            return [found]
        for power in range(1, 7):
            if claim := patient.attempt(Goal(model, decay_rate=round_down(abs(limit) / 20**power, 2)), template):
                return [claim]
    return []


def _ranked(claims: list[Claim], required: Fraction) -> tuple[Claim, ...]:
    """The claims of a rate above 0 that no other beats on both rate and overshoot, with the headline one first.

    The headline is the second fastest, since ρ soars at the fastest rate, unless that is slower than required.
    """
    by_rate = sorted((claim for claim in claims if claim.decay_rate), key=lambda c: (-c.decay_rate, c.overshoot))
    kept = [c for k, c in enumerate(by_rate) if all(c.overshoot < faster.overshoot for faster in by_rate[:k])]
    useful = len(kept) > 1 and kept[1].decay_rate >= max(required, kept[0].decay_rate / 2)
    return (kept[1], kept[0], *kept[2:]) if useful else tuple(kept)
