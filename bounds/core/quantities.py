"""The quantities of a loop that can vary, with one record for each.

Margins, sweeps and their reports work from these records, so a new entry in `MARGINS` is a new margin.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, NamedTuple

from bounds.core.loop import ZERO, Loop, Plant, Predictor
from bounds.core.parametric.family import Parameter
from bounds.core.rules import Stay


class Scan(NamedTuple):
    """The times at which to look for instability: a geometric series over the loop's own time scales."""

    ratio: float
    of_fastest: float  # it starts at this multiple of the fastest time scale, or just above the given value
    of_slowest: float  # it ends at the greater of these multiples of the slowest time scale and of the given value
    of_given: float


@dataclass(frozen=True)
class Quantity(ABC):
    """Unless a record says otherwise, it is a factor that is 1 as given, and less of it is safer."""

    name = ""  # in keys, flags and the names of files
    title = ""
    swept_as = ""  # what a sweep's option says of it, if it has one
    caveat = ""  # what its margin must not be taken for
    proved_at_zero = ""  # what a proof at 0 means, if that has words of its own

    scan: ClassVar[Scan | None] = None  # for a time
    safer = -1  # the direction in which stability is expected
    monotone = False  # whether a proof at one value holds at every safer one
    throughout = False  # whether its margin proves every value between the given and the certified one
    only_limits_switching = False  # whether it leaves every held mode as it is
    shifts_delays = False
    tolerance = 2e-3  # the relative gap at which its margin's bracket is narrow enough
    always_listed = True  # whether its margin is listed even for a loop in which it varies nothing

    @property
    def spoken(self) -> str:
        return self.name.replace("_", " ")

    def given(self, loop: Loop) -> Fraction:
        return Fraction(1)

    def least(self, loop: Loop) -> Fraction:
        return ZERO

    def why_fixed(self, loop: Loop) -> str | None:
        """Why it varies nothing in this loop, if that is so."""
        return None

    def at(self, loop: Loop, value: Fraction) -> Loop:
        """The loop with this quantity at another value."""
        if value < self.least(loop):
            raise ValueError(f"{self.name} {value} is below its least value")
        return loop if value == self.given(loop) else self._changed(loop, value)

    @abstractmethod
    def _changed(self, loop: Loop, value: Fraction) -> Loop: ...


class Spread(Quantity):
    name, title, swept_as = "spread", "Spread", "the spread"

    def why_fixed(self, loop: Loop) -> str | None:
        # A mean is rounded, so even a single mode's may differ from it in the last digit.
        pairs = (pair for plant in loop.plants for pair in zip(plant, loop.centre))
        if any((abs(own - shared) * 2**52 > abs(shared)).any() for own, shared in pairs):
            return None
        return "there is only one mode" if len(loop.modes) == 1 else "the modes have the same A and B"

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        return loop.spread(value)


class TrueDelay(Quantity):
    """All of the plant's delays shift together, and the controller stays as it is."""

    name, title, swept_as = "true_delay", "True delay", "the plant's delay, with the controller unchanged"
    shifts_delays = True

    def given(self, loop: Loop) -> Fraction:
        return loop.delay

    def least(self, loop: Loop) -> Fraction:
        """Below it, some delay would be negative."""
        return max(loop.delay - min(loop.plant_delays), ZERO)

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        shift = value - loop.delay
        return loop.with_matrices(lambda mode: {"delays": mode.delays + shift}, shift)


class ShorterDelay(TrueDelay):
    name, title, swept_as = "shorter_delay", "Shorter true delay", ""
    safer, throughout = 1, True


class LongerDelay(TrueDelay):
    name, title, swept_as = "longer_delay", "Longer true delay", ""
    throughout = True


class Delay(TrueDelay):
    """The delays that the controller assumes shift with the plant's."""

    name, title, swept_as = "delay", "Delay (controller rebuilt)", "the delay, with the controller rebuilt for each"
    caveat = "the controller is rebuilt for each delay, so this is not a tolerance"
    scan, tolerance = Scan(1.25, 0.01, 30, 10), 5e-4

    def least(self, loop: Loop) -> Fraction:
        return max(loop.delay - min(loop.plant_delays + loop.assumed_delays), ZERO)

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        controller, shift = loop.controller, value - loop.delay
        laws = tuple(
            tuple(Predictor.of(term.K, Plant(term.A, term.B), [delay + shift for delay in term.delays]) for term in law)
            for law in controller.laws
        )
        following = replace(controller, delays=controller.delays + (shift if controller.B.any() else 0), laws=laws)
        return replace(super()._changed(loop, value), controller=following)


