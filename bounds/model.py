"""The loop in doubles, in units and coordinates that suit floating point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb_mat
from scipy.linalg import expm, matrix_balance

from bounds.exact import Array, Exact, floats, precision
from bounds.kernel import Kernel, sample_kernel
from bounds.loop import Loop
from bounds.verifier.balls import balls, midpoints

# Past this ratio of norm to spectral radius, scaling the states one by one has not been enough.
SKEWED = 20.0
# Past this sensitivity, rounding errors can outgrow the solution in the search and in the simulator.
TOO_SENSITIVE = 1e10


class BeyondDoubles(ArithmeticError):
    """The loop's numbers leave the range or the precision of a double."""


@dataclass(frozen=True, eq=False)
class Model:
    """The loop in x = state_map·X, u = input_scale·U and t/time_unit. The delay is 1, or else 0.

    `A` and `B` stack the modes. `law` holds (C, G, L) for each predictor, with its share of the mean in C.
    """

    loop: Loop
    A: Array
    B: Array
    centre: tuple[Array, Array]
    law: tuple[tuple[Array, Array, Array], ...]
    state_map: Array
    state_unmap: Array
    input_scale: Array
    time_unit: float

    @property
    def delayed(self) -> bool:
        return self.loop.delay > 0

    @property
    def dwell(self) -> float:
        return float(self.loop.dwell_time) / self.time_unit

    @cached_property
    def F(self) -> Array:
        """The law's gain on x(t)."""
        with np.errstate(all="ignore"):
            return np.sum([C @ expm(G) if self.delayed else C for C, G, _ in self.law], axis=0)

    @cached_property
    def sensitivity(self) -> float:
        """About how much one delay magnifies a rounding error: once in the predictor, and once in the plant."""
        return float(np.square(max(np.abs(expm(G * self.delayed)).max() for _, G, _ in self.law)))

    @cached_property
    def kernel(self) -> Kernel:
        return sample_kernel(self.law)

    @cached_property
    def poles(self) -> Array:
        """The modes' eigenvalues with the loop open, and closed without delay: they set the time scales."""
        gain = np.sum([C for C, _, _ in self.law], axis=0)
        return np.linalg.eigvals(np.concatenate([self.A, self.A + self.B @ gain])).ravel()

    def spread_about(self, factor: float, centre: tuple[Array, Array]) -> "Model":
        """With the modes at another distance from `centre`, in the same coordinates. `loop` does not follow."""
        if factor == 1:
            return self
        A, B = centre
        return replace(self, A=A + factor * (self.A - A), B=B + factor * (self.B - B))


def build_model(loop: Loop) -> Model:
    plants = [*loop.modes, loop.centre, *((term.A, term.B) for term in loop.law)]
    exact_A, exact_B, exact_K = [A for A, _ in plants], [B for _, B in plants], [term.K for term in loop.law]
    A, B, K = floats(exact_A), floats(exact_B), floats(exact_K)
    count, n = len(loop.modes), loop.states
    speeds = np.abs(np.linalg.eigvals(np.concatenate([A[:count], A[:count] + B[:count] @ K.mean(axis=0)])))
    fastest = float(speeds.max())
    time_unit = float(loop.delay) or 1 / (fastest or 1.0)
    A, B = A * time_unit, B * time_unit
    # A floor under each row and column keeps one-way couplings from being scaled away altogether.
    floor = float(np.median(speeds[speeds > 1e-9 * fastest])) * time_unit / 4 if fastest else 1.0

    sizes = np.eye(n + loop.inputs) * floor
    sizes[:n, :n] += np.abs(A).max(axis=0)
    sizes[:n, n:], sizes[n:, :n] = np.abs(B).max(axis=0), np.abs(K).max(axis=0)
    with np.errstate(invalid="ignore"):  # SciPy casts the scale factors to integers, for permutations
        _, (scale, _) = matrix_balance(sizes, permute=False, separate=True)
    states, inputs = scale[:n], scale[n:]
    A, B, K = A / states[:, None] * states, B / states[:, None] * inputs, K / inputs[:, None] * states
    state_map, state_unmap = np.diag(1 / states), np.diag(states)

    reach = max(np.abs(A).max(), np.abs(B).max() * np.abs(K).max())
    if n > 1 and reach > SKEWED * max(fastest * time_unit, floor):
        state_map = _unskew(A, B, K, floor) @ state_map
        A, B, K, state_unmap = _transform(state_map, exact_A, exact_B, exact_K)
        A, B, K = A * time_unit, B * time_unit * inputs, K / inputs[:, None]
    law = tuple(zip(K / len(K), A[count + 1 :], B[count + 1 :]))
    centre = (A[count], B[count])
    model = Model(loop, A[:count], B[:count], centre, law, state_map, state_unmap, 1 / inputs, time_unit)
    if not np.abs(model.F).max() < 1e100:
        raise BeyondDoubles("the predictor's e^{ĀD} is beyond the range of floating point")
    return model


def _unskew(A: Array, B: Array, K: Array, floor: float) -> Array:
    """A full change of coordinates that brings the rows and columns of (A, B, K) to like sizes."""
    total = identity = np.eye(A.shape[1])
    for _ in range(60):
        rows = (A @ A.mT + B @ B.mT).mean(axis=0)
        columns = (A.mT @ A).mean(axis=0) + (K.mT @ K).mean(axis=0)
        damping = identity * (floor**2 + 1e-4 * np.trace(rows + columns) / len(identity))
        values, vectors = np.linalg.eigh(_logarithm(columns + damping) - _logarithm(rows + damping))
        if np.abs(values).max() < 0.4:
            break
        step, back = ((vectors * np.exp(sign * values / 8)) @ vectors.T for sign in (1, -1))
        A, B, K, total = step @ A @ back, step @ B, K @ back, step @ total
    return total


def _logarithm(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.log(values)) @ vectors.T


def _transform(T: Array, A: list[Exact], B: list[Exact], K: list[Exact]) -> tuple[Array, Array, Array, Array]:
    """TAT⁻¹, TB, KT⁻¹ and T⁻¹, in extra precision: doubles would lose cond(T)²."""

    def stack(products: list[arb_mat]) -> Array:
        return np.array([midpoints(product) for product in products])

    with precision(256):
        forward = balls(T)
        back = forward.inv()
        return (
            stack([forward * balls(matrix) * back for matrix in A]),
            stack([forward * balls(matrix) for matrix in B]),
            stack([balls(matrix) * back for matrix in K]),
            midpoints(back),
        )
