"""The claims that a loop is unstable. Each names its signal in `stays`, and a `growth_rate` that it reaches."""

from collections.abc import Callable

from bounds.loop import Loop
from bounds.verifier.root import RootClaim, check_root

Instability = RootClaim


def check_instability(loop: Loop, claim: Instability, tick: Callable[[], None]) -> None:
    check_root(loop, claim, tick)
