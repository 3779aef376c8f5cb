"""The controller in C99. Only what it uses is written, so that no compiler has anything to warn of."""

import re
from collections.abc import Iterator
from fractions import Fraction

from certify.exporting.law import SteppedLaw, Table
from certify.exporting.literals import INDENT, Notation, literal, table_body

_NOTATION = Notation("{", "}", " /* {} */", flat=True)
# Between the characters of */, of /* and of the ?? that starts a trigraph.
_INSIDE_SYNTAX = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")
_DOUBLES = """\
#include <float.h>

#if FLT_RADIX != 2 || DBL_MANT_DIG < 53
#error "The proof is for coefficients in 64-bit doubles, and this compiler's double is narrower."
#endif"""
_ADD_PRODUCT = """\
/* sum += matrix * vector, for a matrix stored row by row. */
static void add_product(double *sum, int rows, const double *matrix, const double *vector, int columns)
{
    int row, column;

    for (row = 0; row < rows; row++) {
        for (column = 0; column < columns; column++) {
            sum[row] += *matrix++ * vector[column];
        }
    }
}"""


def header(notice: list[str], prefix: str, law: SteppedLaw, period: Fraction) -> str:
    P = prefix.upper()
    sizes = {"SAMPLE_TIME": repr(float(period)), "MEASURED": law.readings, "INPUTS": law.inputs}
    sizes |= {"STATES": law.states, "HISTORY": law.history}
    members = [f"double state[{P}_STATES];"] * bool(law.states)
    if law.history:
        members.append(f"double past[{P}_HISTORY][{P}_INPUTS]; /* A ring of the inputs already sent. */")
        members.append("long newest; /* u[k - age] is past[(newest + age - 1) % HISTORY]. */")
    members = members or ["char unused; /* This controller remembers nothing, but C has no empty struct. */"]
    clamped = (
        f"\n * A mode below 1 is taken as 1, and one above {law.laws} as {law.laws}; the proof needs the true one."
    )
    return _file(
        notice,
        f"#ifndef {P}_H_INCLUDED\n#define {P}_H_INCLUDED",
        '#ifdef __cplusplus\nextern "C" {\n#endif',
        "\n".join(f"#define {P}_{name} {value}" for name, value in sizes.items()),
        "typedef struct {\n" + "".join(f"{INDENT}{member}\n" for member in members) + f"}} {prefix}_t;",
        f"/* Start from rest. Call it before the first step. */\n{_init_signature(prefix)};",
        f"/* Read {P}_MEASURED numbers from `measured`, and write {P}_INPUTS to `input`."
        f"{clamped * (law.laws > 1)} */\n{_step_signature(prefix)};",
        "#ifdef __cplusplus\n}\n#endif",
        "#endif",
    )


def source(notice: list[str], prefix: str, law: SteppedLaw) -> str:
    P = prefix.upper()
    ages = f"static const long AGES[{len(law.ages)}] = {{{', '.join(map(str, law.ages))}}};"
    stored = _function(
        f"/* u[k - age] */\nstatic const double *sent(const {prefix}_t *c, long age)",
        [f"return c->past[(c->newest + age - 1) % {P}_HISTORY];"],
    )
    return _file(
        notice,
        f'#include "{prefix}.h"',
        _DOUBLES,
        *map(_table, law.tables),
        *[ages] * bool(law.ages),
        _ADD_PRODUCT,
        *[stored] * bool(law.history),
        _function(_init_signature(prefix), list(_init(P, law))),
        _function(_step_signature(prefix), list(_step(P, law))),
    )


def _file(notice: list[str], *parts: str) -> str:
    first, *others = (_INSIDE_SYNTAX.sub(r"\\", line) for line in notice)
    comment = "\n".join([f"/* {first}", *(f" * {line}".rstrip() for line in others), " */"])
    return "\n\n".join([comment, *parts]) + "\n"


def _init_signature(prefix: str) -> str:
    return f"void {prefix}_init({prefix}_t *c)"


def _step_signature(prefix: str) -> str:
    return f"void {prefix}_step({prefix}_t *c, const double *measured, int mode, double *input)"


def _function(signature: str, lines: list[str]) -> str:
    return "\n".join([signature, "{", *((INDENT + line).rstrip() for line in lines), "}"])


def _table(table: Table) -> str:
    *leading, rows, columns = table.values.shape
    shape = "".join(f"[{size}]" for size in leading) + f"[{rows} * {columns}]"
    return f"static const double {table.name}{shape} = {{\n{table_body(table.values, table.axes, _NOTATION)}\n}};"


def _each(count: str | int, *statements: str, index: str = "i") -> list[str]:
    return [f"for ({index} = 0; {index} < {count}; {index}++) {{", *(INDENT + line for line in statements), "}"]


def _init(P: str, law: SteppedLaw) -> Iterator[str]:
    if not law.states and not law.history:
        yield "c->unused = 0;"
        return
    yield from ("long i, j;" if law.history else "long i;", "")
    if law.states:
        yield from _each(f"{P}_STATES", f"c->state[i] = {literal(0)};")
    if law.history:
        yield from _each(f"{P}_HISTORY", *_each(f"{P}_INPUTS", f"c->past[i][j] = {literal(0)};", index="j"))
        yield "c->newest = 0;"


def _step(P: str, law: SteppedLaw) -> Iterator[str]:
    measured, inputs, states, history = (f"{P}_{size}" for size in ("MEASURED", "INPUTS", "STATES", "HISTORY"))
    chosen = "[law]" * (law.laws > 1)
    if chosen:
        yield f"const int law = mode < 1 ? 0 : mode > {law.laws} ? {law.laws - 1} : mode - 1;"
    yield f"double u[{inputs}] = {{0.0}};"
    if law.states:
        yield f"double next[{states}] = {{0.0}};"
    yield from ("long i;", "")
    if not chosen:
        yield "(void)mode;"
    if not law.states and not law.history:
        yield "(void)c;"
    yield f"add_product(u, {inputs}, U_FROM_Y{chosen}, measured, {measured});"
    if law.states:
        yield f"add_product(u, {inputs}, U_FROM_X{chosen}, c->state, {states});"
    if law.has("U_FROM_PAST"):
        yield from _each(history, f"add_product(u, {inputs}, U_FROM_PAST{chosen}[i], sent(c, i + 1), {inputs});")
    if law.states:
        yield ""
        yield f"add_product(next, {states}, X_FROM_X, c->state, {states});"
        yield f"add_product(next, {states}, X_FROM_Y, measured, {measured});"
        if law.has("X_FROM_U"):
            yield f"add_product(next, {states}, X_FROM_U, u, {inputs});"
        if law.ages:
            yield from _each(len(law.ages), f"add_product(next, {states}, X_FROM_PAST[i], sent(c, AGES[i]), {inputs});")
        yield from _each(states, "c->state[i] = next[i];")
    yield ""
    if law.history:
        yield f"c->newest = (c->newest + {history} - 1) % {history};"
    yield from _each(inputs, *["c->past[c->newest][i] = u[i];"] * bool(law.history), "input[i] = u[i];")
