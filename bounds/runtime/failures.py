"""The ways in which floating point can fail. They leave a question open; any other error is a fault."""

import numpy as np

MEMORY_LIMIT = 1.8e9  # bytes, for one computation


class NumericalFailure(ArithmeticError):
    """A computation in doubles gave nothing usable."""


class BeyondDoubles(NumericalFailure):
    """The loop's numbers leave the range or the precision of a double."""


class TooLarge(NumericalFailure):
    """A computation was not begun, as it would pass the limit on memory."""


# NumPy reports through the last three. A plain ValueError is never one of them.
NUMERICAL_FAILURES = (NumericalFailure, np.linalg.LinAlgError, FloatingPointError, OverflowError)


def finite(values: np.ndarray, what: str) -> np.ndarray:
    """SciPy refuses infinities with a plain ValueError, so they are caught before it sees them."""
    if not np.isfinite(values).all():
        raise BeyondDoubles(f"{what} is beyond the range of floating point")
    return values
