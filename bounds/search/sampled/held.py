"""The rightmost characteristic root of each held mode of a sampled loop."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
from flint import acb, acb_mat
from scipy.linalg import expm

from bounds.core.exact import Array, floats, precision
from bounds.numeric.model import Model
from bounds.numeric.steps import Steps
from bounds.numeric.undelayed import undelayed
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import finite
from bounds.verifier.balls import ball
from bounds.verifier.stepped.growth import held_matrix
from bounds.verifier.stepped.maps import stored

BITS = 192
SEEDS_OF_EACH_KIND = 2
RESOLVED = 6  # radians of the longest delay, up to which the loop without sampling has found the roots


def root_of_step(steps: Steps, mode: int) -> complex:
    """From the eigenvalues of one period's matrix, in the user's time."""
    multipliers = np.linalg.eigvals(steps.period(mode))
    return exponent(complex(multipliers[np.argmax(np.abs(multipliers))]), float(steps.model.loop.sample_time))


def exponent(multiplier: complex, duration: float) -> complex:
    value = cmath.log(multiplier or 1e-300) / duration
    return complex(value.real, abs(value.imag))


class Characteristic:
    """One mode's characteristic function. Its cost grows only with the logarithm of delay/period."""

    def __init__(self, model: Model, mode: int, deadline: Deadline) -> None:
        self._model, self._mode = model, mode
        with precision(BITS):
            self._matrix: Callable[[acb], acb_mat] = held_matrix(model.loop, mode, deadline.check)

    def rightmost(self, unsampled: Sequence[complex]) -> complex:
        """The rightmost root found from those of the loop without sampling, and from those that the hold adds."""
        kept = [self.refined(root) or root for root in unsampled]
        added = [root for guess in (*self._guesses(), *self._ringing()) if (root := self.refined(guess))]
        return max(kept + added, key=lambda root: root.real)

    def refined(self, guess: complex) -> complex | None:
        """By secant steps, or None if they do not settle."""
        loop, scale = self._model.loop, abs(guess) + 1e-6 / self._model.time_unit
        with precision(BITS):
            h, powers = ball(loop.sample_time), loop.inputs * stored(loop)

            def value(s: complex) -> acb:
                return self._matrix((acb(s) * h).exp()).det() * (-acb(s) * h * powers).exp()

            previous, root = guess + 1e-7 * min(scale, 1 / self._model.time_unit) * (1 + 1j), guess
            before = value(previous)
            for _ in range(25):
                now = value(root)
                step = complex((root - previous) * now.mid() / (now - before).mid())
                if not abs(root - step - guess) < 3 * scale:
                    return None
                # After a wild step, a huge value makes the next one tiny, though there is no root near.
                local = abs(root - previous) < 0.1 * min(scale, 1 / self._model.time_unit)
                previous, root, before = root, root - step, now
                if abs(step) < 1e-14 * scale and local:
                    break
        if abs(step) > 1e-7 * scale or not local:
            return None
        return complex(root.real, abs(root.imag) if abs(root.imag) > 1e-12 * scale else 0)

    def left_vector(self, root: complex) -> Array:
        """The left null vector of the characteristic matrix, on X in the model's coordinates."""
        model, loop = self._model, self._model.loop
        with precision(BITS):
            # One step of inverse iteration, just off the root.
            matrix = self._matrix((acb(root) * (1 + acb(2) ** -60) * ball(loop.sample_time)).exp()).transpose()
            probe = acb_mat(matrix.nrows(), 1, np.random.default_rng(0).normal(size=matrix.nrows()).tolist())
            entries = matrix.mid().solve(probe, algorithm="approx").entries()[: loop.states]
            largest = max(abs(entry).upper() for entry in entries)
            # A ball is always true, even at 0, so it must be compared.
            row = np.array([complex(entry / largest if largest > 0 else entry) for entry in entries])
        return (row @ model.state_unmap[: loop.states, : loop.states]).conj()

    def _guesses(self) -> list[complex]:
        """A predictor leaves about the poles of the sampled loop without delay. Fast open-loop poles hardly move."""
        loop = self._model.loop
        A, B, K = (np.broadcast_to(M, (len(loop.modes), *M.shape[1:]))[self._mode] for M in undelayed(loop))
        h, size = float(loop.sample_time), len(A)
        with np.errstate(all="ignore"):
            step = expm(finite(np.block([[A, B], [0 * K, np.zeros((len(K), len(K)))]]) * h, "the plant"))[:size]
            closed = np.linalg.eigvals(finite(step[:, :size] + step[:, size:] @ K, "the step of one period"))
        poles = np.linalg.eigvals(floats(loop.modes[self._mode].A))
        kinds = ({exponent(complex(z), h) for z in closed}, {complex(s) for s in poles if s.imag * h > 0.3})
        return [s for kind in kinds for s in sorted(kind, key=lambda s: -s.real)[:SEEDS_OF_EACH_KIND]]

    def _ringing(self) -> list[complex]:
        """A derivative keeps the loop gain G up to half the sampling rate. Roots are then near e^{sD} = G at its peak.

        Tustin's rule can put a narrow peak there, which no continuous controller has.
        """
        model, mode = self._model.stepwise, self._mode
        if not (model.straight and 0 < RESOLVED * model.period < math.pi * model.delayed):
            return []
        (C, L), size, h = model.reading, model.loop.size, model.period
        periods, part = divmod(model.loop.in_periods(model.loop.plant_delays[-1]), 1)
        B = np.pad(model.B[mode, :, : model.loop.states].sum(axis=0), ((0, size - model.loop.states), (0, 0)))
        flowing = np.pad(model.A[mode] - L @ C[mode], (0, size)) + np.eye(2 * size, k=size)
        whole, late = (finite(expm(flowing * h * float(t)), "the step")[:size, size:] for t in (1, 1 - part))
        step = whole @ model.A[mode]
        turns = np.concatenate([np.geomspace(RESOLVED * h, 3, 60), math.pi - np.geomspace(0.1, h / 10, 20)])
        z = np.exp(1j * turns)[:, None, None]
        gains = model.F[mode] @ np.linalg.solve((z - 1) * np.eye(size) - step, (late + (whole - late) / z) @ B)
        values = np.linalg.eigvals(gains)
        guesses = [exponent(complex(z), h) for z in 1 + np.linalg.eigvals(step) if z.real < -0.5]
        # Beside a pole at z = −1, G changes too fast for its value to place a root, so look further off too.
        for sizes in (np.abs(values), np.abs(values) * (turns < math.pi - RESOLVED * h)[:, None]):
            top = np.unravel_index(sizes.argmax(), sizes.shape)
            if periods and values[top]:
                logarithm = cmath.log(values[top])
                nearest = math.floor((turns[top[0]] * periods - logarithm.imag) / math.tau)
                guesses += [(logarithm + 1j * math.tau * k) / (periods * h) for k in (nearest, nearest + 1)]
        return [s / model.time_unit for s in dict.fromkeys(guesses)]
