"""`verify` and its `Verification`."""

from dataclasses import dataclass
from typing import Any

from bounds.runtime.deadline import Deadline
from certify.analysis.runtime import TIME_LIMIT, checked_time_limit
from certify.analysis.verification import all_of_growth, audit
from certify.api.system import System, as_system
from certify.certificate.file import read_certificate
from certify.common.output import PathLike
from certify.reporting.describe import describe_claim
from certify.reporting.verification import audit_reason


@dataclass(frozen=True)
class Verification:
    """Whether a certificate is `valid`; if so what it `proved`. `matched` is None without a system to compare.

    `proves` is "stability" or "instability" if it is valid. The object is true only for a valid proof of stability.
    """

    valid: bool
    reason: str
    proved: tuple[str, ...] = ()
    matched: bool | None = None
    proves: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "valid": self.valid,
            "reason": self.reason,
            "proved": list(self.proved),
            "matched": self.matched,
            "proves": self.proves,
        }

    def summary(self) -> str:
        return "\n  ".join([f"{'VALID' if self.valid else 'INVALID'}: {self.reason}", *self.proved])

    def __bool__(self) -> bool:
        return self.valid and self.proves != "instability"


def verify(path: PathLike, system: System | PathLike | None = None, *, time_limit: float = TIME_LIMIT) -> Verification:
    """Re-prove every claim in a certificate file, and check that it is about `system` if one is given."""
    deadline = Deadline(checked_time_limit(time_limit))
    name, loop, claims = read_certificate(path)
    found = audit(name, loop, claims, None if system is None else as_system(system).problem, deadline)
    if found.objection is not None:
        return Verification(False, audit_reason(found), matched=found.matched)
    proves = "instability" if all_of_growth(claims) else "stability"
    proved = tuple(describe_claim(claim, loop) for claim in claims)
    return Verification(True, audit_reason(found), proved, found.matched, proves)
