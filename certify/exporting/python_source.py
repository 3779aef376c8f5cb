"""The controller as a Python module that needs only NumPy."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from certify.exporting.law import SteppedLaw, Table
from certify.exporting.literals import INDENT, Notation, table_body

_NOTATION = Notation("[", "]", "  # {}", flat=False)
_CLASS = '''\
class Controller:
    """It starts from rest. `state` is x, and `past[age - 1]` is u[k - age]. Bad arguments raise ValueError.

    `rejected` counts the calls that had a number that was not finite.
    """

    def __init__(self):
        self.state = np.zeros(STATES)
        self.past = np.zeros((HISTORY, INPUTS))
        self.last = np.zeros(INPUTS)
        self.rejected = 0
        self._set_point = np.zeros(SET_POINTS)

    @np.errstate(all="ignore")
    def step(self, measured, mode=None):
        """The INPUTS numbers to apply now. If a reading is not finite, they are the last ones again."""
        y = _numbers("measured", measured, MEASURED)
        v = self._ask(y, _law(mode))
        usable = bool(np.isfinite(v).all())
        self.rejected += not usable
        u = {sent}
        self._advance(y if usable else None, u, u - v)
        return u

    @np.errstate(all="ignore")
    def track(self, measured, mode=None, applied=None):
        """In place of a step, while something else drives the plant with the input `applied`."""
        if applied is None:
            raise ValueError("applied: missing; call track(measured, mode, applied), or name the argument")
        y, u, law = _numbers("measured", measured, MEASURED), _numbers("applied", applied, INPUTS), _law(mode)
        known = bool(np.isfinite(u).all())
        usable = known and bool(np.isfinite(y).all())
        self.rejected += not usable
        self._advance(y if usable else None, u if known else self.last, np.zeros(INPUTS)){absorbed}

    def set_point(self, set_point):
        """SET_POINTS numbers, which hold from the next step on."""
        if not SET_POINTS:
            raise ValueError("set_point: this controller has none; the comment at the top of its file says why")
        r = _numbers("set_point", set_point, SET_POINTS)
        if np.isfinite(r).all():
            self._set_point = r
        else:
            self.rejected += 1

    def _ask(self, y, law):
{ask}

    def _advance(self, y, u, cut):
        """One period passes, in which the plant gets u. Without a reading, y is None."""
{advance}


def _numbers(name, values, count):
    found = np.array(values, dtype=float).ravel()
    if found.size != count:
        raise ValueError(f"{{name}}: expected {{count}} numbers, found {{found.size}}")
    return found


def _law(mode):
{law}
'''
_ABSORBED = """
        gap = u - self._ask(y, law)
        if np.isfinite(gap).all():
            self.state = self.state + X_FROM_GAP @ gap"""
_SCHEDULED = """\
    if mode is None:
        warnings.warn("mode: left out, so mode 1 is assumed; this law follows the plant's mode", stacklevel=4)
        return 0
    if mode not in range(1, {laws} + 1):
        raise ValueError(f"mode: expected 1 to {laws}, found {{mode!r}}")
    return int(mode) - 1"""


def module(notice: list[str], law: SteppedLaw, period: Fraction) -> str:
    chosen = "v if usable else self.last.copy()"
    body = _CLASS.format(
        sent=f"np.clip({chosen}, LOW, HIGH)" if law.has("LOW") else chosen,
        absorbed=_ABSORBED * law.has("X_FROM_GAP"),
        ask=_indented(_ask(law)),
        advance=_indented(_advance(law)),
        law=_SCHEDULED.format(laws=law.laws) if law.laws > 1 else f"{INDENT}return 0  # one law serves every mode",
    )
    parts = [
        "\n".join(f"# {line}".rstrip() for line in notice),
        *["import warnings"] * (law.laws > 1),
        "import numpy as np",
        "\n".join(f"{name} = {value!r}" for name, value in {"SAMPLE_TIME": float(period), **law.sizes}.items()) + "\n",
        body,
        *map(_table, law.tables),
        *[f"AGES = np.array({list(law.ages)})"] * bool(law.ages),
        *[f"BLIND = np.array({list(law.blind)})"] * any(law.blind),
    ]
    return "\n\n".join(parts) + "\n"


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(2 * INDENT + line for line in lines)


def _table(table: Table) -> str:
    return f"{table.name} = np.array([\n{table_body(table.values, table.axes, _NOTATION)}\n])"


def _ask(law: SteppedLaw) -> Iterator[str]:
    chosen = "[law]" * (law.laws > 1)
    yield f"v = U_FROM_Y{chosen} @ y"
    if law.states:
        yield f"v += U_FROM_X{chosen} @ self.state"
    if law.has("U_FROM_PAST"):
        yield f'v += np.einsum("aij,aj->i", U_FROM_PAST{chosen}, self.past)'
    if law.set_points:
        yield f"v += U_FROM_R{chosen} @ self._set_point"
    yield "return v"


def _advance(law: SteppedLaw) -> Iterator[str]:
    if law.states:
        further = {"X_FROM_R": "self._set_point", "X_FROM_CUT": "cut"}
        yield from ("x = X_FROM_X @ self.state", "if y is not None:")
        yield f"{INDENT}x += X_FROM_Y @ y" + "".join(
            f" + {name} @ {of}" for name, of in further.items() if law.has(name)
        )
        if law.has("X_FROM_U"):
            yield "x += X_FROM_U @ u"
        if law.ages:
            yield 'x += np.einsum("aij,aj->i", X_FROM_PAST, self.past[AGES - 1])'
        moves = "(BLIND | (y is not None))" if any(law.blind) else "(y is not None)"
        yield f"self.state = np.where({moves} & np.isfinite(x), x, self.state)"
    if law.history:
        yield "self.past = np.vstack([u, self.past[:-1]])"
    yield "self.last = u.copy()"
