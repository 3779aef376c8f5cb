"""The bodies of the exported C functions. `real` is the type of every number: double or float."""

from collections.abc import Iterator
from dataclasses import dataclass

from certify.exporting.law import SteppedLaw
from certify.exporting.literals import INDENT

_HELPERS = """\
/* sum += matrix * vector, for a matrix stored row by row. */
static void add_product({real} *sum, int rows, const {real} *matrix, const {real} *vector, int columns)
{{
    int row, column;

    for (row = 0; row < rows; row++) {{
        for (column = 0; column < columns; column++) {{
            sum[row] += *matrix++ * vector[column];
        }}
    }}
}}

static int all_finite(const {real} *values, int count)
{{
    int i, found = 1;

    for (i = 0; i < count; i++) {{
        found = found && values[i] >= -{largest} && values[i] <= {largest};
    }}
    return found;
}}"""


@dataclass(frozen=True)
class Functions:
    prefix: str
    law: SteppedLaw

    @property
    def real(self) -> str:
        return "float" if self.law.single else "double"

    @property
    def signatures(self) -> dict[str, str]:
        real, own = self.real, f"struct {self.prefix}_controller *c"
        arguments = {
            "init": own,
            "step": f"{own}, const {real} *measured, int mode, {real} *input",
            "track": f"{own}, const {real} *measured, int mode, const {real} *applied",
            **({"set_point": f"{own}, const {real} *set_point"} if self.law.set_points else {}),
        }
        return {name: f"void {self.prefix}_{name}({listed})" for name, listed in arguments.items()}

    def definitions(self) -> Iterator[str]:
        real, own = self.real, f"struct {self.prefix}_controller *c"
        yield _HELPERS.format(real=real, largest="FLT_MAX" if self.law.single else "DBL_MAX")
        if self.law.history:
            found = [f"return c->past[(c->newest + age - 1) % {self._size('HISTORY')}];"]
            yield _function(f"/* u[k - age] */\nstatic const {real} *sent(const {own}, long age)", found)
        comment = "/* v += the law's value. It is not finite if a reading is not. */"
        yield _function(
            f"{comment}\nstatic void ask(const {own}, const {real} *measured, int mode, {real} *v)", self._ask()
        )
        comment = (
            "/* One period passes, in which the plant gets u. `measured` is null if there is no reading to use. */"
        )
        cut = f", const {real} *cut" * self.law.has("X_FROM_CUT")
        yield _function(
            f"{comment}\nstatic void advance({own}, const {real} *measured, const {real} *u{cut})", self._advance()
        )
        bodies = {"init": self._init, "step": self._step, "track": self._track, "set_point": self._set_point}
        yield from (_function(signature, bodies[name]()) for name, signature in self.signatures.items())

    def _size(self, name: str) -> str:
        return f"{self.prefix.upper()}_{name}"

    def _add(self, total: str, table: str, vector: str, index: str = "") -> list[str]:
        """The statement for this table's term, if it has one."""
        rows = self._size("INPUTS" if table.startswith("U") else "STATES")
        columns = self._size({"Y": "MEASURED", "X": "STATES", "R": "SET_POINTS"}.get(table.split("_")[-1], "INPUTS"))
        chosen = "[law]" * (self.law.laws > 1 and table.startswith("U"))
        return [f"add_product({total}, {rows}, {table}{chosen}{index}, {vector}, {columns});"] * self.law.has(table)

    def _ask(self) -> Iterator[str]:
        law = self.law
        if law.laws > 1:
            yield f"const int law = mode < 1 ? 0 : mode > {law.laws} ? {law.laws - 1} : mode - 1;"
        yield from ["long i;"] * law.has("U_FROM_PAST")
        yield from [""] * (law.laws > 1 or law.has("U_FROM_PAST"))
        yield from ["(void)mode;"] * (law.laws == 1)
        yield from ["(void)c;"] * (not (law.states or law.set_points or law.has("U_FROM_PAST")))
        yield from self._add("v", "U_FROM_Y", "measured") + self._add("v", "U_FROM_X", "c->state")
        yield from _each(self._size("HISTORY"), *self._add("v", "U_FROM_PAST", "sent(c, i + 1)", "[i]"))
        yield from self._add("v", "U_FROM_R", "c->set_point")

    def _advance(self) -> Iterator[str]:
        law, states, history = self.law, self._size("STATES"), self._size("HISTORY")
        yield from [f"{self.real} next[{states}] = {{0}};"] * bool(law.states)
        yield from ("long i;", "")
        if law.states:
            yield from self._add("next", "X_FROM_X", "c->state")
            yield from _block(
                "if (measured)",
                *self._add("next", "X_FROM_Y", "measured"),
                *self._add("next", "X_FROM_R", "c->set_point"),
                *self._add("next", "X_FROM_CUT", "cut"),
            )
            yield from self._add("next", "X_FROM_U", "u")
            yield from _each(len(law.ages), *self._add("next", "X_FROM_PAST", "sent(c, AGES[i])", "[i]"))
            moves = "(measured || BLIND[i])" if any(law.blind) else "measured"
            yield from _each(states, *_block(f"if ({moves} && all_finite(next + i, 1))", "c->state[i] = next[i];"))
        else:
            yield "(void)measured;"
        yield from [f"c->newest = (c->newest + {history} - 1) % {history};"] * bool(law.history)
        yield from _each(
            self._size("INPUTS"), *["c->past[c->newest][i] = u[i];"] * bool(law.history), "c->last[i] = u[i];"
        )

    def _init(self) -> Iterator[str]:
        law, inputs = self.law, self._size("INPUTS")
        yield from ("long i, j;" if law.history else "long i;", "")
        yield from _each(self._size("STATES"), *["c->state[i] = 0;"] * bool(law.states))
        if law.history:
            yield from _each(self._size("HISTORY"), *_each(inputs, "c->past[i][j] = 0;", index="j"))
            yield "c->newest = 0;"
        yield from _each(self._size("SET_POINTS"), *["c->set_point[i] = 0;"] * bool(law.set_points))
        yield from _each(inputs, "c->last[i] = 0;")
        yield "c->rejected = 0;"

    def _step(self) -> Iterator[str]:
        inputs, tracks = self._size("INPUTS"), self.law.has("X_FROM_CUT")
        yield from (f"{self.real} v[{inputs}] = {{0}}, u[{inputs}];", "int i, usable;", "")
        yield from ("ask(c, measured, mode, v);", f"usable = all_finite(v, {inputs});")
        yield from _block("if (!usable)", "c->rejected++;")
        clipped = ["u[i] = u[i] < LOW[i] ? LOW[i] : u[i] > HIGH[i] ? HIGH[i] : u[i];"] * self.law.has("LOW")
        yield from _each(inputs, "u[i] = usable ? v[i] : c->last[i];", *clipped, *["v[i] = u[i] - v[i];"] * tracks)
        yield f"advance(c, usable ? measured : 0, u{', v' * tracks});"
        yield from _each(inputs, "input[i] = u[i];")

    def _track(self) -> Iterator[str]:
        inputs, tracks, absorbs = self._size("INPUTS"), self.law.has("X_FROM_CUT"), self.law.has("X_FROM_GAP")
        yield f"const int known = all_finite(applied, {inputs});"
        yield f"const int usable = known && all_finite(measured, {self._size('MEASURED')});"
        yield from [f"{self.real} v[{inputs}] = {{0}};"] * (tracks or absorbs)
        yield from ("int i;", "") if absorbs else ("", "(void)mode;")
        yield from _block("if (!usable)", "c->rejected++;")
        yield f"advance(c, usable ? measured : 0, known ? applied : c->last{', v' * tracks});"
        if absorbs:
            yield "ask(c, measured, mode, v);"
            yield from _each(inputs, "v[i] = applied[i] - v[i];")
            yield from _block(f"if (all_finite(v, {inputs}))", *self._add("c->state", "X_FROM_GAP", "v"))

    def _set_point(self) -> Iterator[str]:
        count = self._size("SET_POINTS")
        yield from ("int i;", "")
        yield from _block(f"if (!all_finite(set_point, {count}))", "c->rejected++;", "return;")
        yield from _each(count, "c->set_point[i] = set_point[i];")


def _function(signature: str, lines: Iterator[str] | list[str]) -> str:
    return "\n".join([signature, "{", *((INDENT + line).rstrip() for line in lines), "}"])


def _block(opening: str, *statements: str) -> list[str]:
    """Nothing, if there are no statements."""
    return [f"{opening} {{", *(INDENT + line for line in statements), "}"] if statements else []


def _each(count: str | int, *statements: str, index: str = "i") -> list[str]:
    return _block(f"for ({index} = 0; {index} < {count}; {index}++)", *statements)
