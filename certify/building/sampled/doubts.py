"""Warnings that a sampled controller is probably not the one that was meant."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bounds.core.exact import floats
from bounds.runtime.failures import NUMERICAL_FAILURES
from certify.building.controller.compensator import Compensator, compensator_of
from certify.common.text import decimal
from certify.reading.controller.domain import given_in_z, period_in, rule_in
from certify.reading.transfer.entries import as_written
from certify.reading.values import Document

TOLERATED = 0.03  # change in a derivative's gain
DISC = 1 + 1e-4  # a repeated root on the unit circle splits in doubles


def sampling_warnings(controller: Document, inputs: int, outputs: int) -> Iterator[str]:
    h = period_in(controller)
    if not h or given_in_z(controller):
        return
    design = compensator_of(controller, inputs, outputs)
    with suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
        if "discretisation" not in controller and _looks_like_z(controller, design):
            kind = "tf" if "tf" in controller else "ss"
            yield (
                f"controller.{kind} is read in s, but its poles and zeros look like those of a controller in z; "
                f'if it is one, add "dt": {decimal(h)} to it'
            )
        elif rule_in(controller) == "hold" and abs((factor := _held_derivative(design, float(h))) - 1) > TOLERATED:
            yield (
                f"under a held reading the derivative has {factor:.3g} times its gain in s; firmware usually keeps "
                'that gain, so set controller.discretisation to "backward" or "tustin", whichever yours uses'
            )
    if rule_in(controller) == "tustin" and design.E.any():
        yield (
            "Tustin's rule gives a derivative with no filter a pole at z = -1, which rings at half the sampling "
            'rate; give it a filter, or set controller.discretisation to "backward"'
        )


def _looks_like_z(controller: Document, design: Compensator) -> bool:
    """Whether it is unstable or has a zero on the right as read, while in z neither would be so.

    Text names its variable, so it is taken at its word.
    """
    entries = [entry for row in as_written(controller.get("tf", [])) for entry in row]
    if "pid" in controller or design.E.any() or any(isinstance(entry, str) for entry in entries):
        return False
    poles = np.linalg.eigvals(floats(design.A))
    roots = np.concatenate([poles, *(np.roots(floats(entry["num"])) for entry in entries)])
    return bool(len(poles) and (np.abs(poles) < DISC).all() and ((roots.real > 1e-3) & (np.abs(roots) < DISC)).any())


def _held_derivative(design: Compensator, h: float) -> float:
    """The furthest from 1 of the factors by which the hold changes the gain on s, in the entries that lead.

    Less its integrators, C(s) = kp + kd·s + …, to which a term r/(s − λ) adds −r/λ and −r/λ².
    """
    poles, vectors = np.linalg.eig(floats(design.A))
    decaying = poles.real < -1e-9 * np.abs(poles).max(initial=0)
    residues = np.einsum("ik,kj->ijk", floats(design.C) @ vectors, np.linalg.solve(vectors, floats(design.B)))
    residues, poles = residues[..., decaying], poles[decaying]
    kp, kd = floats(design.D) - (residues @ (1 / poles)).real, -(residues @ poles**-2).real
    held = -(residues @ (h / poles / np.expm1(poles * h))).real
    leading = (kd != 0) & (kd * kp >= -1e-9 * np.abs(kd * floats(design.D)))
    return float(max(held[leading] / kd[leading], key=lambda factor: abs(factor - 1), default=1.0))
