"""Lowers the growth by damped Gauss–Newton steps, which bend to follow the products of multipliers and V."""

from collections.abc import Callable

import numpy as np

from bounds.core.exact import Array
from bounds.methods.maximum.growth import Growth, Pieces, Spectrum
from bounds.methods.maximum.preconditioner import Preconditioner
from bounds.methods.maximum.squares import Squares
from bounds.runtime.deadline import Deadline

# A few conjugate gradients serve as well as a factorisation, whose cost grows with the cube of the number of forms.
STEP_ITERATIONS, BEND_ITERATIONS, STEPS_FOR_A_PRECONDITIONER = 30, 10, 6
SLOW_GAIN = 0.01  # of the softness
LENGTHS = 2 * 0.5 ** np.arange(12)


def settle(growth: Growth, pieces: Pieces, softness: float, unit: float, steps: int, deadline: Deadline) -> Pieces:
    """Stops early once nothing grows, or two steps gain little. `unit` is a typical rate."""
    damping, slow, spectrum = 0.3, 0, growth.spectrum(pieces)
    for count in range(steps):
        if spectrum.rates.max() < 0 or slow == 2:
            break
        deadline.check()
        squares = Squares(growth, pieces, spectrum, softness, damping * unit / len(pieces.V), unit)
        if count % STEPS_FOR_A_PRECONDITIONER == 0:
            rough = Preconditioner(squares, deadline)
        step = _against(squares, rough, (squares.slope, 0.0), STEP_ITERATIONS)
        ahead, behind = (growth.blocks(_moved(pieces, step, sign, step, 0)) for sign in (1, -1))
        bend = _against(
            squares, rough, squares.pulled_back((ahead + behind) / 2 - growth.blocks(pieces)), BEND_ITERATIONS
        )
        before = spectrum.softened(softness)[0]
        length, pieces, spectrum = _best_along(growth, pieces, spectrum, step, bend, softness)
        damping = max(damping * (0.25 if length > 0.6 else 1 if length > 0.3 else 3), 1e-6)
        slow = slow + 1 if before - spectrum.softened(softness)[0] < SLOW_GAIN * softness and length > 0.1 else 0
    return pieces


def _against(squares: Squares, rough: Preconditioner, slope: tuple[Pieces, float], iterations: int) -> Pieces:
    """The Newton step down this slope."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and few checks come this far

    ends = np.cumsum([part.size for part in squares.pieces])

    def flat(pieces: Pieces, rate: float) -> Array:
        return np.concatenate([*(part.ravel() for part in pieces), [rate]])

    def parts(vector: Array) -> Pieces:
        return Pieces(*(part.reshape(like.shape) for part, like in zip(np.split(vector, ends), squares.pieces)))

    def operator(apply: Callable[[Pieces, float], tuple[Pieces, float]]) -> LinearOperator:
        return LinearOperator((ends[-1] + 1,) * 2, lambda vector: flat(*apply(parts(vector), vector[-1])), dtype=float)

    return parts(cg(operator(squares.times), -flat(*slope), rtol=1e-6, maxiter=iterations, M=operator(rough))[0])


def _best_along(
    growth: Growth, start: Pieces, spectrum: Spectrum, step: Pieces, bend: Pieces, softness: float
) -> tuple[float, Pieces, Spectrum]:
    best, least = (0.0, start, spectrum), spectrum.softened(softness)[0]
    for length in LENGTHS:
        trial = _moved(start, step, length, bend, length**2)
        try:
            own = growth.spectrum(trial)
        except np.linalg.LinAlgError:
            continue
        if (value := own.softened(softness)[0]) < least:
            best, least = (length, trial, own), value
        elif best[0]:
            break
    return best


def _moved(pieces: Pieces, step: Pieces, length: float, bend: Pieces, weight: float) -> Pieces:
    return Pieces(*(now + length * first + weight * second for now, first, second in zip(pieces, step, bend)))
