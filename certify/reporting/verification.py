"""What a certificate was found to prove, in words."""

import json

from certify.analysis.verification import Audit, all_of_growth
from certify.common.text import plain, shortened
from certify.reporting.describe import describe_loop


def audit_reason(found: Audit) -> str:
    if found.objection is not None:
        return found.objection
    facts = describe_loop(found.loop)
    if found.given:
        unjudged = "; its requirements are not judged here" * bool(found.given.requirements)
        whose = f"the system given ({facts}){unjudged}"
    else:
        quoted = plain(json.dumps(shortened(found.name, 80), ensure_ascii=False))
        whose = f"its own system ({facts}), which was not compared with a file; it is named {quoted}"
    if all_of_growth(found.claims):
        return f"this certificate proves INSTABILITY, and is no PASS. Growth is proved for {whose}"
    return f"every claim is proved for {whose}"
