"""The disturbance gain as data and in words."""

from typing import Any

import numpy as np

from bounds.search.gain import AttainedGain
from certify.analysis.check.findings import Findings
from certify.analysis.check.verdict import Status
from certify.building.problem import signal_list
from certify.common.text import decimal
from certify.reporting.check.notes.requirements import as_given
from certify.reporting.describe import describe_signal
from certify.reporting.numbers import json_upper, lower


def gain_dict(findings: Findings) -> dict[str, Any] | None:
    if not findings.problem.loop.disturbances:
        return None
    gain = findings.figures.gain if findings.status is Status.STABLE else None
    found = gain.attained if gain else None
    attaining = found and {
        "signal": signal_list(found.signal),
        "frequency": float(found.frequency),
        "amplitudes": np.abs(found.direction).tolist(),
        "phases": np.angle(found.direction).tolist(),
    }
    return {
        "certified": json_upper(gain.certified) if gain and gain.certified is not None else None,
        "attained": float(found.gain) if found else None,
        "input": attaining,
    }


def gain_note(findings: Findings) -> str | None:
    """It follows the words "Disturbance gain". None unless the loop is stable, and has a disturbance."""
    if findings.status is not Status.STABLE or not findings.problem.loop.disturbances:
        return None
    gain = findings.figures.gain
    if gain is None:
        return "none is proved, because the closed form gives none; run again without --method closed-form."
    proved = "no bound was proved" if gain.certified is None else f"proved to be at most {decimal(gain.certified)}"
    proved += " throughout the parameters' ranges" if findings.problem.loop.family else f" {as_given(findings)}"
    return proved + (f"; the largest found there is {lower(gain.attained.gain)}." if gain.attained else ".")


def attaining_input(found: AttainedGain) -> str:
    entries = [_wave(complex(entry), found.frequency) for entry in found.direction]
    w = entries[0] if len(entries) == 1 else f"({', '.join(entries)})"
    if len(found.signal) == 1:
        return f"The largest gain found is approached by `w = {w}`, with {describe_signal(found.signal)}."
    return (
        f"The largest gain found needs switching: {describe_signal(found.signal)}. The strongest part of its\n"
        f"disturbance is `w = {w}`, and the others lie at multiples of the cycle's frequency from that."
    )


def _wave(amplitude: complex, frequency: float) -> str:
    if not frequency:
        return f"{amplitude.real:.4g}"
    phase = round(float(np.angle(amplitude)), 3)
    return f"{abs(amplitude):.4g} cos({frequency:.5g} t{f' {phase:+g}' if phase else ''})"
