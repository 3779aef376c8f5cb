"""Judges each requirement. One that nothing here proves is not proved."""

from typing import Any

from bounds.margins.spread_cover import SpreadCover
from certify.analysis.findings import Requirement
from certify.analysis.verdict import Evidence, Status
from certify.text import decimal


def judge(evidence: Evidence, method: str, spread: SpreadCover | None, key: str, value: Any) -> Requirement:
    if evidence.status is not Status.STABLE:
        return Requirement(key, value, False, "stability itself is not proved")
    if key == "decay_rate":
        fastest = evidence.fastest_rate
        detail = f"the fastest proved rate is {decimal(fastest)}"
        if evidence.worst and value > -evidence.worst.overall.rate:
            detail += f", and one signal decays at only {-evidence.worst.overall.rate:.5g}"
        return Requirement(key, value, fastest >= value, detail)
    if key != "spread":
        return Requirement(key, value, False, "no method here proves it")
    if method == "closed-form" and value != 1:
        return Requirement(key, value, False, "the closed form covers only the modes as given")
    cover = spread or SpreadCover(value)
    if cover.reached == 1:
        return Requirement(key, value, True, f"stable at every spread from 1 to {decimal(value)}")
    if cover.unstable:
        factor, found = cover.unstable
        detail = f"at spread {decimal(factor)} the loop is unstable, and grows at rate {found.growth_rate:.4g}"
        return Requirement(key, value, False, detail)
    return Requirement(key, value, False, f"no proof was found for the spreads from 1 to {decimal(cover.reached)}")
