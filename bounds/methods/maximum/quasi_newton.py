"""Lowers the growth by a quasi-Newton method. Its steps are quick and bold, so it finds a basin but not its bottom."""

import numpy as np

from bounds.core.exact import Array
from bounds.methods.maximum.growth import Growth, Pieces
from bounds.runtime.deadline import Deadline

ROOT_SCALE = 12.0  # the multipliers move further than V does


def quasi_newton(growth: Growth, start: Pieces, softness: float, steps: int, deadline: Deadline) -> Pieces:
    """Stops early once nothing grows. V and the weights move as factors, which keeps them positive."""
    V_root, signs = np.linalg.cholesky(start.V), growth.signs
    sign_root, used = np.linalg.cholesky(np.tensordot(start.scalars, signs, 1)), signs.any(axis=0)
    to_scalars = np.linalg.pinv(signs.reshape(len(signs), used.size))
    ends, best, least = np.cumsum([V_root.size, used.size]), start, np.inf
    falls = False

    def objective(x: Array) -> tuple[float, Array]:
        nonlocal best, least, falls
        deadline.check()
        of_V, of_signs, roots = np.split(x, ends)
        L = V_root + V_root @ of_V.reshape(V_root.shape)
        U = sign_root + sign_root @ (of_signs.reshape(used.shape) * used)
        pieces = Pieces(L @ L.mT, (U @ U.T).ravel() @ to_scalars, ROOT_SCALE * roots.reshape(start.roots.shape))
        try:
            spectrum = growth.spectrum(pieces)
        except np.linalg.LinAlgError:
            return abs(least) + 1e3 * softness, np.zeros_like(x)
        value, shares = spectrum.softened(softness)
        if not falls and (value < least or spectrum.rates.max() < 0):
            best, least, falls = pieces, value, spectrum.rates.max() < 0
        slope = growth.gradient(pieces, spectrum, shares)
        by_signs = sign_root.T @ (to_scalars @ slope.scalars).reshape(used.shape) @ U * used
        parts = (2 * V_root.mT @ slope.V @ L, 2 * by_signs, ROOT_SCALE * slope.roots)
        return value, np.concatenate([part.ravel() for part in parts])

    def stop_if_falling(_: Array) -> None:
        if falls:
            raise StopIteration

    from scipy.optimize import minimize  # slow to import, and few checks come this far

    first = np.concatenate([np.zeros(ends[-1]), start.roots.ravel() / ROOT_SCALE])
    options = {"maxiter": steps, "ftol": 0, "gtol": 0}
    minimize(objective, first, jac=True, method="L-BFGS-B", callback=stop_if_falling, options=options)
    return best
