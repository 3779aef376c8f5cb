"""certificate.json: a loop's exact numbers, the claims about it, and the matrices that prove them."""

import json
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.claims import NO_LAYER, Claim, ClosedFormProof, DecayClaim, Functional, FunctionalProof, RadiusClaim, Track
from bounds.closed_form.claim import LARGEST_EXPONENT
from bounds.exact import Array
from bounds.loop import Loop, Plant, ideal_loop
from certify import limits
from certify.errors import InputError
from certify.output import SIGNATURE
from certify.reading.document import check_format, check_modes
from certify.reading.files import PathLike, decode, naming, read_bytes
from certify.reading.matrices import matrix
from certify.reading.syntax import Pairs, check_nesting
from certify.reading.values import bad, choice, describe, fields, integer, is_list, is_object, items, label, number
from certify.text import exact_json

FORMAT = 1
_FUNCTIONAL_KEYS = ("order", "layer", "rate", "input_scale", "basis", "P", "S", "R", "r", "tracks")
_CLAIM_KEYS = {
    "functional": ("decay_rate", "overshoot", "spread", "lower", "upper", *_FUNCTIONAL_KEYS),
    "closed-form": ("decay_rate", "overshoot", "spread", "b", "P"),
    "radius": ("radius", "multipliers", *_FUNCTIONAL_KEYS),
}


def certificate_text(name: str, loop: Loop, claims: Sequence[Claim]) -> str:
    system = {
        "delay": loop.delay,
        "dwell_time": loop.dwell_time,
        "modes": [plant._asdict() for plant in loop.plants],
        "law": [{"K": K, "A": A, "B": B} for K, A, B, _ in loop.law],
        "centre": loop.centre._asdict(),
    }
    written = [_claim_dict(claim) for claim in claims]
    return (
        exact_json({"format": FORMAT, "generator": SIGNATURE, "name": name, "system": system, "claims": written}) + "\n"
    )


def _claim_dict(claim: Claim) -> dict[str, Any]:
    if isinstance(claim, RadiusClaim):
        return {
            "kind": "radius",
            "radius": claim.radius,
            "multipliers": claim.multipliers,
            **_functional_dict(claim.functional),
        }
    said, proof = ({"decay_rate": claim.decay_rate, "overshoot": claim.overshoot, "spread": claim.spread}, claim.proof)
    if isinstance(proof, ClosedFormProof):
        return {"kind": "closed-form", **said, "b": proof.b, "P": proof.P}
    return {
        "kind": "functional",
        **said,
        "lower": proof.lower,
        "upper": proof.upper,
        **_functional_dict(proof.functional),
    }


def _functional_dict(functional: Functional) -> dict[str, Any]:
    tracks = [
        {
            "mode": track.mode + 1,
            "knots": track.knots,
            "nodes": [node + 1 for node in track.nodes],
            "exits": [[target + 1 for target in targets] for targets in track.exits],
        }
        for track in functional.tracks
    ]
    return {**vars(functional), "tracks": tracks}


def read_certificate(path: PathLike) -> tuple[str, Loop, list[Claim]]:
    """Checks only the form. Whether the parts fit together, and prove anything, is the verifier's question."""
    with naming(path):
        text = decode(read_bytes(path, limits.CERTIFICATE_BYTES))
        check_nesting(text)
        try:
            data = json.loads(text, parse_float=str, parse_constant=str, object_pairs_hook=Pairs)
        except ValueError as error:
            raise InputError(
                f"not valid JSON ({error}); the certificate is truncated or damaged, so generate it again"
            ) from None
        if not is_object(data) or "claims" not in dict(data):
            raise InputError("not a certificate, as it has no claims; give the certificate.json of a report")
        check_format(dict(data).get("format"), FORMAT)
        top = fields(data, "", ("format", "system", "claims"), ("generator", "name"))
        claims = [
            _claim(claim, f"claims[{k}]")
            for k, claim in enumerate(items(top["claims"], "claims", limits.CLAIMS, "claims"), 1)
        ]
        return label(top.get("name", ""), "name"), _loop(top["system"]), claims


