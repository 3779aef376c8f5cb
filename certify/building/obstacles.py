"""Poles that do not decay, and that no tuning of this kind of controller can move."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bounds.exact import Array, Exact, floats, rational
from bounds.failures import NUMERICAL_FAILURES
from bounds.loop import Loop, Mode
from certify.building.plant import Model
from certify.reading.realisation import lasting_roots, pole_text

SAME_POLE = 1e-6  # relative distance; a double root splits by about 1e-8 in doubles


def obstacles_in(loop: Loop, smith_model: Model | None) -> tuple[str, ...]:
    if smith_model is not None and (poles := _lasting(smith_model.A)):
        return (
            f"Smith's predictor runs its model in open loop, so the model's {_named(poles[0])} stays in the closed "
            'loop whatever the gains. Use the predictor "none", or an observer with the predictor "average".',
        )
    found: dict[str, list[int]] = {}
    with suppress(*NUMERICAL_FAILURES):
        for index, mode in enumerate(loop.modes, 1):
            for sentence in _fixed_poles(loop, mode):
                found.setdefault(sentence, []).append(index)
    return tuple(
        sentence if len(modes) == len(loop.modes) else f"Mode {', '.join(map(str, modes))}: {sentence}"
        for sentence, modes in found.items()
    )


def _fixed_poles(loop: Loop, mode: Mode) -> Iterator[str]:
    compensated = not loop.law
    for pole in _lasting(mode.A):
        if _is_hidden(pole, floats(mode.A), _delayed(mode.B, mode.delays, pole)):
            yield (
                f"The plant's {_named(pole)} is cancelled by a zero of its own, or is out of the input's reach, so no "
                "controller can move it. Remove it from the model if it is not real, or else add an actuator."
            )
        elif _is_hidden(pole, floats(mode.A).T, floats(mode.C).T):
            yield (
                f"The plant's {_named(pole)} is cancelled in y: the plant is not detectable, so no controller can move "
                "it. Measure an output in which it shows."
            )
        elif compensated and _stays(pole, loop, mode):
            yield (
                f"The plant's {_named(pole)} is cancelled by a zero of the controller, which hides it but leaves it in "
                "the loop. Move that zero, and let feedback shift the pole."
            )
    plant_poles = _lasting(mode.A)
    for pole in _lasting(loop.controller.A) if compensated else ():
        if not any(_near(pole, other) for other in plant_poles) and _stays(pole, loop, mode):
            yield (
                f"The controller's {_named(pole)} is cancelled by a zero of the plant or of the controller, which "
                "hides it but leaves it in the loop. Remove that pole from the controller."
            )


def _lasting(A: Exact) -> list[complex]:
    """One of each conjugate pair."""
    return [pole for pole in lasting_roots(rational(A).charpoly()) if pole.imag >= 0]


def _named(pole: complex) -> str:
    return f"unstable pole {pole_text(pole)}" if pole.real else f"pole {pole_text(pole)}, which never decays,"


def _near(pole: complex, other: complex) -> bool:
    return abs(pole - other) <= SAME_POLE * abs(pole)


def _delayed(B: Exact, delays: Exact, pole: complex) -> Array:
    """B at that frequency, but with unit factors: a long delay must not pass for a cancellation."""
    return floats(B) * np.exp(-1j * abs(pole) * floats(delays))


def _is_hidden(pole: complex, A: Array, B: Array) -> bool:
    """Whether the pole survives a feedback of the whole state through B."""
    size = abs(pole) or np.abs(A).max() or 1.0
    gain = np.random.default_rng(0).normal(size=B.T.shape) / np.maximum(np.abs(B).max(axis=0), 1e-300)[:, None]
    return _is_eigenvalue(pole, A + size * B @ gain)


def _stays(pole: complex, loop: Loop, mode: Mode) -> bool:
    """Whether it is a pole of the closed loop too."""
    own, C = loop.controller, floats(mode.C)
    A = np.block([[floats(mode.A), np.zeros((loop.states, len(own.A)))], [floats(own.L) @ C, floats(own.A)]])
    B = np.vstack([_delayed(mode.B, mode.delays, pole), floats(own.B_now) + _delayed(own.B, own.delays, pole)])
    direct = floats(own.direct)
    return _is_eigenvalue(pole, A + B @ np.hstack([direct[:, : len(C)] @ C, direct[:, len(C) :]]))


def _is_eigenvalue(pole: complex, matrix: Array) -> bool:
    values = np.linalg.eigvals(matrix)
    return bool(np.abs(values - pole).min() <= (SAME_POLE * abs(pole) or 1e-12 * np.abs(values).max()))
