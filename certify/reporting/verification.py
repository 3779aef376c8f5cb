"""What a certificate was found to prove, in words."""

import json

from certify.analysis.verification import Audit
from certify.text import counted, decimal, plain, shortened


def audit_reason(found: Audit) -> str:
    if found.objection is not None:
        return found.objection
    loop = found.loop
    facts = f"{counted(len(loop.modes), 'mode')}, delay {decimal(loop.delay)}, dwell time {decimal(loop.dwell_time)}"
    if found.given:
        unjudged = "; its requirements are not judged here" * bool(found.given.requirements)
        whose = f"the system given ({facts}){unjudged}"
    else:
        quoted = plain(json.dumps(shortened(found.name, 80), ensure_ascii=False))
        whose = f"its own system ({facts}), which was not compared with a file; it is named {quoted}"
    return f"every claim is proved for {whose}"
