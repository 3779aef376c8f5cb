"""The cycle and the disturbance with the largest gain: found on the Galerkin model, and measured by the simulator."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag

from bounds.core.exact import Array, floats
from bounds.core.signals import Signal, period, switch_count, within_rules
from bounds.numeric.basis import gauss
from bounds.numeric.candidates import QUICK
from bounds.numeric.galerkin import project, search_order
from bounds.numeric.model import TOO_SENSITIVE, Model
from bounds.runtime.deadline import Deadline
from bounds.search.cycles.fastest import duration_range, worst_signals
from bounds.search.cycles.flows import Flows, split
from bounds.search.stays import Limits
from bounds.simulator import Disturbance, SimulationFailed, Start, run

HARMONICS = np.arange(-6, 7)
SAMPLES, REFINED = 240, 3
MOST_READINGS = 200  # in one cycle; with more, the steps of U are too small to matter
ADVANTAGE = 1.001  # that a cycle needs over the held modes
SETTLING, MOST_SWITCHES = 12.0, 4000  # time constants before the measurement, and the most switches in that time


def largest_periodic_gain(
    model: Model, held_gain: float, peaks: Array, deadline: Deadline, of_load: bool = False
) -> tuple[float, Signal, float, Array] | None:
    """The gain, the cycle, and the frequency and direction of w's strongest part, if it beats the held modes.

    Frequencies are in the model's time. `peaks` are those of the held modes. `of_load` asks for the gain from d to
    U + d instead, in a loop that `bounds.core.load.with_load` has made.
    """
    worst, harmonics = worst_signals(model, QUICK, deadline), _Harmonics(model, of_load)
    if not worst.overall.rate < 0 or model.sensitivity > TOO_SENSITIVE:
        return None
    settling = SETTLING / -worst.overall.rate
    floor, finest, longest = duration_range(model, Flows(project(model, search_order(model)).closed()))
    floor = max(floor, finest / 3, model.period / 2, 2 * settling / model.time_unit / MOST_SWITCHES)
    rules, rng, count, starts = model.loop.rules, np.random.default_rng(0), len(model.A), []
    limits = Limits.under(rules, model.time_unit, floor, 4 * longest, deadline)
    cycles = [split(cycle.signal, model.time_unit) for cycle in worst.cycles[:3]] * 8
    for length in rng.choice([2, 2, 3] if count > 2 else [2], SAMPLES):
        extras = np.exp(rng.uniform(math.log(finest / 4), math.log(2 * longest), length))
        if not rules.may_cycle(modes := rng.permutation(count)[:length].tolist()):
            modes = list(rules.circuits[rng.integers(len(rules.circuits))])
        cycles.append((modes, limits.shortest[modes] + np.resize(extras, len(modes))))
    for modes, stays in (cycle for cycle in cycles if rules.may_cycle(cycle[0])):
        deadline.check()
        stays = np.clip(stays, limits.shortest[modes], limits.longest[modes])
        omega = rng.choice([rng.choice(peaks), 0, np.pi / stays.sum(), rng.uniform(0, np.pi / stays.sum())])
        starts.append((harmonics.gain(modes, stays, omega), modes, stays, omega))
    starts.sort(key=lambda start: -start[0])
    refined = (harmonics.refined(*start[1:], limits) for start in starts[:REFINED])
    predicted, modes, stays, omega = max(refined, key=lambda found: found[0])
    if not predicted > ADVANTAGE * held_gain:
        return None

    if not (signal := _signal(model, modes, stays)):
        return None
    stays = split(signal, model.time_unit)[1]
    # The peak is usually at a whole multiple of half the cycle's frequency.
    plain = round(omega * stays.sum() / np.pi) * np.pi / stays.sum()
    omega = plain if harmonics.gain(modes, stays, plain) > (1 - 1e-4) * harmonics.gain(modes, stays, omega) else omega
    amplitudes = np.linalg.svd(harmonics.matrix(modes, stays, omega))[2][0].conj().reshape(len(HARMONICS), -1)
    frequencies = omega + 2 * np.pi * HARMONICS / stays.sum()
    gain = _measured(model, signal, frequencies / model.time_unit, amplitudes, settling, deadline, of_load)
    top = int(np.linalg.norm(amplitudes, axis=1).argmax())
    direction = amplitudes[top] if frequencies[top] >= 0 else amplitudes[top].conj()
    return (gain, signal, abs(float(frequencies[top])), direction) if gain > held_gain else None


class _Harmonics:
    """The steady response to w = Σ_k a_k e^{j(ω + kΩ)t} under a cycle of frequency Ω, in each mode's eigenvectors."""

    def __init__(self, model: Model, of_load: bool = False) -> None:
        projection, size = project(model, search_order(model)), model.loop.size
        matrices, self._loaded = projection.closed(), model if of_load else None
        # This parts any repeated eigenvalue.
        matrices += 1e-9 * np.abs(model.poles).max() * np.random.default_rng(0).normal(size=matrices.shape)
        self.poles, self.vectors = np.linalg.eig(matrices)
        self.back = np.linalg.inv(self.vectors)
        self.W, self.Z = self.back[:, :, :size] @ model.W, model.Z @ self.vectors[:, :size]
        if of_load:
            self.Z = projection.gain / model.input_scale[:, None] @ self.vectors

    def matrix(self, modes: Sequence[int], stays: Array, omega: float) -> Array:
        """From w's amplitudes to z's."""
        length, count, size, q = float(stays.sum()), len(HARMONICS), *self.W.shape[1:]
        s, edges = 1j * (omega + 2 * np.pi * HARMONICS / length), np.append(0, np.cumsum(stays))
        turns = np.exp(edges[:, None] * s)
        forced = self.W[list(modes), :, None] / (s - self.poles[list(modes), :, None])[..., None]
        # The state is followed as an affine function of its first value.
        state, frees = np.eye(size, size + count * q, dtype=complex), []
        for k, mode in enumerate(modes):
            free = self.back[mode] @ state
            free[:, size:] -= (forced[k] * turns[k, :, None]).reshape(size, -1)
            state = np.exp(self.poles[mode] * stays[k])[:, None] * free
            state[:, size:] += (forced[k] * turns[k + 1, :, None]).reshape(size, -1)
            state = self.vectors[mode] @ state
            frees.append(free)
        first = np.linalg.solve(np.exp(1j * omega * length) * np.eye(size) - state[:, :size], state[:, size:])
        total, gaps = np.zeros((count, self.Z.shape[1], count * q), complex), (s - s[:, None]).imag
        for k, (mode, free, stay) in enumerate(zip(modes, frees, stays)):
            fading = self.poles[mode] - s[:, None]
            weights = np.expm1(fading * stay) / fading / turns[k, :, None]
            total += (self.Z[mode] * weights[:, None]) @ (free[:, :size] @ first + free[:, size:])
            overlaps = stay * np.sinc(gaps * stay / (2 * np.pi)) * np.exp(1j * gaps * (edges[k] + stay / 2))
            total += (self.Z[mode] @ forced[k].reshape(size, -1)) * np.repeat(overlaps, q, axis=1)[:, None]
        matrix = total.reshape(-1, count * q) / length
        if self._loaded:
            return matrix @ block_diag(*_delayed_copies(self._loaded, s.imag / self._loaded.time_unit)) + np.eye(
                len(matrix)
            )
        return matrix

    def gain(self, modes: Sequence[int], stays: Array, omega: float) -> float:
        with np.errstate(all="ignore"):
            matrix = self.matrix(modes, stays, omega)
        return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else 0.0

    def refined(
        self, modes: list[int], stays: Array, omega: float, limits: Limits
    ) -> tuple[float, list[int], Array, float]:
        """ω moves in units of the cycle's frequency, since the peaks do."""
        from scipy.optimize import minimize  # slow to import, and most checks have no disturbance

        def point(x: Array) -> tuple[Array, float]:
            moved = np.clip(stays * np.exp(x[1:]), limits.shortest[modes], limits.longest[modes])
            return moved, (omega * stays.sum() + x[0]) / moved.sum()

        def loss(x: Array) -> float:
            limits.deadline.check()
            return -math.log(self.gain(modes, *point(x)) + 1e-300)

        simplex = 0.3 * np.eye(len(stays) + 2, len(stays) + 1, -1)
        options = {"initial_simplex": simplex, "maxfev": 40 * len(stays), "xatol": 1e-2, "fatol": 1e-5}
        best = minimize(loss, simplex[0], method="Nelder-Mead", options=options)
        return math.exp(-best.fun), modes, *point(best.x)


