"""Gains from poles or LQR weights, in the convention that A + BK is the closed loop."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, nmod_mat

from bounds.core.exact import Array, Exact, exact, floats, from_rational, precision, rational, rounded
from bounds.core.loop import Plant
from bounds.runtime.process import numerical_work, silenced

Pole = tuple[Fraction, Fraction]  # real and imaginary part
DIGITS = 12
# For sensitive poles. A gain that needs still more would miss them by far once a controller holds it in doubles.
MORE_DIGITS = (15, 18, 21)
PRIME = 2**61 - 1
LANDING = 1e-6  # relative error allowed in each coefficient of the characteristic polynomial


class NoSuchGain(ValueError):
    """The message says why, and what to do instead."""


def controllable_rank(plant: Plant) -> int:
    """The rank modulo a large prime, where the exact numbers would grow to thousands of digits."""
    transposed, block = (nmod_mat(rational(matrix.T).numer_denom()[0], PRIME) for matrix in plant)
    return int(nmod_mat(_krylov_rows(block, transposed), PRIME).rank())


def controllable_basis(plant: Plant) -> fmpq_mat:
    """Rows that span the controllable subspace, exactly, in reduced echelon form."""
    n = len(plant.A)
    echelon, rank = fmpq_mat(_krylov_rows(rational(plant.B.T), rational(plant.A.T))).rref()
    return fmpq_mat(rank, n, echelon.entries()[: rank * n])


def _krylov_rows(block: Any, transposed: Any) -> list[Any]:
    rows = []
    for _ in range(transposed.nrows()):
        rows += block.tolist()
        block = block * transposed
    return rows


@np.errstate(all="ignore")
def place(plant: Plant, poles: Sequence[Pole]) -> Exact:
    """K that gives A + BK these eigenvalues, checked after rounding.

    Eigenvalues that the input cannot move must be among the poles, or else be left out altogether.
    """
    if sorted(poles) != sorted((real, -imaginary) for real, imaginary in poles):
        raise NoSuchGain("complex poles must come in conjugate pairs; add the missing partner")
    basis, (n, m) = controllable_basis(plant), plant.B.shape
    pivots = [next(j for j, x in enumerate(row) if x) for row in basis.tolist()]
    A = from_rational(rational(plant.A) * basis.transpose())[pivots]
    reduced = Plant(A, plant.B[pivots])
    fixed = rational(plant.A).charpoly() // (rational(A).charpoly() if pivots else 1)
    movable = _without_fixed(poles, fixed, n)
    gain = np.zeros((m, n), dtype=object)
    if not pivots:
        return exact(gain)
    gain[:, pivots] = _rounded_gain(reduced, movable)
    return exact(gain)


def _rounded_gain(plant: Plant, poles: Sequence[Pole]) -> Exact:
    """A gain for a controllable plant, with as few digits as still put the poles there."""

    def lands(K: Exact) -> bool:
        return _landed(rational(plant.A) + rational(plant.B) * rational(K), poles)

    tried = []
    for candidate in _candidates(plant, poles):
        if lands(K := _round(candidate)):
            return K
        tried.append(candidate)
    for candidate in chain(_corrected_robust_gains(plant, poles), tried):
        if lands(_round(candidate, MORE_DIGITS[-1])):
            return next(K for digits in MORE_DIGITS if lands(K := _round(candidate, digits)))
    raise NoSuchGain(
        f"no gain of {MORE_DIGITS[-1]} digits was found that puts the poles there: the plant may be nearly "
        "uncontrollable, or the poles too sensitive; choose poles nearer the plant's own, or use lqr"
    )


@numerical_work()
def lqr(plant: Plant, Q: Exact, R: Exact) -> Exact:
    """K = −R⁻¹BᵀP, where P is the stabilising solution of the Riccati equation."""
    from scipy.linalg import solve_continuous_are

    A, B, weight = floats(plant.A), floats(plant.B), floats(R)
    try:
        with silenced():
            K = _round(-np.linalg.solve(weight, B.T @ solve_continuous_are(A, B, floats(Q), weight)))
            if is_hurwitz(plant, K):
                return K
    except (ValueError, ArithmeticError):
        pass
    raise NoSuchGain(
        "no stabilising solution of the Riccati equation was found; the plant must be stabilisable, and Q must "
        "weigh every state on the imaginary axis"
    )


def is_hurwitz(plant: Plant, K: Exact) -> bool:
    return bool(np.linalg.eigvals(floats(plant.A) + floats(plant.B) @ floats(K)).real.max() < 0)


def _round(gain: Array, digits: int = DIGITS) -> Exact:
    return exact(gain, lambda entry: rounded(entry, digits))


def _without_fixed(poles: Sequence[Pole], fixed: fmpq_poly, n: int) -> list[Pole]:
    with precision(64):
        stuck = [complex(root) for root, times in fixed.complex_roots() for _ in range(times)]
    remaining = list(poles)
    if stuck and len(poles) == n - len(stuck):
        return remaining
    if len(poles) != n:
        raise NoSuchGain(f"expected {n} poles, found {len(poles)}; give one for each state")
    for root in stuck:
        nearest = min(remaining, key=lambda pole: abs(complex(*pole) - root))
        if abs(complex(*nearest) - root) > LANDING * abs(root):
            where = f"{root:.7g}" if root.imag else f"{root.real:.7g}"
            remedy = "list it among the poles" if root.real < 0 else "no gain can stabilise it, so check A and B"
            raise NoSuchGain(f"the plant is not controllable: its eigenvalue {where} cannot be moved; {remedy}")
        remaining.remove(nearest)
    return remaining


def _polynomial(poles: Sequence[Pole]) -> fmpq_poly:
    result = fmpq_poly([1])
    for pole in poles:
        real, imaginary = (fmpq(part.numerator, part.denominator) for part in pole)
        if imaginary >= 0:
            result *= fmpq_poly([real**2 + imaginary**2, -2 * real, 1] if imaginary else [-real, 1])
    return result


def _candidates(plant: Plant, poles: Sequence[Pole]) -> Iterator[Array]:
    """Gains for a controllable plant, the better conditioned first."""
    n, m = plant.B.shape
    if m == 1:
        yield from_rational(_ackermann(rational(plant.A), rational(plant.B), poles))
        return
    if (robust := _robust_gain(plant, [complex(*pole) for pole in poles])) is not None:
        yield robust
    # After almost any feedback, almost any one mix of the inputs controls the plant (Heymann's lemma).
    rng = np.random.default_rng(0)
    size = rounded(max(abs(complex(*pole)) for pole in poles) / np.abs(floats(plant.B)).max() or 1.0, 1)
    for attempt in range(8):
        first = rational(exact(rng.integers(-4, 5, (m, n))) * size * min(attempt, 1) / 4)
        yield from _corrected(plant, poles, first, rng.integers(1, 5, (m, 1)))


def _robust_gain(plant: Plant, poles: Sequence[complex]) -> Array | None:
    import control

    try:
        with numerical_work(), silenced():
            gain = -control.place(floats(plant.A), floats(plant.B), poles)
    except (ValueError, ArithmeticError):
        return None  # it cannot repeat a pole more often than there are inputs
    return gain if np.isfinite(gain).all() else None


def _corrected_robust_gains(plant: Plant, poles: Sequence[Pole]) -> Iterator[Array]:
    """Exact gains near a robust one, whose own errors in doubles are too large. Repeated poles are parted for it."""
    inputs = plant.B.shape[1]
    parted = [complex(*pole) * (1 + poles[:k].count(pole) / 20) for k, pole in enumerate(poles)]
    if inputs > 1 and (robust := _robust_gain(plant, parted)) is not None:
        for mix in np.random.default_rng(0).integers(1, 5, (2, inputs, 1)):
            yield from _corrected(plant, poles, rational(exact(robust)), mix)


def _corrected(plant: Plant, poles: Sequence[Pole], gain: fmpq_mat, mix: Array) -> Iterator[Array]:
    """`gain`, plus the feedback through one mix of the inputs that places the poles exactly, if there is any."""
    B, direction = rational(plant.B), rational(exact(mix))
    with suppress(ZeroDivisionError):
        yield from_rational(gain + direction * _ackermann(rational(plant.A) + B * gain, B * direction, poles))


def _ackermann(A: fmpq_mat, b: fmpq_mat, poles: Sequence[Pole]) -> fmpq_mat:
    """Ackermann's formula, whose bad conditioning does not matter in exact arithmetic."""
    n, columns = A.nrows(), [b]
    for _ in range(n - 1):
        columns.append(A * columns[-1])
    last = fmpq_mat(n, 1, [0] * (n - 1) + [1])
    row = fmpq_mat([column.entries() for column in columns]).solve(last).transpose()
    gain = fmpq_mat(1, n)
    for coefficient in reversed(_polynomial(poles).coeffs()):
        gain = gain * A - row * coefficient
    return gain


def _landed(closed: fmpq_mat, poles: Sequence[Pole]) -> bool:
    """Compares coefficients, since a repeated root splits by far more than the error that moved it."""
    sizes = [abs(complex(*pole)) for pole in poles]
    floor = 1e-3 * max(sizes) or 1e-3
    scale = _polynomial([(-Fraction(size or floor), Fraction(0)) for size in sizes])
    error = closed.charpoly() - _polynomial(poles)
    return all(abs(found) * round(1 / LANDING) <= size for found, size in zip(error.coeffs(), scale.coeffs()))
