"""The loop as one differential equation in its state and its predictions, driven by the delayed inputs."""

import numpy as np
from scipy.linalg import block_diag, expm

from bounds.core.exact import Array, precision
from bounds.numeric.model import Model, Term
from bounds.verifier.balls import balls, midpoints

MOST_CARRIED = 1200  # states of the loop and of all its predictors
MOST_DOUBLES = 80_000_000


class SimulationFailed(Exception):
    """The solution within a single delay is beyond floating point, or needs too fine a mesh."""


class Equations:
    """With x the model's state and the disturbance's oscillators (n), p the predictions (g), and q = (x, p):

        q̇ = flows[σ] q + Σ_k drives[σ, k] u(t − taps[k]),      u = gains[σ] q
        p = ahead·x + ∫ e^{Gs} entering u(t − s) ds

    Each entry of `entering` is integrated up to the tap that `reach` names. The last line is what holds. The first
    carries p only briefly, since its errors grow with the unstable modes of G.
    """

    def __init__(self, model: Model, frequencies: tuple[float, ...]) -> None:
        loop, count = model.loop, len(model.A)
        terms, places = _distinct_terms(model)
        size, width, m = loop.size, loop.states, loop.inputs
        n, g = size + 2 * len(frequencies) * loop.disturbances, width * len(terms)
        if n + g > MOST_CARRIED or count * (n + g) ** 2 > MOST_DOUBLES:
            raise SimulationFailed("the plant and its predictors have too many states")
        self.model, self.n, self.g, self.m = model, n, g, m
        self.flows, self.drives = np.zeros((count, n + g, n + g)), np.zeros((count, len(model.taps), n + g, m))
        self.flows[:, :size, :size], self.drives[:, :, :size] = model.A, model.B
        for k, frequency in enumerate(frequencies):
            own, q = size + 2 * k * loop.disturbances, loop.disturbances
            self.flows[:, :size, own : own + q] = model.W
            turn = frequency * model.time_unit
            self.flows[:, own : own + 2 * q, own : own + 2 * q] = np.kron([[0, -turn], [turn, 0]], np.eye(q))

        source = slice(size - width, size)
        self.G = self.flows[:, n:, n:] = block_diag(np.zeros((0, 0)), *(term.G for term in terms))
        self.ahead, self.entering, self.reach = np.zeros((g, n)), np.zeros((g, m)), np.zeros((g, m), dtype=int)
        for k, (_, G, L, delays) in enumerate(terms):
            own_rows, rows = slice(k * width, (k + 1) * width), slice(n + k * width, n + (k + 1) * width)
            ahead = self.ahead[own_rows, source] = _rounded_exponential(G * delays.max())
            L, reach = L * (delays > 0), np.searchsorted(model.taps, delays)
            early = delays.max() - delays
            entering = np.array([expm(G * time) @ b if time else b for time, b in zip(early, L.T)]).T
            self.entering[own_rows], self.reach[own_rows] = entering, reach
            # Written in the mode's distance from the predictor's plant, so that nothing large cancels.
            distance = self.flows[:, source, :n].copy()
            distance[:, :, source] -= G
            self.flows[:, rows, :n] = ahead @ distance
            leaving = L * (np.arange(len(model.taps))[:, None, None] == reach)
            self.drives[:, :, rows] = ahead @ (model.B[:, :, source] - leaving)
            self.drives[:, 0, rows] += entering

        self.gains = np.zeros((count, m, n + g))
        self.gains[:, :, :size] = model.direct
        for index, law in enumerate(model.laws):
            gains = self.gains[index] if len(model.laws) > 1 else self.gains
            for term, place in zip(law, places[index]):
                if place is None:
                    gains[..., source] += term.C @ expm(term.G * term.delays.max())
                else:
                    gains[..., n + place * width : n + (place + 1) * width] += term.C
        self.shown: Array = np.broadcast_to(np.eye(n, n + g), (count, n, n + g))  # x, from q
        self.amplification = float(np.abs(self.ahead).max(initial=1.0))
        self.drift = max((float(np.linalg.eigvals(term.G).real.max()) for term in terms), default=0.0)
        speeds = [*np.abs(model.poles.imag), *np.abs(frequencies) * model.time_unit]
        self.fastest_turn = float(np.max(speeds))


def _distinct_terms(model: Model) -> tuple[list[Term], list[list[int | None]]]:
    """The predictions that integrate the input, each once, and which of them each law's terms use."""
    terms: dict[bytes, tuple[int, Term]] = {}

    def place(term: Term) -> int | None:
        if not term.L[:, term.delays > 0].any():
            return None
        return terms.setdefault(b"".join(part.tobytes() for part in term[1:]), (len(terms), term))[0]

    places = [[place(term) for term in law] for law in model.laws]
    return [term for _, term in terms.values()], places


def _rounded_exponential(G: Array) -> Array:
    """e^G to the last digit: a loop around an unstable plant magnifies its error enormously."""
    with precision(128):
        return midpoints(balls(G).exp())