def _loop(value: Any) -> Loop:
    given = fields(value, "system", ("delay", "dwell_time", "modes", "law", "centre"))
    terms = items(given["law"], "system.law", limits.MODES, "predictors")
    modes = tuple(Plant(mode["A"], mode["B"]) for mode in check_modes(given["modes"], "system.modes"))
    n, m = modes[0].B.shape
    shapes = {"K": (m, n), "A": (n, n), "B": (n, m)}

    def matrices(part: Any, place: str, keys: tuple[str, ...]) -> list[Array]:
        found = fields(part, place, keys)
        return [matrix(found[key], f"{place}.{key}", *shapes[key]) for key in keys]

    read = [matrices(term, f"system.law[{k}]", ("K", "A", "B")) for k, term in enumerate(terms, 1)]
    law = [(K, Plant(A, B)) for K, A, B in read]
    delay, dwell_time = (number(given[key], f"system.{key}") for key in ("delay", "dwell_time"))
    return ideal_loop(modes, delay, dwell_time, law, Plant(*matrices(given["centre"], "system.centre", Plant._fields)))


def _claim(value: Any, place: str) -> Claim:
    kind = choice(dict(value).get("kind") if is_object(value) else None, f"{place}.kind", _CLAIM_KEYS)
    given = _exact_keys(value, place, kind)

    def wide(key: str) -> Fraction:
        return number(given[key], f"{place}.{key}", LARGEST_EXPONENT)

    def doubles(key: str, dimensions: int) -> Array:
        return _doubles(given[key], f"{place}.{key}", dimensions)

    proof: ClosedFormProof | FunctionalProof
    if kind == "closed-form":
        proof = ClosedFormProof(doubles("P", 2), wide("b"))
    else:
        tracks = enumerate(items(given["tracks"], f"{place}.tracks", limits.NODES, "tracks"), 1)
        functional = Functional(
            order=integer(given["order"], f"{place}.order", 0, limits.ORDER),
            layer=NO_LAYER if given["layer"] == [] else doubles("layer", 2),
            rate=number(given["rate"], f"{place}.rate"),
            input_scale=doubles("input_scale", 1),
            basis=doubles("basis", 2),
            P=doubles("P", 3),
            S=doubles("S", 2),
            R=doubles("R", 2),
            r=float(doubles("r", 0)),
            tracks=tuple(_track(track, f"{place}.tracks[{k}]") for k, track in tracks),
        )
        if kind == "radius":
            first, second = _pair(doubles("multipliers", 1), f"{place}.multipliers")
            return RadiusClaim(wide("radius"), functional, (float(first), float(second)))
        proof = FunctionalProof(functional, float(doubles("lower", 0)), float(doubles("upper", 0)))
    low, high = (number(end, f"{place}.spread") for end in _pair(given["spread"], f"{place}.spread"))
    return DecayClaim(wide("decay_rate"), wide("overshoot"), proof, (low, high))


def _exact_keys(value: Any, place: str, kind: str) -> dict[str, Any]:
    """Letter case matters here, since R and r are different things."""
    given, expected = dict(value), ("kind", *_CLAIM_KEYS[kind])
    if len(given) != len(value):
        raise bad(place, "has a duplicate key; generate the certificate again")
    for key in (*expected, *given):
        if key not in given or key not in expected:
            problem = "lacks the" if key in expected else "has an unknown"
            raise bad(place, f"{problem} key {describe(key)}; generate the certificate again")
    return given


def _pair(value: Any, place: str) -> Any:
    if not is_list(value) or len(value) != 2:
        raise bad(place, "expected two numbers; generate the certificate again")
    return value


def _doubles(value: Any, place: str, dimensions: int) -> Array:
    """A proof's numbers are the doubles nearest to what is written."""
    if is_list(value) and len(value) > limits.NODES:
        raise bad(place, f"more than the limit of {limits.NODES} entries")
    try:
        array = np.array(value, dtype=float)
    except (ValueError, TypeError, OverflowError):
        array = np.array(np.nan)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        shape = (
            "a finite number",
            "a list of finite numbers",
            "a matrix of finite numbers",
            "a list of matrices of finite numbers",
        )
        raise bad(place, f"expected {shape[dimensions]}; generate the certificate again")
    return array


def _track(value: Any, place: str) -> Track:
    given = fields(value, place, ("mode", "knots", "nodes", "exits"))

    def indices(entries: Any, key: str) -> tuple[int, ...]:
        listed = [] if entries == [] else items(entries, f"{place}.{key}", limits.NODES, "entries")
        return tuple(integer(entry, f"{place}.{key}", 1, limits.NODES) - 1 for entry in listed)

    return Track(
        mode=integer(given["mode"], f"{place}.mode", 1, limits.MODES) - 1,
        knots=tuple(
            number(knot, f"{place}.knots") for knot in items(given["knots"], f"{place}.knots", limits.NODES, "knots")
        ),
        nodes=indices(given["nodes"], "nodes"),
        exits=tuple(
            indices(targets, "exits") for targets in items(given["exits"], f"{place}.exits", limits.NODES, "lists")
        ),
    )
