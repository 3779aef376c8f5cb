"""How a controller's states move between samples: docs/theory/difference-equations.md, "The course"."""

from flint import arb, arb_mat

from bounds.core.claims import Functional
from bounds.core.loop import Loop
from bounds.verifier.balls import ball, balls, congruent, diagonal, eye, require, squared_frobenius, stacked
from bounds.verifier.stepped.law import held
from bounds.verifier.stepped.overshoot import largest, swing

DIFFERENCE = "difference"  # the weight Q. A functional that has it takes every state that it can as straight


def has_difference_equation(loop: Loop) -> bool:
    """Whether the controller's states, or at least its coded ones, are driven by one sampled reading alone."""
    controller = loop.controller
    rows = list(controller.coded or range(len(controller.A)))
    fed = controller.B[rows].any() or controller.B_now[rows].any()
    return loop.sampled and bool(rows) and not (fed or loop.law or loop.scheduled)


class Course:
    """ẋ_c = flowing·x_c + held·r(kh) − tracking·q + the inputs' terms, where q is cut off by the limits.

    The reading r is y, or (y, x_c) if any state is `straight`.

    Those are the coded states. Or they are all the states of a held controller, joined from sample to sample by lines.
    """

    def __init__(self, loop: Loop, functional: Functional) -> None:
        controller, self._loop = loop.controller, loop
        differenced = DIFFERENCE in functional.weights
        require(not differenced or has_difference_equation(loop), "the controller has no difference equation in y")
        require(not (controller.coded and loop.law), "a controller with coded states has a predictor")
        self._joined = differenced and not controller.coded
        self.straight = tuple(range(len(controller.A))) if self._joined else controller.coded
        self.flowing, self.held = controller.A_flowing, balls(controller.L)
        self.tracking = balls(controller.tracking)
        if self._joined:
            mean = held(balls(controller.A), loop.sample_time)[1] * ball(1 / loop.sample_time)
            self.held, self.flowing = mean * _beside(self.held, balls(controller.A)), self.flowing * 0
            self.tracking = mean * self.tracking
        elif self.straight:
            self.held = _beside(self.held, balls(controller.A_held))

    def reading(self, law: int) -> arb_mat:
        """The map from ξ to r."""
        loop, C = self._loop, balls(self._loop.modes[law].C)
        return diagonal(C, eye(loop.size - loop.states)) if self.straight else C * eye(loop.states, loop.size)

    def slopes(self) -> arb_mat:
        """The map from r(kh) to the straight states' slopes."""
        return picking(self.straight, self.held.nrows()) * self.held

    def storage(self, Q: arb_mat, rate: arb) -> arb_mat:
        """The form in ξ(0) by which the integral of the term for the difference can fall below 0 (Lemma 2)."""
        h = ball(self._loop.sample_time)
        return congruent(Q, self.slopes() * self.reading(0)) * (h * (2 * rate * h).exp())

    def detour(self, rate: arb) -> arb:
        """The factor on the overshoot for a held controller, whose states leave the lines between samples (Lemma 3)."""
        if not self._joined:
            return arb(1)
        loop, controller = self._loop, self._loop.controller
        E, W = swing(balls(controller.A), loop.sample_time)
        reach = _beside(W * largest([balls(controller.L) * balls(loop.modes[0].C)]), E)
        return 1 + squared_frobenius(reach).upper().sqrt() * (rate * ball(loop.sample_time)).exp()


def picking(rows: tuple[int, ...], size: int) -> arb_mat:
    """The matrix that picks these entries out of `size`."""
    return stacked(*(eye(1, size, row) for row in rows))


def _beside(left: arb_mat, right: arb_mat) -> arb_mat:
    return stacked(left.transpose(), right.transpose()).transpose()