class DwellTime(Quantity):
    name, title, swept_as = "dwell_time", "Dwell time", "the dwell time"
    proved_at_zero = "proved for arbitrary switching"
    scan, tolerance = Scan(1.5, 0.05, 1e4, 100), 1e-3
    safer, monotone, only_limits_switching = 1, True, True

    def given(self, loop: Loop) -> Fraction:
        return loop.dwell_time

    def why_fixed(self, loop: Loop) -> str | None:
        if len(loop.modes) == 1:
            return "there is only one mode"
        return "every mode has its own stay" if all(mode.stay for mode in loop.modes) else None

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        return replace(loop, dwell_time=value)


class LongestStay(Quantity):
    """A factor on all the longest stays at once. One that it would put below its mode's least stops there."""

    name, title, swept_as = "longest_stay", "Longest stay (factor)", "the factor on the modes' longest stays"
    spoken = "factor on the longest stays"
    monotone, only_limits_switching, always_listed = True, True, False

    def least(self, loop: Loop) -> Fraction:
        return Fraction(1, 1000)  # a longest stay must be above 0

    def why_fixed(self, loop: Loop) -> str | None:
        return None if loop.rules.bounded else "no mode has a longest stay"

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        modes = (
            replace(mode, stay=Stay(least, max(least, longest * value))) if longest else mode
            for mode, (least, longest) in zip(loop.modes, loop.rules.stays)
        )
        return replace(loop, modes=tuple(modes))


class SampleTime(Quantity):
    name, title, swept_as = "sample_time", "Sample time", "the controller's period"
    proved_at_zero = "only the continuous controller is proved"
    tolerance = 5e-3

    def given(self, loop: Loop) -> Fraction:
        return loop.sample_time

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        if loop.controller.coded and not value:
            raise ValueError("a difference equation has no period of 0")
        return replace(loop, controller=loop.controller.at_period(value))


class ParameterScale(Quantity):
    """A factor on all the parameters' ranges at once, about their nominal values."""

    name, title, spoken = "parameters", "Parameter ranges (factor)", "factor on the parameters' ranges"
    proved_at_zero = "only the nominal plant is proved"
    monotone, always_listed = True, False

    def why_fixed(self, loop: Loop) -> str | None:
        return None if loop.family else "no parameter has a range"

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        assert loop.family
        scaled = (
            own._replace(
                low=own.nominal + value * (own.low - own.nominal), high=own.nominal + value * (own.high - own.nominal)
            )
            for own in loop.family.parameters
        )
        return replace(loop, family=loop.family._replace(parameters=tuple(scaled)))


@dataclass(frozen=True)
class ParameterValue(Quantity):
    """One parameter at a value, which may lie outside its range. The others keep theirs, and the controller stays."""

    parameter: str
    name: str = ""
    title: str = ""

    def at(self, loop: Loop, value: Fraction) -> Loop:
        return self._changed(loop, value)

    def _changed(self, loop: Loop, value: Fraction) -> Loop:
        assert loop.family
        fixed = (
            Parameter(own.name, value, value, value) if own.name == self.parameter else own
            for own in loop.family.parameters
        )
        return replace(
            loop.at_parameters({self.parameter: value}), family=loop.family._replace(parameters=tuple(fixed))
        )


PARAMETER_SCALE = ParameterScale()
SPREAD, TRUE_DELAY, DELAY, DWELL_TIME, SAMPLE_TIME = Spread(), TrueDelay(), Delay(), DwellTime(), SampleTime()
SHORTER_DELAY, LONGER_DELAY, LONGEST_STAY = ShorterDelay(), LongerDelay(), LongestStay()
MARGINS = (PARAMETER_SCALE, SPREAD, SHORTER_DELAY, LONGER_DELAY, DELAY, DWELL_TIME, LONGEST_STAY, SAMPLE_TIME)
SWEPT = tuple(quantity for quantity in (*MARGINS, TRUE_DELAY) if quantity.swept_as)
