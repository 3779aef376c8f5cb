"""The kinds of claim in a certificate."""

from typing import Any

from bounds.core.claims import Claim, ClosedFormProof, Functional, FunctionalProof, RadiusProof
from bounds.core.statement import Statement
from bounds.verifier.clipped.functional import ClippedProof
from bounds.verifier.clipped.lost import LostStart
from bounds.verifier.clipped.stepped import ClippedPeriodicProof
from bounds.verifier.instability.cycle import CycleProof
from bounds.verifier.instability.root import RootDisc
from bounds.verifier.maximum import Maximum, MaximumProof
from bounds.verifier.piecewise import Piecewise, PiecewiseProof
from bounds.verifier.polynomial import PolynomialProof
from bounds.verifier.quadratic.course import DIFFERENCE
from bounds.verifier.stepped.flow import PeriodicProof
from bounds.verifier.stepped.growth import SampledGrowth
from bounds.verifier.stepped.stays import SteppedProof
from certify.certificate.codec import decoded, doubles, encoded, keyed, keys_of, record
from certify.reading.values import choice, is_object

DECAY, RANGE, GAIN = ("decay_rate", "overshoot", "spread"), ("decay_rate", "delays"), ("gain", "delays")
GROWTH = ("stays", "growth_rate")
# Each kind's proof, and the fields of `Statement` that it always writes. From format 4 on, it may have any other too.
KINDS: dict[str, tuple[type, tuple[str, ...]]] = {
    "functional": (FunctionalProof, DECAY),
    "closed-form": (ClosedFormProof, DECAY),
    "radius": (RadiusProof, ("radius",)),
    "range": (Functional, RANGE),
    "gain": (Functional, GAIN),
    "piecewise": (PiecewiseProof, DECAY),
    "piecewise-range": (Piecewise, RANGE),
    "piecewise-gain": (Piecewise, GAIN),
    "maximum": (MaximumProof, DECAY),
    "maximum-range": (Maximum, RANGE),
    "maximum-gain": (Maximum, GAIN),
    "polynomial": (PolynomialProof, DECAY),
    "stepped": (SteppedProof, DECAY),
    "periodic-range": (PeriodicProof, RANGE),
    "periodic-gain": (PeriodicProof, GAIN),
    "periodic": (PeriodicProof, DECAY),
    "root": (RootDisc, GROWTH),
    "cycle": (CycleProof, GROWTH),
    "sampled-growth": (SampledGrowth, GROWTH),
    # Each of these has a region too.
    "clipped": (ClippedProof, ()),
    "clipped-periodic": (ClippedPeriodicProof, ()),
    "lost-start": (LostStart, GROWTH),
}
# The kinds of format 1 hold their proof's keys beside the claim's.
_FLAT = {
    "functional": ("lower", "upper", *keys_of(Functional)),
    "closed-form": keys_of(ClosedFormProof),
    "radius": ("multipliers", *keys_of(Functional)),
}


def first_format(claim: Claim) -> int:
    """The oldest format, of those still written, that can hold this claim."""
    keys, inner = KINDS[_kind(claim)][1], _innermost(claim.proof)
    if claim.said.keys() - keys or (keys == RANGE and not claim.delays):
        return 4
    leads = inner.leads if isinstance(inner, PeriodicProof) else getattr(inner, "lead", 0)
    if leads or DIFFERENCE in getattr(inner, "weights", {}):
        return 4
    return 3 if isinstance(claim.proof, Maximum | MaximumProof) else 2


def _innermost(proof: Any) -> Any:
    """The functional that the proof holds, or else the proof itself."""
    inner = next((getattr(proof, key) for key in ("functional", "piecewise", "maximum") if hasattr(proof, key)), None)
    return proof if inner is None else _innermost(inner)


def claim_dict(claim: Claim) -> dict[str, Any]:
    kind, proof = _kind(claim), encoded(claim.proof)
    said = {key: encoded(getattr(claim, key)) for key in (*KINDS[kind][1], *claim.said)}
    if kind not in _FLAT:
        return {"kind": kind, **said, "proof": proof}
    functional = proof.pop("functional", {})
    return {"kind": kind, **said, **proof, **functional}


def read_claim(value: Any, place: str) -> Claim:
    kind = choice(dict(value).get("kind") if is_object(value) else None, f"{place}.kind", KINDS)
    proof_type, keys = KINDS[kind]
    further = [key for key in keys_of(Statement) if key in dict(value)]
    given = keyed(value, place, ("kind", *keys, *further, *_FLAT.get(kind, ["proof"])))
    if kind == "closed-form":
        proof = record(ClosedFormProof, given, place, P=doubles(given["P"], f"{place}.P", 2))
    elif kind in _FLAT:
        proof = record(proof_type, given, place, functional=record(Functional, given, place))
    else:
        proof = decoded(proof_type, given["proof"], f"{place}.proof")
    claim: Claim = record(Claim, given, place, proof=proof)
    return claim


def _kind(claim: Claim) -> str:
    """Of the kinds with this proof, the first that is about a gain or an overshoot just if the claim is."""
    kinds = [kind for kind, (proof_type, _) in KINDS.items() if proof_type is type(claim.proof)]
    telling = {"gain", "overshoot"}
    return next((kind for kind in kinds if telling & {*KINDS[kind][1]} == telling & claim.said.keys()), kinds[0])
