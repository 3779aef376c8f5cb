"""An estimate of the state, x̂′ = Ā x̂ + B̄ U(t − D̂) + L (y − C̄ x̂), which stands for X in the law."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bounds.core.exact import Exact, exact, filled, floats, from_rational, rational, rounded
from bounds.core.loop import Controller, Law, Plant
from bounds.runtime.process import numerical_work, silenced
from bounds.synthesis import gains
from certify.building.controller.feedback import bounded
from certify.building.obstacles import out_of_reach
from certify.building.plant import Model
from certify.reading.transfer.poles import pole_text
from certify.reading.values import Document, bad, complex_number

# The gain is designed for the transposed plant, and its refusals speak of that one.
_DUAL_WORDS = {"controllable": "observable", "lqr": "kalman"}


def observing(
    observer: Document, modes: Sequence[Model], average: Model, delays: list[Fraction], laws: tuple[Law, ...]
) -> Controller:
    for index, mode in enumerate(modes, 1):
        _refuse_undetectable(mode, f"modes[{index}].C", "the plant", "measure an output in which it shows")
    L, (n, m) = observer["L"] if "L" in observer else _designed(observer, average), average.B.shape
    A = from_rational(rational(average.A) - rational(L) * rational(average.C))
    assumed = np.tile(np.array(delays, dtype=object), (n, 1))
    return Controller(A, L, filled(n, m), average.B, assumed, filled(m, len(average.C) + n), laws)


def _refuse_undetectable(model: Model, place: str, whose: str, remedy: str) -> None:
    if lasting := out_of_reach(model.A.T, model.C.T):
        problem = f"{whose} is not detectable: its eigenvalue {pole_text(lasting[0])} does not decay"
        raise bad(place, f"{problem}, and never shows in y, so no observer can follow it; {remedy}")


def _designed(observer: Document, average: Model) -> Exact:
    place = f"controller.observer.{next(iter(observer))}"
    _refuse_undetectable(average, place, "the average plant", 'choose another controller.average, such as {"mode": 1}')
    if "kalman" in observer:
        return bounded(_kalman(average, place, **observer["kalman"]), place, "output")
    try:
        K = gains.place(Plant(average.A.T, average.C.T), [complex_number(pole, place) for pole in observer["poles"]])
    except gains.NoSuchGain as error:
        message = str(error)
        for word, dual in _DUAL_WORDS.items():
            message = message.replace(word, dual)
        raise bad(place, message) from None
    return bounded(-K.T, place, "output")


def _kalman(model: Model, place: str, Q: Exact, R: Exact) -> Exact:
    """Q is the intensity of a noise on every state, and R of the one on y."""
    import control

    with numerical_work(), silenced():
        try:
            L = control.lqe(floats(model.A), np.eye(len(Q)), floats(model.C), floats(Q), floats(R), method="scipy")[0]
            L = exact(L, lambda entry: rounded(entry, gains.DIGITS))
            if gains.is_hurwitz(Plant(model.A.T, model.C.T), -L.T):
                return L
        except (ValueError, ArithmeticError):
            pass  # the solver has no error type of its own
    remedy = "Q must put noise on every state on the imaginary axis, so raise its diagonal"
    raise bad(place, f"the Riccati equation gave no stabilising gain; {remedy}")
