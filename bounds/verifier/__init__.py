"""The only source of PASS: it re-proves claims in ball arithmetic from the loop's exact numbers.

docs/proof.md states the theorems that it checks. It imports neither a solver nor the code that poses
their problems.
"""

from collections.abc import Callable

from bounds.claims import Claim, ClosedFormProof, RadiusClaim
from bounds.exact import precision
from bounds.loop import Loop
from bounds.verifier.balls import NotProved, Refuted
from bounds.verifier.closed_form import check_closed_form
from bounds.verifier.functional import check_decay, check_radius

PRECISIONS = (96, 320, 1280)


def objection(loop: Loop, claim: Claim, tick: Callable[[], None] = lambda: None) -> str | None:
    """None if the claim is proved for this loop, or else the first condition that is not.

    `tick` is called between steps, so that a caller can interrupt by raising.
    """
    if loop.delay < 0 or loop.dwell_time < 0:
        return "the delay or the dwell time is negative"
    for bits in PRECISIONS:
        try:
            with precision(bits):
                if isinstance(claim, RadiusClaim):
                    check_radius(loop, claim, tick)
                elif isinstance(claim.proof, ClosedFormProof):
                    check_closed_form(loop, claim, claim.proof)
                else:
                    check_decay(loop, claim, claim.proof, tick)
            return None
        except Refuted as failure:
            return str(failure)
        except NotProved as failure:
            undecided = str(failure)
    return undecided
