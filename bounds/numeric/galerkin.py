"""The loop projected on a few functions of each segment of the stored input, in doubles. It proves nothing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.numeric.basis import FADED, Basis, best_basis
from bounds.numeric.kernel import Kernel
from bounds.numeric.model import Model
from bounds.runtime.deadline import Deadline
from bounds.runtime.failures import MEMORY_LIMIT, TooLarge

HIGHEST_ORDER = 48
SMALL_REMAINDER = 1e-2
# ρ carries a factor e^{ξD}, which makes faster rates useless.
MOST_RATE_TIMES_DELAY = 20.0
# Of an eigendecomposition, for each cube and each square of the matrix's size.
EIGEN_SECONDS, EIGEN_BYTES = 1e-9, 100


class Segment(NamedTuple):
    """η̇ = newest·(what enters) − oldest·(what leaves) − Mη, where η is z[place]."""

    basis: Basis
    place: slice
    newest: Array
    oldest: Array
    M: Array


class Projection(NamedTuple):
    """ż = drift[σ] z + Σ_k from_tap[σ, k] v_k with z = (x, η). v_k is u(t − taps[k]), and v_0 = gain[σ] z + δ[σ] e."""

    drift: Array
    from_tap: Array
    gain: Array
    delta: Array
    segments: tuple[Segment, ...]

    def closed(self) -> Array:
        """Each mode's ODE once e = 0 and each v is read off the projection."""
        matrices = self.drift + self.from_tap[:, 0] @ self.gain
        for tap, segment in enumerate(self.segments, 1):
            matrices[:, :, segment.place] += self.from_tap[:, tap] @ segment.oldest.T
        return matrices

    def history(self, model: Model, z: Array, theta: Array) -> Array:
        """The u(t + θ) that the columns of z stand for, at rate 0: θ × input × column."""
        values = np.zeros((len(theta), model.loop.inputs, z.shape[1]), z.dtype)
        owners = np.clip(np.searchsorted(model.taps, -theta) - 1, 0, len(self.segments) - 1)
        for index, (segment, width) in enumerate(zip(self.segments, model.widths)):
            functions = segment.basis.values((theta[owners == index] + model.taps[index]) / width) / math.sqrt(width)
            values[owners == index] = np.tensordot(functions, z[segment.place].reshape(-1, *values.shape[1:]), 1)
        return values


def segment_orders(model: Model, order: int) -> list[int]:
    """The widest segment gets `order` functions, and a narrower one fewer."""
    shares = model.widths / model.widths.max(initial=1e-300)
    wanted = (order * share**0.7 + (share < 1) * 0.8 for share in shares)
    return [min(order, max(math.ceil(count), len(kernel.layer) + 2)) for count, kernel in zip(wanted, model.kernels)]


def segments_of(model: Model, order: int, rate: float = 0.0) -> tuple[Segment, ...]:
    segments, start, m = [], model.loop.size, model.loop.inputs
    for count, kernel, width in zip(segment_orders(model, order), model.kernels, model.widths):
        basis, newest, oldest, M = _transport(kernel, count, rate * width, m)
        root = math.sqrt(width)
        segments.append(Segment(basis, slice(start, start + m * count), newest / root, oldest / root, M / width))
        start += m * count
    return tuple(segments)


def _transport(kernel: Kernel, order: int, rate: float, m: int) -> tuple[Basis, Array, Array, Array]:
    layer = kernel.layer - rate * np.eye(*kernel.layer.shape)
    return _functions(order, layer.tobytes(), len(layer), m)


@lru_cache(maxsize=256)
def _functions(order: int, layer: bytes, layers: int, m: int) -> tuple[Basis, Array, Array, Array]:
    """The basis, with its ℓ(0), ℓ(−1) and M, each times I_m."""
    basis = best_basis(order, np.frombuffer(layer).reshape(layers, layers + 1))
    at_0, at_minus_1, M = (np.kron(part.reshape(order, -1), np.eye(m)) for part in basis.transport())
    return basis, at_0, at_minus_1, M


