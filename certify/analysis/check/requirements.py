"""Judges each requirement by the verified claims. One that nothing here proves is not proved."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from bounds.margins.spread_cover import SpreadCover
from certify.analysis.check.delay_ranges import RANGE_KEYS, RequiredRange
from certify.analysis.check.findings import Findings, Requirement
from certify.analysis.check.verdict import Status
from certify.common.text import decimal

Judgement = tuple[bool, str]


def judge(findings: Findings, key: str, value: Any) -> Requirement:
    refutation = findings.refutation
    if key in RANGE_KEYS and refutation and value[0] <= (delay := refutation.problem.loop.delay) <= value[1]:
        return Requirement(key, value, False, _unstable_at(delay, refutation.counterexample.growth_rate))
    if findings.evidence.status is not Status.STABLE:
        return Requirement(key, value, False, "stability itself is not proved")
    if key in RANGE_KEYS:
        return Requirement(key, value, *_range(findings, key))
    if key not in _JUDGES:
        return Requirement(key, value, False, "no method here proves it")
    return Requirement(key, value, *_JUDGES[key](findings, value))


def _decay_rate(findings: Findings, required: Fraction) -> Judgement:
    evidence = findings.evidence
    detail = f"the fastest proved rate is {decimal(evidence.fastest_rate)}"
    if evidence.worst and required > -evidence.worst.overall.rate:
        detail += f", and one signal decays at only about {-evidence.worst.overall.rate:.5g}"
    if evidence.fastest_rate < required:
        return False, detail
    return _throughout(findings, "decay_rate", detail, lambda span: span.proves(rate=required))


def _disturbance_gain(findings: Findings, required: Fraction) -> Judgement:
    gain = findings.gain
    if gain is None:
        return False, "the closed form gives no bound on a disturbance's effect"
    detail = "no bound was proved" if gain.certified is None else f"the least proved bound is {decimal(gain.certified)}"
    if gain.attained and gain.attained.gain > required:
        detail += f", and one disturbance has a gain of about {gain.attained.gain:.5g}"
    if gain.certified is None or gain.certified > required:
        return False, detail
    return _throughout(findings, "disturbance_gain", detail, lambda span: span.proves(gain=required))


def _throughout(findings: Findings, key: str, detail: str, holds: Callable[[RequiredRange], bool]) -> Judgement:
    """Of a requirement that is met at the given delay."""
    wanted = [name for name in RANGE_KEYS if name in findings.problem.requirements]
    if not wanted:
        return True, detail
    unmet = [span for span in findings.ranges if not holds(span)]
    if not unmet and len(findings.ranges) == len(wanted):
        return True, "it holds at the given delay, and throughout the required range of delays"
    cover = unmet[0].covers.get(key) if unmet else None
    detail += " at the given delay, but the requirement is not proved throughout the required range of delays"
    if key == "disturbance_gain" and unmet and (excess := unmet[0].excess):
        detail += f", where a gain of about {excess[1]:.5g} was found at {decimal(excess[0])}"
    if key == "decay_rate" and cover and cover.worst and cover.worst[1] < 0:
        detail += f", where the slowest decay found is about {-cover.worst[1]:.4g}, at {decimal(cover.worst[0])}"
    return False, detail


def _spread(findings: Findings, required: Fraction) -> Judgement:
    if findings.method == "closed-form" and required != 1:
        return False, "the closed form covers only the modes as given"
    cover = findings.spread or SpreadCover(required)
    if cover.reached == 1:
        return True, f"stable at every spread from 1 to {decimal(required)}"
    if cover.unstable:
        factor, found = cover.unstable
        growth = f"grows at a rate of about {found.growth_rate:.4g}"
        return False, f"at spread {decimal(factor)} the loop is unstable, and {growth}"
    return False, f"no proof was found for the spreads from 1 to {decimal(cover.reached)}"


def _range(findings: Findings, key: str) -> Judgement:
    span = next((span for span in findings.ranges if span.key == key), None)
    if span is None:
        return False, "the closed form covers only the delay as given"
    if span.proves():
        how = "however fast the delay moves within it" if key == "varying_delay" else "at every constant delay in it"
        return True, f"stable {how}, with the controller unchanged"
    if span.unstable:
        return False, _unstable_at(span.unstable.value, span.unstable.counterexample.growth_rate)
    cover = span.covers["stability"]
    part = f"only {decimal(cover.proved[0])} to {decimal(cover.proved[1])} is" if cover.proved else "none of it is"
    late = ", and the time limit stopped the search" * cover.out_of_time
    return False, f"{part} proved, though no unstable constant delay was found in it{late}"


def _unstable_at(delay: Fraction, rate: float) -> str:
    return f"at a true delay of {decimal(delay)} the loop is unstable, and grows at a rate of about {rate:.4g}"


_JUDGES: dict[str, Callable[[Findings, Fraction], Judgement]] = {
    "decay_rate": _decay_rate,
    "spread": _spread,
    "disturbance_gain": _disturbance_gain,
}
