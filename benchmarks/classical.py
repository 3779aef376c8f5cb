"""Margins, load errors and tuning rules for single loops, from polynomials alone. Nothing here uses the package."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal


class SingleLoop(NamedTuple):
    """num/den behind a delay, under kp + ki/s + kd·s/(lag·s + 1). With a period, the delay is whole periods."""

    num: list
    den: list
    delay: float
    kp: float
    ki: float
    kd: float = 0.0
    lag: float = 0.0
    period: float = 0.0

    @property
    def document(self):
        pid = {"kp": self.kp, "ki": self.ki, **({"kd": self.kd, "filter": self.lag} if self.kd else {})}
        sampled = {"sample_time": self.period, "discretisation": "backward"} if self.period else {}
        modes = [{"tf": {"num": self.num, "den": self.den}}]
        return {"modes": modes, "delay": self.delay, "controller": {"pid": pid, **sampled}}

    def gain(self, omega):
        s = 1j * np.asarray(omega)
        late, plant = np.exp(-s * self.delay), np.polyval(self.num, s) / np.polyval(self.den, s)
        if self.period:
            A, B, C, *_ = signal.cont2discrete(signal.tf2ss(self.num, self.den), self.period)
            z = np.exp(s * self.period)
            plant = (C @ np.linalg.solve(z[..., None, None] * np.eye(len(A)) - A, B))[..., 0, 0]
            s = (1 - 1 / z) / self.period
        return (self.kp + self.ki / s + self.kd * s / (self.lag * s + 1)) * plant * late

    def margins(self):
        """The peak sensitivity, the gain margin and the phase margin."""
        top = math.pi / self.period if self.period else 300 / self.delay
        omega = np.union1d(np.geomspace(1e-7 * top, top, 6000), np.linspace(0, top, 6000)[1:])
        L = self.gain(omega)

        def at_zeros(level, where=True):
            cells = np.flatnonzero(np.diff(level(L) > 0) & where)
            return self.gain([optimize.brentq(lambda w: level(self.gain(w)), *omega[k : k + 2]) for k in cells])

        k = np.clip(np.abs(1 + L).argmin(), 1, len(omega) - 2)
        peak = 1 / np.abs(1 + self.gain(np.linspace(omega[k - 1], omega[k + 1], 400))).min()
        inside = (L.real < 0) & (np.abs(L) < 1)
        real = np.append(
            at_zeros(np.imag, (inside & (np.abs(L) > 1e-3))[:-1] & (omega[1:] < top)), L[-1] * bool(self.period)
        )
        turns = np.degrees(np.abs(np.angle(-at_zeros(lambda L: np.abs(L) - 1))))
        return max(peak, 1), -1 / real.real[real.real > -1].min(), turns.min()

    def load_iae(self, horizon, parts=100):
        """Of a continuous PI, by Tustin's rule with that many steps in the delay."""
        dt = self.delay / parts
        b, a, _ = signal.cont2discrete((self.num, self.den), dt, "bilinear")
        b, top, bottom = np.pad(b[0], (parts, 0)), [self.kp + self.ki * dt / 2, self.ki * dt / 2 - self.kp], [1, -1]
        closed = np.pad(np.convolve(a, bottom), (0, parts)) + np.convolve(b, top)
        return np.abs(signal.lfilter(np.convolve(b, bottom), closed, np.ones(round(horizon / dt)))).sum() * dt


def simc(gain, lag, delay):
    """Skogestad's PI, as (Kc, Ti), with a closed-loop time constant of one delay. An integrator has no lag."""
    return ((lag or 1) / (2 * gain * delay), min(lag or math.inf, 8 * delay))


def amigo(gain, lag, delay):
    """Åström and Hägglund's PI, as (Kc, Ti)."""
    if lag is None:
        return 0.35 / (gain * delay), 13.4 * delay
    Kc = (0.15 + (0.35 - delay * lag / (delay + lag) ** 2) * lag / delay) / gain
    return Kc, 0.35 * delay + 13 * delay * lag**2 / (lag**2 + 12 * delay * lag + 7 * delay**2)


def random_loop(seed):
    """Lags, an integrator, a resonance or a zero on the right, under a detuned PI or PID. A third are sampled."""
    rng = np.random.default_rng(seed)
    gain, lag, delay = (float(f"{10 ** rng.uniform(low, high):.3g}") for low, high in ((-1, 1), (-0.5, 2), (-0.5, 1.3)))
    second, kind = round(min(lag, delay) * rng.uniform(0.1, 0.6), 3), seed % 5
    den = [
        [lag, 1],
        np.polymul([lag, 1], [second, 1]),
        [second, 1, 0],
        np.polymul([lag, 1], [second**2, 0.7 * second, 1]),
    ]
    num = [-gain * second, gain] if kind == 4 else [gain]
    Kc, Ti = simc(gain, None if kind == 2 else lag, delay + 2 * second)
    kp = Kc * rng.uniform(0.4, 1.3)
    derivative = (kp * second * rng.uniform(0.2, 0.8), second / 4) if seed % 2 else (0, 0)
    numbers = [float(f"{value:.4g}") for value in (kp, kp / Ti, *derivative)]
    period = round(delay / int(rng.choice([2, 5, 20])), 6) if seed % 3 == 0 else 0
    return SingleLoop(num, [float(c) for c in den[kind if kind < 4 else 1]], delay, *numbers, period)
