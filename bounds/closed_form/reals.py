"""Numbers of any size, in a context of our own, so that the caller's `mpmath.mp` has no say in a result."""

from typing import Any

import mpmath

Real = Any  # an mpmath.mpf, or anything that converts to one

_CONTEXT = mpmath.MPContext()
exp, inf, log, sqrt = _CONTEXT.exp, _CONTEXT.inf, _CONTEXT.log, _CONTEXT.sqrt


def working(value: Real) -> Real:
    """The same number, whose arithmetic has a double's precision."""
    return _CONTEXT.convert(value)


def ordinary(value: Real) -> Real:
    """The same number as a plain `mpmath.mpf`, which callers expect and which can be pickled."""
    return mpmath.mpmathify(value)
