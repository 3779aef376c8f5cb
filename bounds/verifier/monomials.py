"""m(y), the monomials of one degree, and how linear maps act on it. Entries may be balls, fractions or doubles."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import factorial, prod
from typing import Any

Rows = Sequence[Sequence[Any]]
Monomial = tuple[int, ...]  # the indices of its factors, rising


class Monomials:
    def __init__(self, variables: int, degree: int) -> None:
        self.all: list[Monomial] = list(combinations_with_replacement(range(variables), degree))
        self._place = {monomial: place for place, monomial in enumerate(self.all)}

    def counts(self) -> list[int]:
        """The weights for which |y|^(2·degree) = Σ weight·m(y)²."""
        return [factorial(len(own)) // prod(map(factorial, Counter(own).values())) for own in self.all]

    def alike(self) -> list[list[tuple[int, int]]]:
        """The entries of m(y)m(y)ᵀ, in groups that are the same polynomial."""
        groups = defaultdict(list)
        for (i, first), (j, second) in product(enumerate(self.all), repeat=2):
            groups[tuple(sorted(first + second))].append((i, j))
        return list(groups.values())

    def mapped(self, T: Rows) -> list[list[Any]]:
        """The matrix that takes m(y) to m(Ty)."""
        rows = []
        for monomial in self.all:
            terms: dict[Monomial, Any] = {(): 1}
            for factor in monomial:
                before, terms = terms, defaultdict(int)
                for (own, coefficient), (j, entry) in product(before.items(), enumerate(T[factor])):
                    terms[tuple(sorted((*own, j)))] += coefficient * entry
            rows.append([terms[own] for own in self.all])
        return rows

    def flow(self, A: Rows) -> list[list[Any]]:
        """The matrix that takes m(y) to its derivative along ẏ = Ay."""
        rows: list[list[Any]] = [[0] * len(self.all) for _ in self.all]
        for row, monomial in zip(rows, self.all):
            for k, factor in enumerate(monomial):
                for j, entry in enumerate(A[factor]):
                    row[self._place[tuple(sorted((*monomial[:k], j, *monomial[k + 1 :])))]] += entry
        return rows
