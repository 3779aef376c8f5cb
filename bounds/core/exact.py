"""Exact matrices: NumPy arrays of `Fraction`, and the roundings that make them from doubles."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from functools import lru_cache
from threading import RLock
from typing import Any

import numpy as np
from flint import ctx, fmpq, fmpq_mat
from numpy.typing import NDArray

Array = NDArray[Any]
Exact = NDArray[Any]  # dtype object, every entry a Fraction

_PRECISION_LOCK = RLock()
if hasattr(os, "register_at_fork"):
    # A worker forked while another thread holds the lock would wait for ever.
    _release = _PRECISION_LOCK.release
    os.register_at_fork(before=_PRECISION_LOCK.acquire, after_in_parent=_release, after_in_child=_release)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision of ball arithmetic, which FLINT shares between threads."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def fraction(value: Any) -> Fraction:
    """A double means its shortest decimal, so 0.1 is one tenth."""
    if type(value) is Fraction:
        return value
    if isinstance(value, float):
        return _shortest_decimal(float(value))
    if isinstance(value, np.floating):
        return Fraction(np.format_float_scientific(value, unique=True))
    return Fraction(int(value) if isinstance(value, np.integer) else value)


@lru_cache(maxsize=256)  # large matrices repeat a few values, and 0 above all
def _shortest_decimal(value: float) -> Fraction:
    return Fraction(repr(value))


def exact(values: Any, convert: Callable[[Any], Fraction] = fraction) -> Exact:
    """A read-only exact matrix."""
    matrix = np.frompyfunc(convert, 1, 1)(np.array(values, dtype=object, ndmin=2))
    matrix.flags.writeable = False
    return matrix


def filled(rows: int, columns: int, value: Fraction = Fraction(0)) -> Exact:
    return np.full((rows, columns), value, dtype=object)


def identity(size: int) -> Exact:
    return np.where(np.eye(size, dtype=bool), filled(1, 1, Fraction(1)), filled(1, 1))


def floats(matrix: Exact | Sequence[Exact] | Sequence[Fraction]) -> Array:
    return np.array(matrix, dtype=float)


def rounded(value: float | Fraction, digits: int, rounding: str = ROUND_HALF_EVEN) -> Fraction:
    """`value` to that many significant decimal digits."""
    numerator, denominator = value.as_integer_ratio()
    return Fraction(_context(digits, rounding).divide(Decimal(numerator), Decimal(denominator)))


def _context(digits: int, rounding: str) -> Context:
    """Every field is given, since a missing one is copied from the process's default."""
    return Context(digits, rounding, MIN_EMIN, MAX_EMAX, 1, 0, [], [])


def round_down(value: float | Fraction, digits: int = 5) -> Fraction:
    return rounded(value, digits, ROUND_FLOOR)


def round_up(value: float | Fraction, digits: int = 5) -> Fraction:
    return rounded(value, digits, ROUND_CEILING)


def between(start: Fraction, end: Fraction, share: float, digits: int = 3) -> Fraction:
    """A short decimal that share of the way, to so many digits of the step."""
    return end if share == 1 else start + rounded(float(end - start) * share, digits)


def mean(matrices: Sequence[Exact]) -> Exact:
    """The element-wise mean, rounded once to the decimal that its nearest double prints as."""
    return exact(floats(np.sum(matrices, axis=0) / len(matrices)))


def rational(matrix: Exact) -> fmpq_mat:
    return fmpq_mat(*matrix.shape, [fmpq(x.numerator, x.denominator) for x in matrix.flat])


def from_rational(matrix: fmpq_mat) -> Exact:
    entries = [Fraction(int(x.p), int(x.q)) for x in matrix.entries()]
    return np.array(entries, dtype=object).reshape(matrix.nrows(), matrix.ncols())


def product(left: Exact, right: Exact) -> Exact:
    if not all(isinstance(entry, Fraction | int) for matrix in (left, right) for entry in matrix.flat):
        return left @ right + Fraction(0)  # some entries are functions of parameters
    return from_rational(rational(left) * rational(right))


def norm(matrix: Exact) -> float:
    """The spectral norm."""
    return float(np.linalg.norm(floats(matrix), 2))