def project(model: Model, order: int, rate: float = 0.0, at_centre: bool = False) -> Projection:
    """The loop in e^{rate·t}(x, u), for each mode, or for the first with the centre in place of its plant."""
    subject, count = (model.spread_about(0, model.centre), 1) if at_centre else (model, len(model.A))
    segments, n, m = segments_of(model, order, rate), model.loop.size, model.loop.inputs
    p = segments[-1].place.stop if segments else n
    drift, from_tap = np.zeros((count, p, p)), np.zeros((count, len(model.taps), p, m))
    drift[:, :n, :n] = subject.A[:count] + rate * np.eye(n)
    from_tap[:, :, :n] = subject.B[:count] * np.exp(rate * model.taps)[:, None, None]
    for tap, segment in enumerate(segments):
        drift[:, segment.place, segment.place] = -segment.M
        from_tap[:, tap, segment.place] += segment.newest
        from_tap[:, tap + 1, segment.place] -= segment.oldest
    gain, delta = project_kernels(model, segments, rate)
    gain[:, :, :n] = model.F
    return Projection(drift, from_tap, gain[:count], delta[:count], segments)


def eigen_cost(model: Model, order: int) -> tuple[float, float]:
    """About how many seconds and bytes the eigenvalues of all modes' ODEs take."""
    size, count = model.loop.size + model.loop.inputs * sum(segment_orders(model, order)), len(model.A)
    return EIGEN_SECONDS * count * size**3, EIGEN_BYTES * count * size**2


def closed_matrices(model: Model, order: int, deadline: Deadline) -> Array:
    """Each mode's ODE, if there is time and memory for its eigenvalues: their computation cannot be interrupted."""
    seconds, memory = eigen_cost(model, order)
    if memory > MEMORY_LIMIT:
        raise TooLarge("the search's model of the loop needs too much memory")
    deadline.check(seconds)
    return project(model, order).closed()


def project_kernels(
    model: Model, segments: tuple[Segment, ...], rate: float, of_slope: bool = False
) -> tuple[Array, Array]:
    """For each mode: the map from z that stands for its law's integral, and the remainder δ.

    With `of_slope`, the kernel's derivative takes its place.
    """
    p = segments[-1].place.stop if segments else model.loop.size
    Gamma, squared = np.zeros((len(model.A), model.loop.inputs, p)), np.zeros(len(model.A))
    for segment, kernel, start, width in zip(segments, model.kernels, model.taps, model.widths):
        part, remainders = kernel.project(segment.basis, rate * width, of_slope)
        scale = np.exp(rate * start) / math.sqrt(width) / (width if of_slope else 1)
        Gamma[:, :, segment.place] = part * scale
        squared += (remainders[:, -1] * scale) ** 2
    return Gamma, np.sqrt(squared)


def base_order(model: Model) -> int:
    """The least order that leaves a small remainder of the kernel, or that gains little from going on."""
    return max((_enough_for(kernel, model.loop.inputs) for kernel in model.kernels), default=0)


def _enough_for(kernel: Kernel, m: int) -> int:
    most = HIGHEST_ORDER // 2
    if len(kernel.layer):
        # These bases are not nested, so each order needs its own projection.
        for order in range(2, most):
            if kernel.remainders(_transport(kernel, order, 0.0, m)[0])[-1] <= SMALL_REMAINDER:
                return order
        return most
    remainders = kernel.remainders(_transport(kernel, most, 0.0, m)[0])
    enough = max(SMALL_REMAINDER, min(2 * remainders[-1], 0.2))
    return max(2, 1 + int(np.argmax(remainders <= max(enough, remainders[-1]))))


def search_order(model: Model) -> int:
    """An order that resolves the loop's own oscillations across one delay."""
    if not model.delayed:
        return 0
    # Poles as fast as a layer have faded long before they could turn so often.
    turns = float(np.abs(model.poles.imag[model.poles.real > -FADED]).max(initial=0))
    layers = max(len(kernel.layer) for kernel in model.kernels)
    return min(max(base_order(model) + 4, int(0.7 * turns) + 7 + layers), HIGHEST_ORDER)
