"""certificate.json: a loop's exact numbers, the claims about it, and the matrices that prove them."""

import json
from collections.abc import Sequence

from bounds.core.claims import Claim
from bounds.core.loop import Loop
from certify.certificate.claims import claim_dict, first_format, read_claim
from certify.certificate.system import read_system, system_dict, system_format
from certify.common import limits
from certify.common.errors import InputError
from certify.common.output import SIGNATURE, PathLike
from certify.common.text import exact_json
from certify.reading.document import check_format
from certify.reading.files import decode, naming, read_bytes
from certify.reading.syntax import Pairs, check_nesting
from certify.reading.values import fields, is_object, items, label

FORMAT = 4


def certificate_text(name: str, loop: Loop, claims: Sequence[Claim]) -> str:
    heading = {"format": max([system_format(loop), *map(first_format, claims)]), "generator": SIGNATURE, "name": name}
    return (
        exact_json({**heading, "system": system_dict(loop), "claims": [claim_dict(claim) for claim in claims]}) + "\n"
    )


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
            read_claim(claim, f"claims[{k}]")
            for k, claim in enumerate(items(top["claims"], "claims", limits.CLAIMS, "claims"), 1)
        ]
        return label(top.get("name", ""), "name"), read_system(top["system"]), claims
