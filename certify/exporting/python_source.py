"""The controller as a Python module that needs only NumPy."""

from collections.abc import Iterator
from fractions import Fraction

from certify.exporting.law import SteppedLaw, Table
from certify.exporting.literals import INDENT, Notation, table_body

_NOTATION = Notation("[", "]", "  # {}", flat=False)
_CLASS = '''\
class Controller:
    """It starts from rest. `state` is x, and `past[age - 1]` is u[k - age]."""

    def __init__(self):
        self.state = np.zeros(STATES)
        self.past = np.zeros((HISTORY, INPUTS))

    def step(self, measured, mode=1):
        """The INPUTS numbers to apply now. Bad arguments raise ValueError, and change nothing."""
        y = np.asarray(measured, dtype=float).ravel()
        if y.size != MEASURED:
            raise ValueError(f"measured: expected {MEASURED} numbers, found {y.size}")'''


def module(notice: list[str], law: SteppedLaw, period: Fraction) -> str:
    sizes = {"SAMPLE_TIME": float(period), "MEASURED": law.readings, "INPUTS": law.inputs}
    sizes |= {"STATES": law.states, "HISTORY": law.history}
    parts = [
        "\n".join(f"# {line}".rstrip() for line in notice),
        "import numpy as np",
        "\n".join(f"{name} = {value!r}" for name, value in sizes.items()) + "\n",
        "\n".join([_CLASS, *(2 * INDENT + line for line in _step(law))]) + "\n",
        *map(_table, law.tables),
        *[f"AGES = np.array({list(law.ages)})"] * bool(law.ages),
    ]
    return "\n\n".join(parts) + "\n"


def _table(table: Table) -> str:
    return f"{table.name} = np.array([\n{table_body(table.values, table.axes, _NOTATION)}\n])"


def _step(law: SteppedLaw) -> Iterator[str]:
    chosen = "[law]" * (law.laws > 1)
    if chosen:
        yield f"if mode not in range(1, {law.laws + 1}):"
        yield f'{INDENT}raise ValueError(f"mode: expected 1 to {law.laws}, found {{mode!r}}")'
        yield "law = int(mode) - 1"
    yield f"u = U_FROM_Y{chosen} @ y"
    if law.states:
        yield f"u += U_FROM_X{chosen} @ self.state"
    if law.has("U_FROM_PAST"):
        yield f'u += np.einsum("aij,aj->i", U_FROM_PAST{chosen}, self.past)'
    if law.states:
        yield "self.state = X_FROM_X @ self.state + X_FROM_Y @ y" + " + X_FROM_U @ u" * law.has("X_FROM_U")
    if law.ages:
        yield 'self.state += np.einsum("aij,aj->i", X_FROM_PAST, self.past[AGES - 1])'
    if law.history:
        yield "self.past = np.vstack([u, self.past[:-1]])"
    yield "return u"
