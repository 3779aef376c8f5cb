"""The controller in C99. Only what it uses is written, so that no compiler has anything to warn of."""

import re
from fractions import Fraction

from certify.exporting.c_functions import Functions
from certify.exporting.law import SteppedLaw, Table
from certify.exporting.literals import INDENT, Notation, table_body
from certify.exporting.prefix import OBSCURE_TYPES

# Between the characters of */, of /* and of the ?? that starts a trigraph.
_INSIDE_SYNTAX = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")
_WIDE_ENOUGH = """\
#include <float.h>

#if FLT_RADIX != 2 || {digits}
#error "The proof is for coefficients in {bits}-bit {real}s, and this compiler's {real} is narrower."
#endif"""
_REPLACING = """\
/* The system may have a {prefix}_t of its own. It is declared first, and the name then means the controller. */
#if defined(__has_include)
#if __has_include(<{header}>)
#include <{header}>
#endif
#endif
#define {prefix}_t struct {prefix}_controller"""


def header(notice: list[str], prefix: str, law: SteppedLaw, period: Fraction) -> str:
    P, functions = prefix.upper(), Functions(prefix, law)
    real, sizes = functions.real, {"SAMPLE_TIME": repr(float(period)) + "f" * law.single, **law.sizes}
    members = [f"{real} state[{P}_STATES];"] * bool(law.states)
    if law.history:
        members.append(f"{real} past[{P}_HISTORY][{P}_INPUTS]; /* A ring of the inputs already sent. */")
        members.append("long newest; /* u[k - age] is past[(newest + age - 1) % HISTORY]. */")
    members += [f"{real} set_point[{P}_SET_POINTS];"] * bool(law.set_points)
    members.append(f"{real} last[{P}_INPUTS]; /* The last input. */")
    members.append("unsigned long rejected; /* How many calls had a number that was not finite. */")
    clamped = (
        f"\n * A mode below 1 is taken as 1, and one above {law.laws} as {law.laws}; the proof needs the true one."
    )
    comments = {
        "init": "Start from rest, with a set point of 0. Call it before the first step.",
        "step": f"Read {P}_MEASURED numbers from `measured`, and write {P}_INPUTS to `input`.\n"
        f" * If a reading is not finite, the last input is repeated.{clamped * (law.laws > 1)}",
        "track": "Call it in place of a step while something else drives the plant with the input `applied`.",
        "set_point": f"Read {P}_SET_POINTS numbers, which hold from the next step on.",
    }
    short = f"typedef struct {prefix}_controller {prefix}_t;"
    if prefix in OBSCURE_TYPES:
        short = _REPLACING.format(prefix=prefix, header=OBSCURE_TYPES[prefix])
    return _file(
        notice,
        f"#ifndef {prefix}_H_INCLUDED\n#define {prefix}_H_INCLUDED",
        "\n".join(f"#define {P}_{name} {value}" for name, value in sizes.items()),
        f"struct {prefix}_controller {{\n" + "".join(f"{INDENT}{member}\n" for member in members) + "};",
        f"/* Define {P}_NO_SHORT_TYPE if your program needs the name {prefix}_t for something else. */\n"
        f"#ifndef {P}_NO_SHORT_TYPE\n{short}\n#endif",
        '#ifdef __cplusplus\nextern "C" {\n#endif',
        *(f"/* {comments[name]} */\n{signature};" for name, signature in functions.signatures.items()),
        "#ifdef __cplusplus\n}\n#endif",
        "#endif",
    )


def source(notice: list[str], prefix: str, law: SteppedLaw) -> str:
    functions = Functions(prefix, law)
    digits, bits = ("FLT_MANT_DIG < 24", 32) if law.single else ("DBL_MANT_DIG < 53", 64)
    lists = {"long AGES": law.ages, "char BLIND": tuple(map(int, law.blind)) * any(law.blind)}
    return _file(
        notice,
        f'#include "{prefix}.h"',
        _WIDE_ENOUGH.format(digits=digits, bits=bits, real=functions.real),
        *(_table(table, functions.real) for table in law.tables),
        *(f"static const {name}[{len(own)}] = {{{', '.join(map(str, own))}}};" for name, own in lists.items() if own),
        *functions.definitions(),
    )


def _file(notice: list[str], *parts: str) -> str:
    first, *others = (_INSIDE_SYNTAX.sub(r"\\", line) for line in notice)
    comment = "\n".join([f"/* {first}", *(f" * {line}".rstrip() for line in others), " */"])
    return "\n\n".join([comment, *parts]) + "\n"


def _table(table: Table, real: str) -> str:
    sizes = table.values.shape
    shape = "".join(f"[{size}]" for size in sizes[:-2]) + f"[{' * '.join(map(str, sizes[-2:]))}]"
    notation = Notation("{", "}", " /* {} */", flat=True, suffix="f" * (real == "float"))
    return f"static const {real} {table.name}{shape} = {{\n{table_body(table.values, table.axes, notation)}\n}};"
