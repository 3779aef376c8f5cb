"""The fastest growth under switching rules, from a system file's own keys. It shares no code with the product.

A continuous loop stores its input at Chebyshev's points. A sampled one has a delay of whole periods, and is stepped
in parts of a period, on which its stays must fall.
"""

from itertools import pairwise, product

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

POINTS, PARTS, FURTHEST = 16, 4, 6.0


def stay_of(system, mode):
    least, longest = system["modes"][mode].get("stay", (system.get("dwell_time", 0), None))
    return least, np.inf if longest is None else longest


def successors(system, mode):
    return [k - 1 for k in system["modes"][mode].get("next", range(1, len(system["modes"]) + 1)) if k - 1 != mode]


def obeys(system, signal):
    """Whether a list of (mode, duration), repeated, is allowed."""
    if len({mode for mode, _ in signal}) == 1:
        return stay_of(system, signal[0][0])[1] == np.inf
    stays = [list(entry) for entry in signal]
    if stays[0][0] == stays[-1][0]:
        stays[0][1] += stays.pop()[1]
    return all(
        stay_of(system, mode)[0] - 1e-12 <= time <= stay_of(system, mode)[1] + 1e-12
        and then in successors(system, mode)
        for (mode, time), (then, _) in pairwise([*stays, stays[0]])
    )


class Oracle:
    def __init__(self, system):
        self.system, controller = system, system["controller"]
        self.plants = [(np.array(mode["A"], float), np.array(mode["B"], float)) for mode in system["modes"]]
        self.K, self.delay, self.period = (
            np.array(controller["K"], float),
            system["delay"],
            controller.get("sample_time"),
        )
        self.model = self.plants[controller["average"]["mode"] - 1] if "average" in controller else None
        self.matrices = [(self._stepped if self.period else self._collocated)(*plant) for plant in self.plants]

    def _collocated(self, A, B):
        n, D, x = len(A), self.delay, np.cos(np.pi * np.arange(POINTS + 1) / POINTS)
        values = np.polynomial.chebyshev.chebvander(x, POINTS)
        slopes = np.polynomial.chebyshev.chebval(x, np.polynomial.chebyshev.chebder(np.eye(POINTS + 1))).T
        transport = slopes @ np.linalg.inv(values) * 2 / D
        gain, kernel = self.K[0], np.zeros(POINTS + 1)
        if self.model:
            moments = [2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(POINTS + 1)]
            weights = np.linalg.solve(values.T, moments) * D / 2
            gain = gain @ expm(self.model[0] * D)
            kernel = weights * [(self.K @ expm(self.model[0] * age) @ self.model[1]).item() for age in D * (1 - x) / 2]
        present = np.append(gain, kernel[1:]) / (1 - kernel[0])
        matrix = np.zeros((n + POINTS, n + POINTS))
        matrix[:n, :n], matrix[:n, -1:], matrix[n:, n:] = A, B, transport[1:, 1:]
        matrix[n:] += np.outer(transport[1:, 0], present)
        return matrix

    def _stepped(self, A, B):
        """Across one part of a period, on (X, the newest input, …, the oldest)."""
        n, size = len(A), len(A) + round(self.delay / self.period) + 1
        matrix = np.zeros((size, size))
        matrix[:n, :n], matrix[:n, -1:] = A, B
        return expm(matrix * self.period / PARTS)

    def _sample(self):
        n, size = self.K.shape[1], len(self.matrices[0])
        matrix = np.eye(size, k=-1)
        matrix[: n + 1] = np.eye(n + 1, size) * (np.arange(n + 1) < n)[:, None]
        matrix[n, :n] = self.K[0]
        if self.model:
            joined = np.block([[*self.model], [np.zeros((1, n + 1))]])
            flows = [expm(joined * self.period * k)[:n] for k in range(size - n)]
            matrix[n, :n] = self.K[0] @ flows[-1][:, :n]
            matrix[n, n:-1] = np.diff([self.K[0] @ flow[:, n] for flow in flows])
        return matrix

    def rate(self, signal):
        length = sum(time or self.period or 1.0 for _, time in signal)
        total = np.eye(len(self.matrices[0]))
        if not self.period:
            for mode, time in signal:
                total = expm(self.matrices[mode] * (time or 1.0)) @ total
            return np.log(np.abs(np.linalg.eigvals(total)).max()) / length
        parts = [mode for mode, time in signal for _ in range(round((time or self.period) / self.period * PARTS))]
        repeats, sample = PARTS // np.gcd(len(parts), PARTS), self._sample()
        for k, mode in enumerate(parts * repeats):
            total = self.matrices[mode] @ (total if k % PARTS else sample @ total)
        return np.log(np.abs(np.linalg.eigvals(total)).max()) / (length * repeats)

    def worst(self, rng):
        """The rate and the signal: of the held modes, and of cycles of up to four stays."""
        system, modes = self.system, range(len(self.plants))
        signals = [((mode, None),) for mode in modes if stay_of(system, mode)[1] == np.inf]
        cycles = [
            cycle
            for length in (2, 3, 4)
            for cycle in product(modes, repeat=length)
            if cycle[0] == min(cycle) and all(b in successors(system, a) for a, b in pairwise([*cycle, cycle[0]]))
        ]
        tried = []
        for k in range(120 if cycles else 0):
            cycle = cycles[k % len(cycles) if k % 2 else k // 2 % min(len(cycles), 3)]
            shares = np.clip(rng.uniform(-0.3, 1.3, len(cycle)), 0, 1) ** 2
            tried.append((self.rate(self._signal(cycle, shares)), cycle, tuple(shares)))
        for _, cycle, shares in sorted(tried, reverse=True)[:2]:
            found = minimize(
                lambda own, cycle=cycle: -self.rate(self._signal(cycle, own)),
                shares,
                method="Nelder-Mead",
                bounds=[(0, 1)] * len(cycle),
                options={"maxfev": 40},
            )
            signals.append(self._signal(cycle, found.x))
        return max(((self.rate(signal), signal) for signal in signals), key=lambda entry: entry[0])

    def _signal(self, cycle, shares):
        signal, grain = [], self.period / PARTS if self.period else 0.01
        for mode, share in zip(cycle, shares):
            least, longest = stay_of(self.system, mode)
            least = max(least, grain)
            time = least + share * (min(longest, least + FURTHEST) - least)
            signal.append((mode, round(time / grain) * grain if self.period else time))
        return tuple(signal)
