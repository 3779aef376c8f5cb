"""Signals and claims in the user's terms, in which modes count from 1."""

from typing import TYPE_CHECKING, Any

from bounds.claims import ONLY_AS_GIVEN, Claim, ClosedFormProof, DecayClaim, RadiusClaim
from bounds.signals import Signal
from certify.problem import signal_list
from certify.text import decimal

if TYPE_CHECKING:
    from bounds.search.counterexample import Counterexample


def describe_signal(signal: Signal) -> str:
    if len(signal) == 1:
        return f"mode {signal[0][0] + 1} held for ever"
    return "the repeated cycle " + ", ".join(f"mode {mode + 1} for {duration:.4g}" for mode, duration in signal)


def counterexample_dict(found: "Counterexample | None") -> dict[str, Any] | None:
    if found is None:
        return None
    return {"signal": signal_list(found.signal), "growth_rate": found.growth_rate, "proved": found.proved}


def method_of(claim: DecayClaim) -> str:
    return "closed-form" if isinstance(claim.proof, ClosedFormProof) else "functional"


def describe_claim(claim: Claim) -> str:
    if isinstance(claim, RadiusClaim):
        return f"radius {decimal(claim.radius)}: any modes that close to the centre are stable under any switching"
    low, high = sorted(claim.spread)
    where = f" at spread {decimal(low)}" if low == high else f" at every spread from {decimal(low)} to {decimal(high)}"
    rate = f"decay rate {decimal(claim.decay_rate)}" if claim.decay_rate else "exponential stability"
    return f"{rate} with overshoot {decimal(claim.overshoot)}{'' if claim.spread == ONLY_AS_GIVEN else where}"