def _delayed_copies(model: Model, frequencies: Array) -> Array:
    """For each frequency, the map from d's amplitude to those of d after each of the plant's delays."""
    turns = np.exp(-1j * np.outer(frequencies, floats(model.loop.plant_delays)))
    return np.kron(turns[:, :, None], np.eye(model.loop.inputs))


def _signal(model: Model, modes: Sequence[int], stays: Array) -> Signal:
    """In the user's time. With sampling it lasts whole periods, or the response would not repeat; or is empty."""
    loop = model.loop
    short = tuple((mode, float(f"{stay * model.time_unit:.4g}")) for mode, stay in zip(modes, stays))
    exact = [stay for _, stay in within_rules(loop.rules, short)]
    if loop.sampled:
        longest = max(range(len(modes)), key=lambda k: (modes[k] in loop.rules.held, stays[k]))
        exact[longest] += -sum(exact, Fraction(0)) % loop.sample_time
    return () if loop.rules.breach(list(zip(modes, exact))) else tuple(zip(modes, map(float, exact)))


def _measured(
    model: Model,
    signal: Signal,
    frequencies: Array,
    amplitudes: Array,
    settling: float,
    deadline: Deadline,
    of_load: bool = False,
) -> float:
    """The steady gain for a w of unit power, less twice the gap between two periods that use different nodes."""
    length, (modes, stays) = period(signal), split(signal, 1.0)
    starts, rules, first = np.cumsum(stays) - stays, [], math.ceil(0.75 * settling / length)
    if of_load and 0 < length <= MOST_READINGS * (h := float(model.loop.sample_time)):
        # U jumps at each reading, so no panel may hold one.
        cuts = np.unique(np.round(np.append(starts / h, np.arange(round(length / h) + 1)), 9)) * h
        modes = np.take(modes, np.searchsorted(starts, (cuts[:-1] + cuts[1:]) / 2) - 1).tolist()
        starts, stays = cuts[:-1], np.diff(cuts)
    for cycle, fewest in ((first, 9), (math.ceil(settling / length) + 1, 14)):
        counts = fewest + np.minimum(np.abs(frequencies).max() * stays * fewest / 14, 200).astype(int)
        nodes = np.concatenate([start + stay * gauss(k)[0] for start, stay, k in zip(starts, stays, counts)])
        weights = np.concatenate([stay * gauss(k)[1] for stay, k in zip(stays, counts)]) / length
        rules.append((cycle * length + nodes, weights, np.repeat(modes, counts)))
    marks, weights, held = map(np.concatenate, zip(*rules))
    if switch_count(signal, marks[-1]) > 2 * MOST_SWITCHES:
        return 0.0
    # The real and the imaginary part are two solutions, whose powers add up to a periodic one.
    disturbance = Disturbance(tuple(frequencies.tolist()), amplitudes[:, :, None] * [1, -1j])
    powers: list[float] = []
    load = disturbance
    if of_load:
        disturbance = load._replace(amplitudes=_delayed_copies(model, frequencies) @ load.amplitudes)
    try:
        for window in run(model, signal, Start.at_rest(model, disturbance), marks[-1], deadline, marks):
            states, samples = window.edge_states() * np.exp(window.log_scale), window.samples() if of_load else None
            while len(powers) < len(marks) and (edge := window.edge_at(marks[len(powers)])) is not None:
                z, now = model.Z[held[len(powers)]] @ model.state_map @ states[edge], marks[[len(powers)]]
                if samples:
                    z = (
                        samples.inputs[np.abs(samples.times - now).argmin()] * np.exp(window.log_scale)
                        + load.at(now)[0]
                    )
                powers.append(float((z**2).sum()))
    except SimulationFailed:
        return 0.0
    if len(powers) < len(marks):
        return 0.0
    early, late = (math.sqrt(part.sum()) for part in np.split(weights * powers, [len(rules[0][0])]))
    return late * (1 - 1e-5) - 2 * abs(late - early)
