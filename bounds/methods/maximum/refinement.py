"""Starts from a few quadratic forms near the best single one, and adds more between them until their largest falls."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.core.exact import Array
from bounds.methods.functional.inequalities import Posed
from bounds.methods.maximum.growth import Growth, Pieces
from bounds.methods.maximum.newton import settle
from bounds.methods.maximum.quasi_newton import quasi_newton
from bounds.methods.piecewise.frame import best_frame
from bounds.runtime.deadline import Deadline

FIRST_PIECES, MORE_PIECES = 4, 1.5
STARTS, NOISE = (1.0, 4.0, 1.0, 0.25), 0.02  # the size of the random multipliers, and of the forms' differences
ESCAPED = 0.7  # of one form's growth. Above it, the forms have merged again.
REWIRINGS, REWIRED_SIZE, MOST_REWIRED = 2, 6.0, 13
QUASI_NEWTON_STEPS, SETTLING_STEPS = 300, 40
SOFTNESS, REVIVAL = 0.02, 0.025  # as shares of one form's growth
SINGLE_SHARE = 0.5  # of the single form, mixed in for each unit of softness
HOPE = 1.3  # with k forms, more of them gain at most about this share of one form's growth, over √k
WITHIN_REACH = 1.5  # times the softness, which is what a harder maximum gains


class Found(NamedTuple):
    """`unit` is the least growth that one quadratic form allows, and `single` is close to that form."""

    growth: Growth
    pieces: Pieces
    unit: float
    single: Pieces

    @property
    def rate(self) -> float:
        return float(self.growth.spectrum(self.pieces).rates.max())

    @property
    def softness(self) -> float:
        return float(SOFTNESS * self.unit * (FIRST_PIECES / len(self.pieces.V)) ** 0.5)


def refine(posed: Posed, most: int, earlier: Found | None, deadline: Deadline) -> Found:
    """The best that was reached with at most so many forms. `earlier` was reached for a goal nearby."""
    found = _one_form(posed, deadline)
    if found.rate < 0:
        return found
    found = (earlier and _carried_over(earlier, found, most)) or _started(found, deadline)
    found = _settled(found, found.softness, deadline)
    while found.rate >= 0:
        if (sharp := _sharpened(found, deadline)).rate < 0:
            return sharp
        count = len(found.pieces.V)
        if count == most or found.rate > HOPE * found.unit * (count**-0.5 - most**-0.5) + WITHIN_REACH * found.softness:
            break
        if count <= min(most // 2, MOST_REWIRED) and (found := _rewired(found, deadline)).rate < 0:
            break
        more = _with_midpoints(found, min(int(count * MORE_PIECES), most))
        found = _settled(found._replace(pieces=more), found.softness, deadline)
    return found


def _one_form(posed: Posed, deadline: Deadline) -> Found:
    """In coordinates that make it the identity."""
    frame, quadratic = best_frame(posed, deadline)
    (P,), scalars = quadratic.cones.unpack(quadratic.unknowns.shared)
    V = P + np.tensordot(scalars[:-1], Growth(posed, frame.turn).on_state, 1)
    growth = Growth(posed, np.linalg.cholesky(V).T @ frame.turn)
    single = Pieces(np.eye(len(V))[None], scalars[:-1], np.zeros((len(growth.right), 1, 1)))
    return Found(growth, single, quadratic.t, single)


def _started(single: Found, deadline: Deadline) -> Found:
    """The best of a few random starts, as the single form is itself a local minimum."""
    rng, growth, p = np.random.default_rng(0), single.growth, len(single.growth.turn)
    tries: list[Found] = []
    for size in STARTS:
        factors = np.eye(p) + NOISE * rng.normal(size=(FIRST_PIECES, p, p))
        roots = _random_roots(rng, len(growth.right), FIRST_PIECES, size)
        start = Pieces(factors @ factors.mT, single.pieces.scalars, roots)
        tries.append(
            single._replace(
                pieces=quasi_newton(growth, start, 1.5 * SOFTNESS * single.unit, QUASI_NEWTON_STEPS, deadline)
            )
        )
        best = min(tries, key=lambda found: found.rate)
        if best.rate < (ESCAPED * single.unit if len(tries) > 1 else 0):
            break
    return best


def _sharpened(found: Found, deadline: Deadline) -> Found:
    """Under ever harder maxima, for as long as one of those could reach a rate below 0."""
    for softness in found.softness / 4 ** np.arange(3):
        if 0 <= found.rate < WITHIN_REACH * softness:
            found = _settled(found, softness / 4, deadline)
    return found


def _rewired(found: Found, deadline: Deadline) -> Found:
    """The best of this and a few fresh starts from the same forms, as small steps never change their links."""
    rng, count = np.random.default_rng(len(found.pieces.V)), len(found.pieces.V)
    for _ in range(REWIRINGS):
        start = found.pieces._replace(roots=_random_roots(rng, len(found.growth.right), count, REWIRED_SIZE / count))
        pieces = quasi_newton(found.growth, start, 2 * found.softness, QUASI_NEWTON_STEPS // 2, deadline)
        found = min(found, _settled(found._replace(pieces=pieces), found.softness, deadline), key=lambda own: own.rate)
        if found.rate < 0:
            break
    return found


def _random_roots(rng: np.random.Generator, cases: int, count: int, size: float) -> Array:
    return np.sqrt(size * rng.uniform(size=(cases, count, count))) * (1 - np.eye(count))


def _carried_over(earlier: Found, single: Found, most: int) -> Found | None:
    """The same forms in z, if they suit this goal."""
    old, new = earlier.growth, single.growth
    if len(earlier.pieces.V) > most or old.constants.shape != new.constants.shape or old.turn.shape != new.turn.shape:
        return None
    turn = old.turn @ old.posed.T @ np.linalg.inv(new.posed.T)
    found = Found(replace(new, turn=turn), earlier.pieces, single.unit, earlier.single)
    try:
        return found if len(found.pieces.V) > 1 and found.rate < 3 * single.unit else None
    except np.linalg.LinAlgError:
        return None


def _settled(found: Found, softness: float, deadline: Deadline) -> Found:
    """A multiplier or a weight at 0 would stay there, so each is first raised a little."""
    pieces, count = found.pieces, len(found.pieces.V)
    if found.rate < 0:
        return found
    roots = np.sqrt(pieces.roots**2 + REVIVAL / SOFTNESS * softness / count) * (1 - np.eye(count))
    share = SINGLE_SHARE * softness / found.unit
    revived = Pieces(pieces.V + share * found.single.V, pieces.scalars + share * found.single.scalars, roots)
    return found._replace(pieces=settle(found.growth, revived, softness, found.unit, SETTLING_STEPS, deadline))


def _with_midpoints(found: Found, count: int) -> Pieces:
    """New forms midway along the links that carry the most growth, with multipliers that keep every condition."""
    growth, (V, scalars, roots), p = found.growth, found.pieces, len(found.growth.turn)
    spectrum, multipliers, gaps = growth.spectrum(found.pieces), roots**2, V[None] - V[:, None]
    moments = growth.moments(spectrum, spectrum.softened(found.softness)[1])[..., :p, :p]
    costs = np.einsum("cij,ciab,ijab->ij", multipliers, moments, gaps @ np.linalg.inv(V)[:, None] @ gaps)
    links = np.transpose(np.triu_indices(len(V), 1))
    for i, j in links[np.argsort(-(costs + costs.T)[*links.T])[: count - len(V)]]:
        V, multipliers = np.concatenate([V, [(V[i] + V[j]) / 2]]), np.pad(multipliers, ((0, 0), (0, 1), (0, 1)))
        row = (multipliers[:, i] + multipliers[:, j]) / 2
        row[:, [j, i]] += multipliers[:, [i, j]].sum(axis=2) / 2
        row[:, [i, j]] -= row[:, [i, j]].min(axis=1, keepdims=True)
        multipliers[:, -1] = row
        multipliers[:, [i, j], -1] = 2 * multipliers[:, [i, j], [j, i]]
        multipliers[:, [i, j], [j, i]] = 0
    return Pieces(V, scalars, np.sqrt(multipliers))
