"""Cones that cover the first few coordinates of y, and the test of a form on one: docs/theory/piecewise.md."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from flint import arb, arb_mat

from bounds.core.exact import Exact, identity
from bounds.verifier.balls import NotProved, Refuted, congruent, diagonal, eye, inverse, require, require_positive

Cone = tuple[int, ...]  # of labels: a stands for ray a, counted from 1, and −a for its opposite


class Fan:
    """One of each pair of opposite cones. They start as the orthants."""

    def __init__(self, dimension: int) -> None:
        self.dimension, self._rays = dimension, list(identity(dimension))
        self.splits: tuple[tuple[int, int], ...] = ()
        self.cones: list[Cone] = [(1, *rest) for rest in product(*((a, -a) for a in range(2, dimension + 1)))]

    def ray(self, label: int) -> Exact:
        return self._rays[label - 1] if label > 0 else -self._rays[-label - 1]

    def generators(self, cone: Cone) -> Exact:
        """Its rays, as columns."""
        return np.array([self.ray(label) for label in cone]).T

    def split(self, a: int, b: int) -> None:
        """Add the ray midway between two, and cut in two every cone that has them both, or both their opposites."""
        cones = [half for cone in self.cones for half in _halves(cone, a, b, len(self._rays) + 1)]
        require(a != b and len(cones) > len(self.cones), "a split is not of an edge")
        self._rays.append((self.ray(a) + self.ray(b)) * Fraction(1, 2))
        self.cones, self.splits = cones, (*self.splits, (a, b))


def _halves(cone: Cone, a: int, b: int, middle: int) -> Iterator[Cone]:
    for sign in (1, -1):
        if sign * a in cone and sign * b in cone:
            yield from (tuple(sign * middle if label == sign * end else label for label in cone) for end in (a, b))
            return
    yield cone


def require_positive_on(generators: arb_mat, form: arb_mat, failure: str) -> None:
    """Prove wᵀMw > 0 for every w ≠ 0 whose first coordinates lie in the cone of these generators."""
    k, size = generators.nrows(), form.nrows()
    form = congruent((form + form.transpose()) * 0.5, diagonal(generators, eye(size - k)))
    for free in range(k, size):
        pivot, row = form[free, free], eye(1, size, free) * form
        require_positive(pivot, failure)
        form -= row.transpose() * (row * (1 / pivot))
    for count in range(1, k + 1):
        for face in combinations(range(k), count):
            on_face = arb_mat([[form[i, j] for j in face] for i in face])
            critical = (inverse(on_face, "a form on a cone") * arb_mat([[arb(1)]] * count)).entries()
            if not any(entry > 0 for entry in critical):
                raise Refuted(failure) if all(entry < 0 for entry in critical) else NotProved(failure)
