"""`verify` and its `Verification`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bounds.runtime.deadline import Deadline
from certify.analysis.audit import audit
from certify.analysis.runtime import TIME_LIMIT, checked_time_limit
from certify.api.system import System, as_system
from certify.certificate.file import read_certificate
from certify.common.errors import InputError
from certify.common.output import PathLike
from certify.reporting.ranges import describe_claims
from certify.reporting.verification import audit_reason, requirement_lines


@dataclass(frozen=True)
class Verification:
    """Whether a certificate is `valid`; if so what it `proved`. `matched` is None without a system to compare.

    `proves` is "stability" or "instability" if it is valid. `meets_requirements` says whether it proves all that the
    system requires, and is None without one. The object is true only for a valid proof of stability, which under
    `strict` must also meet the requirements, with no foreign code beside it.
    """

    valid: bool
    reason: str
    proved: tuple[str, ...] = ()
    matched: bool | None = None
    proves: str | None = None
    meets_requirements: bool | None = None
    _remarks: tuple[str, ...] = field(default=(), repr=False)
    _refused: bool = field(default=False, repr=False)

    @property
    def exit_code(self) -> int:
        return 0 if self.valid and not self._refused else 1

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "valid": self.valid,
            "reason": self.reason,
            "proved": list(self.proved),
            "matched": self.matched,
            "proves": self.proves,
            "meets_requirements": self.meets_requirements,
        }

    def summary(self) -> str:
        word = "INVALID" if not self.valid else "FAIL" if self._refused else "VALID"
        return "\n  ".join([f"{word}: {self.reason}", *self.proved, *self._remarks])

    def __bool__(self) -> bool:
        return not self.exit_code and self.proves != "instability"


def verify(
    path: PathLike, system: System | PathLike | None = None, *, strict: bool = False, time_limit: float = TIME_LIMIT
) -> Verification:
    """Re-prove every claim in a certificate file, and check that it is about `system` if one is given.

    With `strict`, the claims must prove all that `system` requires, and any exported code beside them must be its code.
    """
    if strict and system is None:
        raise InputError("strict: there are no requirements without a system file; give it after the certificate")
    deadline = Deadline(checked_time_limit(time_limit))
    name, loop, claims = read_certificate(path)
    found = audit(name, loop, claims, None if system is None else as_system(system).problem, deadline)
    meets, reason = None if found.given is None else not found.unmet, audit_reason(found)
    if found.objection is not None:
        return Verification(False, reason, matched=found.matched, meets_requirements=meets)
    remarks, refused = list(requirement_lines(found)), strict and not meets
    if strict and meets and found.given and path != "-":
        from certify.exporting.comparison import compare_code

        own, foreign = compare_code(Path(path).parent, found.given, deadline)
        remarks += [f"Code: {', '.join(own)} {'is' if len(own) == 1 else 'are'} this system's"] * bool(own)
        if foreign:
            reason, refused = f"{', '.join(foreign)} beside it is not the code for this system; export it again", True
    proves = "instability" if found.of_growth else "stability"
    proved = tuple(describe_claims(claims, loop))
    return Verification(True, reason, proved, found.matched, proves, meets, tuple(remarks), refused)
