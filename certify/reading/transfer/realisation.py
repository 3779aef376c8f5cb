"""State-space forms of transfer functions, in exact fractions and with nothing cancelled.

Each entry is in observable canonical form: its first state is its output, which so stays continuous at a switch.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from bounds.core.exact import Exact, filled, precision
from certify.reading.transfer.entries import Rows, entry_place
from certify.reading.transfer.poles import Polynomial, lasting_balls, lasting_factors, pole_text
from certify.reading.values import Document, bad

DEPENDENT = 1e-9  # residues that agree this closely differ only by the rounding of a conversion from state space


class Block(NamedTuple):
    """The states of one entry, or of the entries in a row that share a pole which does not decay."""

    row: int
    columns: tuple[int, ...]
    states: range


class Realisation(NamedTuple):
    """C (sI − A)⁻¹ B + D + E s."""

    A: Exact
    B: Exact
    C: Exact
    D: Exact
    E: Exact
    blocks: tuple[Block, ...]


class _Entry(NamedTuple):
    """`den` is monic. `lasting` holds its factors that do not decay, if there is another entry to share them."""

    num: Polynomial
    den: Polynomial
    lasting: dict[str, Polynomial]


def realise(transfers: Sequence[Rows], places: Sequence[str]) -> list[Realisation]:
    """One for each mode, all of one shape, in which the states have the same meaning."""
    alone = len(transfers[0]) == len(transfers[0][0]) == 1
    modes = [[[_entry(entry, alone) for entry in row] for row in rows] for rows in transfers]
    blocks: list[Block] = []
    for i in range(len(modes[0])):
        for columns in _groups([mode[i] for mode in modes]):
            orders = [_common([mode[i][j] for j in columns]).degree() for mode in modes]
            for order, place, rows in zip(orders, places, transfers):
                if order != orders[0]:
                    problem = f"expected order {orders[0]} as in mode 1, found {order}: a switch keeps the states"
                    remedy = (
                        "give the lower order a fast lag such as (0.01 s + 1), and a zero entry a den like the others'"
                    )
                    raise bad(entry_place(place, rows, i, columns[0]), f"{problem}; {remedy}")
            start = blocks[-1].states.stop if blocks else 0
            blocks += [Block(i, columns, range(start, start + orders[0]))] * bool(orders[0])
    for mode, place in zip(modes, places):
        with precision(128):
            _refuse_duplicates(mode, blocks, place)
    return [canonical(rows, tuple(blocks)) for rows in transfers]


def _entry(given: Document, alone: bool) -> _Entry:
    lead = given["den"][0]
    num, den = (fmpq_poly([fmpq(*(c / lead).as_integer_ratio()) for c in given[key][::-1]]) for key in ("num", "den"))
    return _Entry(num, den, {} if alone else lasting_factors(den))


def _groups(rows: list[list[_Entry]]) -> list[tuple[int, ...]]:
    """The columns of one row, given in each mode. An entry that is always zero has no states.

    Two copies of an integrator that feed one sum could drift apart unseen, so their entries get one block.
    """
    live = [j for j in range(len(rows[0])) if any(row[j].num for row in rows)]
    groups = {j: {j} for j in live}
    for row in rows:
        first: dict[str, int] = {}
        for j in live:
            for factor in row[j].lasting:
                joined = groups[j] | groups[first.setdefault(factor, j)]
                groups.update(dict.fromkeys(joined, joined))
    return sorted({tuple(sorted(group)) for group in groups.values()})


def _common(entries: list[_Entry]) -> Polynomial:
    """The least common denominator."""
    return reduce(lambda left, right: left * right // left.gcd(right), (entry.den for entry in entries))


def _numerators(mode: list[list[_Entry]], block: Block) -> tuple[dict[int, Polynomial], Polynomial]:
    entries = {j: mode[block.row][j] for j in block.columns}
    den = _common(list(entries.values()))
    return {j: entry.num * (den // entry.den) % den for j, entry in entries.items()}, den


def _refuse_duplicates(mode: list[list[_Entry]], blocks: list[Block], place: str) -> None:
    """Rows that repeat a pole have one copy of it each, which is wrong unless the inputs can move them apart."""
    holders = defaultdict(list)
    for block in blocks:
        for text, factor in {k: v for j in block.columns for k, v in mode[block.row][j].lasting.items()}.items():
            residues = {j: num % factor for j, num in _numerators(mode, block)[0].items()}
            if any(residues.values()):
                holders[text].append((block.row, factor, residues))
    for held in (held for held in holders.values() if len(held) > 1):
        for root in lasting_balls(held[0][1]):
            rows = [_unit([_at(residues.get(j), root) for j in range(len(mode[0]))]) for *_, residues in held]
            scaled = [[complex(ball) for ball in _unit(column)] for column in zip(*rows)]
            if np.linalg.matrix_rank(scaled, DEPENDENT) < len(held):
                pole = pole_text(complex(root))
                numbers = " and ".join(str(row + 1) for row, *_ in held)
                problem = f"rows {numbers} share the pole {pole}, and no input can part their copies"
                remedy = "give a state-space model (A, B and C for a plant, ss for a controller) that has it once"
                raise bad(place, f"{problem}, so they would add a hidden state that never decays; {remedy}")


def _at(polynomial: Any, point: Any) -> Any:
    return reduce(lambda value, c: value * point + c, reversed(polynomial.coeffs() if polynomial else []), point * 0)


def _unit(balls: Sequence[Any]) -> list[Any]:
    """Scaled to a largest entry of 1, so that the units of inputs and outputs do not matter."""
    largest = max(abs(ball).mid() for ball in balls)
    return [ball / largest if largest > 0 else ball for ball in balls]


def canonical(rows: Rows, blocks: tuple[Block, ...]) -> Realisation:
    """Outside blocks that entries share, a coefficient needs only + − * /, so it need not be a number."""
    n, p, m = blocks[-1].states.stop if blocks else 0, len(rows), len(rows[0])
    A, B, C, D, E = filled(n, n), filled(n, m), filled(p, n), filled(p, m), filled(p, m)
    for i, j in np.ndindex(p, m):
        E[i, j], D[i, j], *_ = _divided(rows[i][j])
    for block in blocks:
        entries = [rows[block.row][j] for j in block.columns]
        entries = _over_one_denominator(entries) if entries[1:] else entries
        lead, *den = entries[0]["den"]
        C[block.row, block.states[0]] = Fraction(1)
        A[block.states, block.states[0]] = [0 - c / lead for c in den]
        A[block.states[:-1], block.states[1:]] = Fraction(1)
        for j, entry in zip(block.columns, entries):
            B[block.states, j] = _divided(entry)[2:]
    return Realisation(A, B, C, D, E, blocks)


def _divided(entry: Document) -> list[Any]:
    """Long division: the quotient's two coefficients, and then the remainder's, over the monic denominator."""
    num, (lead, *den) = entry["num"], entry["den"]
    digits = [Fraction(0)] * (len(den) + 2 - len(num)) + [c / lead for c in num]
    for place in range(2):
        for k, c in enumerate(den, place + 1):
            digits[k] -= digits[place] * c / lead
    return digits


def _over_one_denominator(given: list[Document]) -> list[Document]:
    """Only the denominators need be numbers."""
    dens = [_entry({**entry, "num": entry["den"]}, alone=True) for entry in given]
    common = _common(dens)
    factors = ([c / entry["den"][0] for c in _fractions(common // own.den)] for entry, own in zip(given, dens))
    nums = (np.convolve(np.array(entry["num"], dtype=object), np.array(own)) for entry, own in zip(given, factors))
    return [{"num": list(num), "den": _fractions(common)} for num in nums]


def _fractions(polynomial: Polynomial) -> list[Fraction]:
    return [Fraction(int(c.p), int(c.q)) for c in reversed(polynomial.coeffs())]
