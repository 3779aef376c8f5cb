"""The required ranges of the true delay. A required decay rate or gain must hold throughout each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from bounds.core.claims import Claim
from bounds.core.quantities import TRUE_DELAY
from bounds.margins.delay_cover import DelayCover, cover_delays
from bounds.margins.growth import GrowthSearch, Unstable
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import HALF, MOST, QUARTER, Deadline
from bounds.search.gain import largest_gain
from certify.building.problem import Problem

RANGE_KEYS = ("delay", "varying_delay")
Span = tuple[Fraction, Fraction]


@dataclass(frozen=True, eq=False)
class RequiredRange:
    """`covers` has the attempt for "stability", and those for any required "decay_rate" and "disturbance_gain".

    `excess` is a delay in the range, with a gain found there that is above the required one.
    """

    key: str
    span: Span
    covers: dict[str, DelayCover]
    excess: tuple[Fraction, float] | None = None

    @property
    def claims(self) -> list[Claim]:
        return list(dict.fromkeys(claim for cover in self.covers.values() for claim in cover.claims))

    @property
    def unstable(self) -> Unstable | None:
        return next((cover.unstable for cover in self.covers.values() if cover.unstable), None)

    def proves(self, rate: Fraction = Fraction(0), gain: Fraction | None = None) -> bool:
        """Whether the verified claims themselves show this rate, or this gain, throughout."""
        if gain is not None:
            strong: list[Claim] = [claim for claim in self.claims if 0 < claim.gain <= gain]
        else:
            strong = [c for c in self.claims if not rate or c.decay_rate >= rate]
        low, high = self.span
        if self.key == "varying_delay":
            # Ranges that adjoin say nothing of a delay that moves from one to the other.
            return any(start <= low and high <= end for start, end in _spans(strong, only_varying=True))
        covered = span_around(strong, low)
        return covered is not None and covered[1] >= high


def prove_ranges(problem: Problem, prover: Prover) -> tuple[RequiredRange, ...]:
    required, ranges = problem.requirements, []
    keys = [key for key in RANGE_KEYS if key in required]
    for done, key in enumerate(keys):
        (low, high), own = required[key], prover.within(1 / (len(keys) - done))
        cover = partial(cover_delays, problem.loop, low, high, varying=key == "varying_delay")
        rate, gain = required.get("decay_rate"), required.get("disturbance_gain")
        covers = {"decay_rate": cover(own.within(HALF if gain else MOST), rate=rate)} if rate else {}
        settled = rate and (covers["decay_rate"].complete or covers["decay_rate"].unstable)
        covers["stability"] = covers["decay_rate"] if settled else cover(own.within(HALF if gain else 1))
        excess = None
        if gain and covers["stability"].complete and not (excess := _excess(problem, (high, low), gain, own)):
            covers["disturbance_gain"] = cover(own, gain=gain)
        ranges.append(RequiredRange(key, (low, high), covers, excess))
    return tuple(ranges)


def _excess(problem: Problem, delays: Span, required: Fraction, prover: Prover) -> tuple[Fraction, float] | None:
    """It saves the time that a proof of something false would take."""
    with prover.deadline.stage(QUARTER) as deadline:
        for delay in delays:
            found = largest_gain(build_model(TRUE_DELAY.at(problem.loop, delay)), deadline).gain
            if found > required:
                return delay, found
    return None


def unstable_end(problem: Problem, deadline: Deadline) -> Unstable | None:
    """For when no range can be proved, but one may still be refuted."""
    search = GrowthSearch(problem.loop, TRUE_DELAY, deadline)
    ends = (end for key in RANGE_KEYS for end in reversed(problem.requirements.get(key, ())))
    with deadline.stage():
        any(search.destabilises(end) for end in ends)
    return search.unstable


def span_around(claims: Iterable[Claim], delay: Fraction) -> Span | None:
    """The widest range of constant true delays, about this one, that the claims cover without a gap."""
    joined: list[Span] = []
    for low, high in sorted(_spans(claims)):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return next((span for span in joined if span[0] <= delay <= span[1]), None)


def _spans(claims: Iterable[Claim], only_varying: bool = False) -> Iterator[Span]:
    for claim in claims:
        if claim.delays and (claim.delays.varying or not only_varying):
            yield claim.delays.low, claim.delays.high
