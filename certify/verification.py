"""Re-proves a certificate, with no solver."""

import json
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from bounds import verifier
from bounds.claims import DecayClaim
from bounds.deadline import Deadline, OutOfTime
from bounds.loop import Loop
from certify.certificate.file import read_certificate
from certify.describe import describe_claim
from certify.errors import InputError
from certify.reading.files import PathLike
from certify.runtime import TIME_LIMIT, checked_time_limit, numerical_work
from certify.system import System, as_system, loop_of, requirements
from certify.text import counted, decimal, plain, shortened


@dataclass(frozen=True)
class Verification:
    """Whether a certificate is `valid`; if so what it `proved`. `matched` is None without a system to compare."""

    valid: bool
    reason: str
    proved: tuple[str, ...] = ()
    matched: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "valid": self.valid,
            "reason": self.reason,
            "proved": list(self.proved),
            "matched": self.matched,
        }

    def summary(self) -> str:
        return "\n  ".join([f"{'VALID' if self.valid else 'INVALID'}: {self.reason}", *self.proved])

    def __bool__(self) -> bool:
        return self.valid


def verify(path: PathLike, system: System | PathLike | None = None, *, time_limit: float = TIME_LIMIT) -> Verification:
    """Re-prove every claim in a certificate file, and check that it is about `system` if one is given."""
    deadline = Deadline(checked_time_limit(time_limit))
    name, loop, claims = read_certificate(path)
    given = None if system is None else as_system(system)
    if given and (difference := _difference(loop, loop_of(given))):
        return Verification(False, f"the certificate is for another system: its {difference} differs", matched=False)
    matched = True if given else None
    if not any(isinstance(claim, DecayClaim) and min(claim.spread) <= 1 <= max(claim.spread) for claim in claims):
        return Verification(False, "no claim says that the system itself is stable", matched=matched)
    with numerical_work():
        for index, claim in enumerate(claims, 1):
            try:
                objection = verifier.objection(loop, claim, deadline.check)
            except OutOfTime:
                raise InputError(f"time limit: reached before claim {index} was judged; raise it") from None
            if objection is not None:
                return Verification(False, f"claim {index} is not proved: {objection}", matched=matched)
    facts = f"{counted(len(loop.modes), 'mode')}, delay {decimal(loop.delay)}, dwell time {decimal(loop.dwell_time)}"
    if given:
        unjudged = "; its requirements are not judged here" * bool(requirements(given))
        whose = f"the system given ({facts}){unjudged}"
    else:
        quoted = plain(json.dumps(shortened(name, 80), ensure_ascii=False))
        whose = f"its own system ({facts}), which was not compared with a file; it is named {quoted}"
    return Verification(True, f"every claim is proved for {whose}", tuple(map(describe_claim, claims)), matched)


def _difference(first: Loop, second: Loop) -> str | None:
    parts = {
        "delay": "delay",
        "dwell_time": "dwell time",
        "modes": "set of modes",
        "controller": "controller",
        "sample_time": "sample time",
        "centre": "average",
    }
    for key, name in parts.items():
        if not _equal(getattr(first, key), getattr(second, key)):
            return name
    return None


def _equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return _equal(tuple(vars(first).values()), tuple(vars(second).values()))
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    return np.array_equal(first, second)
