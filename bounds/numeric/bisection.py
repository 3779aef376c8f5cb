"""The bisection that every search along a quantity uses."""

from collections.abc import Callable


def bisect(
    holds: Callable[[float], bool],
    good: float,
    bad: float,
    until: Callable[[float, float], bool] = lambda good, bad: False,
    most_steps: int = 40,
    step: float = 0.5,
) -> tuple[float, float]:
    """Closer values at which a test holds and fails. Each trial lies the share `step` of the way from `good`."""
    for _ in range(most_steps):
        if until(good, bad):
            break
        trial = good + step * (bad - good)
        good, bad = (trial, bad) if holds(trial) else (good, trial)
    return good, bad
