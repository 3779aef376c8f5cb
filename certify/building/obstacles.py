"""Poles that do not decay, and that no tuning of this kind of controller can move."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bounds.core.exact import Array, Exact, floats, from_rational, product, rational
from bounds.core.loop import Loop, Mode, Plant
from bounds.runtime.failures import NUMERICAL_FAILURES
from bounds.synthesis.gains import controllable_basis, controllable_rank
from certify.building.plant import Model
from certify.reading.transfer.poles import lasting_roots, pole_text

SAME_POLE = 1e-6  # relative distance; a double root splits by about 1e-8 in doubles
PLAINLY = 1e-3  # relative to a matrix's largest entry
MOST_ENTRIES = 20_000  # of the modes' closed loops; past it, exact roots would outlast the check that they explain


def obstacles_in(loop: Loop, smith_model: Model | None) -> tuple[str, ...]:
    if smith_model is not None and (poles := _lasting(smith_model.A)):
        remedy = 'Use the predictor "none", or an observer with the predictor "average".'
        if not _lasting(loop.modes[0].A):
            remedy = 'Choose a stable model, such as "average": {"mode": 1}.'
        return (
            f"Smith's predictor runs its model in open loop, so the model's {_named(poles[0])} stays in the closed "
            f"loop whatever the gains. {remedy}",
        )
    found: dict[str, list[int]] = {}
    with suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
        for mode in loop.rules.held[: max(MOST_ENTRIES // loop.size**2, 1)]:
            for sentence in dict.fromkeys(_fixed_poles(loop, loop.modes[mode])):
                found.setdefault(sentence, []).append(mode + 1)
    return tuple(
        sentence if len(modes) == len(loop.modes) else f"Mode {', '.join(map(str, modes))}: {sentence}"
        for sentence, modes in found.items()
    )


def out_of_reach(A: Exact, B: Exact) -> list[complex]:
    """The eigenvalues that do not decay and that B cannot move. With Aᵀ and Cᵀ, those that C does not show."""
    if controllable_rank(Plant(A, B)) == len(A) or _plainly_in_reach(floats(A), floats(B)):
        return []
    basis, fixed = controllable_basis(Plant(A, B)), rational(A).charpoly()
    pivots = [next(j for j, entry in enumerate(row) if entry) for row in basis.tolist()]
    if pivots:
        fixed //= rational(from_rational(rational(A) * basis.transpose())[pivots]).charpoly()
    return lasting_roots(fixed)


def _plainly_in_reach(A: Array, B: Array) -> bool:
    """Hautus's test in doubles, with room for any rounding. On 100 states the exact one takes many seconds."""
    A, B = A / (np.abs(A).max() or 1), B / (np.abs(B).max() or 1)
    doubtful = {pole for pole in np.linalg.eigvals(A).tolist() if pole.real > -PLAINLY and pole.imag >= 0}
    return all(np.linalg.norm(np.hstack([A - pole * np.eye(len(A)), B]), -2) > PLAINLY for pole in doubtful)


def _fixed_poles(loop: Loop, mode: Mode) -> Iterator[str]:
    unreached = out_of_reach(mode.A, mode.B)
    for pole in unreached:
        yield (
            f"The plant's {_named(pole)} is cancelled by a zero of its own, or is out of the input's reach, so no "
            "controller can move it. Remove it from the model if it is not real, or else add an actuator."
        )
    if loop.law:
        return
    unseen = out_of_reach(mode.A.T, mode.C.T)
    for pole in unseen:
        yield (
            f"The plant's {_named(pole)} is cancelled in y: the plant is not detectable, so no controller can move "
            "it. Measure an output in which it shows."
        )
    if unreached or unseen:
        return
    own = _lasting(mode.A)
    for pole in (pole for pole in own if _stays(pole, loop, mode)):
        yield (
            f"The plant's {_named(pole)} is cancelled by a zero, which hides it but leaves it in the loop. Move the "
            "controller's zero away from it, and let feedback shift the pole."
        )
    # Of a difference equation's poles, only an integrator is the same in s.
    lasting = (pole for pole in _lasting(loop.controller.A) if not (pole and loop.controller.coded))
    for pole in (pole for pole in lasting if pole not in own and _stays(pole, loop, mode)):
        yield (
            f"The controller's {_named(pole)} is cancelled by a zero, which hides it but leaves it in the loop. "
            "Remove that pole from the controller."
        )


def _lasting(A: Exact) -> list[complex]:
    """Block by block, since the exact roots of one long polynomial take many seconds."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(A != 0, connection="strong")
    blocks = (A[np.ix_(labels == label, labels == label)] for label in range(count))
    doubtful = (block for block in blocks if not _plainly_in_reach(floats(block), np.zeros((len(block), 1))))
    poles = dict.fromkeys(pole for block in doubtful for pole in lasting_roots(rational(block).charpoly()))
    return sorted(poles, key=lambda pole: -pole.real)


def _named(pole: complex) -> str:
    return f"unstable pole {pole_text(pole)}" if pole.real else f"pole {pole_text(pole)}, which never decays,"


def _stays(pole: complex, loop: Loop, mode: Mode) -> bool:
    """Whether it is a pole of the closed loop too."""
    own, p = loop.controller, len(mode.C)
    A = np.block([[mode.A, np.zeros((loop.states, len(own.A)), dtype=int)], [product(own.L, mode.C), own.A]])
    K = np.hstack([product(own.direct[:, :p], mode.C), own.direct[:, p:]])
    B, now = np.vstack([mode.B, own.B]), np.vstack([mode.B * 0, own.B_now])
    if not pole:
        return bool(rational(A + product(B + now, K)).det() == 0)
    # Each delay only turns its entry here, so that a long one does not pass for a cancellation.
    turns = np.exp(-1j * abs(pole) * floats(np.vstack([mode.delays, own.delays])))
    closed = np.linalg.eigvals(floats(A) + (floats(B) * turns + floats(now)) @ floats(K))
    return bool(np.abs(closed - pole).min() <= SAME_POLE * abs(pole))
