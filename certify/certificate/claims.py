"""The kinds of claim in a certificate."""

from typing import Any

from bounds.core.claims import (
    Claim,
    ClosedFormProof,
    DecayClaim,
    Functional,
    FunctionalProof,
    GainClaim,
    GrowthClaim,
    RadiusClaim,
    RangeClaim,
)
from bounds.verifier.instability.cycle import CycleProof
from bounds.verifier.instability.root import RootDisc
from bounds.verifier.maximum import Maximum, MaximumProof
from bounds.verifier.piecewise import Piecewise, PiecewiseProof
from bounds.verifier.polynomial import PolynomialProof
from bounds.verifier.stepped.flow import PeriodicProof
from bounds.verifier.stepped.growth import SampledGrowth
from bounds.verifier.stepped.stays import SteppedProof
from certify.certificate.codec import decoded, doubles, encoded, keyed, keys_of, record
from certify.reading.values import choice, is_object

KINDS: dict[str, tuple[type, type]] = {
    "functional": (DecayClaim, FunctionalProof),
    "closed-form": (DecayClaim, ClosedFormProof),
    "radius": (RadiusClaim, Functional),
    "range": (RangeClaim, Functional),
    "gain": (GainClaim, Functional),
    "piecewise": (DecayClaim, PiecewiseProof),
    "piecewise-range": (RangeClaim, Piecewise),
    "piecewise-gain": (GainClaim, Piecewise),
    "maximum": (DecayClaim, MaximumProof),
    "maximum-range": (RangeClaim, Maximum),
    "maximum-gain": (GainClaim, Maximum),
    "polynomial": (DecayClaim, PolynomialProof),
    "stepped": (DecayClaim, SteppedProof),
    "periodic": (DecayClaim, PeriodicProof),
    "periodic-range": (RangeClaim, PeriodicProof),
    "periodic-gain": (GainClaim, PeriodicProof),
    "root": (GrowthClaim, RootDisc),
    "cycle": (GrowthClaim, CycleProof),
    "sampled-growth": (GrowthClaim, SampledGrowth),
}
# The kinds of format 1 hold their proof's keys beside the claim's.
_FLAT = {
    "functional": ("lower", "upper", *keys_of(Functional)),
    "closed-form": keys_of(ClosedFormProof),
    "radius": keys_of(Functional),
}


def first_format(claim: Claim) -> int:
    """The oldest format, of those still written, that has this kind of claim."""
    return 3 if isinstance(claim.proof, Maximum | MaximumProof) else 2


def claim_dict(claim: Claim) -> dict[str, Any]:
    kind = next(name for name, types in KINDS.items() if types == (type(claim), type(claim.proof)))
    said = encoded(claim)
    proof = said.pop("proof")
    if kind not in _FLAT:
        return {"kind": kind, **said, "proof": proof}
    functional = proof.pop("functional", {})
    return {"kind": kind, **said, **proof, **functional}


def read_claim(value: Any, place: str) -> Claim:
    kind = choice(dict(value).get("kind") if is_object(value) else None, f"{place}.kind", KINDS)
    claim_type, proof_type = KINDS[kind]
    own = [key for key in keys_of(claim_type) if key != "proof"]
    given = keyed(value, place, ("kind", *own, *_FLAT.get(kind, ["proof"])))
    if kind == "functional":
        proof = record(FunctionalProof, given, place, functional=record(Functional, given, place))
    elif kind == "closed-form":
        proof = record(ClosedFormProof, given, place, P=doubles(given["P"], f"{place}.P", 2))
    elif kind == "radius":
        proof = record(Functional, given, place)
    else:
        proof = decoded(proof_type, given["proof"], f"{place}.proof")
    claim: Claim = record(claim_type, given, place, proof=proof)
    return claim
