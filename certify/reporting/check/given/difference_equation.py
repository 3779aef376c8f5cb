"""The difference equation of a sampled pid, tf or ss, with the coefficients that are certified and exported."""

from collections.abc import Iterable, Iterator

from bounds.core.loop import Loop
from bounds.verifier.balls import NotProved
from bounds.verifier.stepped.law import coefficients, remembered
from certify.building.problem import Problem
from certify.reading.controller.domain import given_in_z, rule_in
from certify.reporting.markup import table

MOST_STATES, MOST_REMEMBERED = 40, 20_000
_RULES = {
    "hold": "Its own states see the held reading, and are stepped exactly.",
    "backward": "It is coded with the backward difference, `s = (z − 1)/(h·z)`.",
    "tustin": "It is coded with Tustin's rule, `s = (2/h)(z − 1)/(z + 1)`.",
}


def difference_equation(problem: Problem) -> Iterator[str]:
    loop, given = problem.loop, problem.document["controller"]
    own = loop.size - loop.states
    how = "It was given in z, and nothing is converted." if given_in_z(given) else _RULES[rule_in(given)]
    if loop.controller.coded and problem.predictor == "smith":
        how += " Smith's model is stepped exactly under the held U, and the compensator reads it at the samples."
    if own > MOST_STATES or remembered(loop) * loop.inputs > MOST_REMEMBERED:
        yield f"{how} Its difference equation is too large to print; `certify export` writes it as code."
        return
    try:
        lines = "\n".join(_equations(loop))
    except NotProved as error:
        yield f"{how} Its difference equation can't be printed, as {error}."
        return
    yield f"{how} This is the difference equation that is checked, and that `certify export` writes as code:"
    yield f"```text\n{lines}\n```"
    if own:
        names = problem.blueprint.state_names[loop.states :]
        yield table(("State", "Meaning"), list(zip(_numbered("x", own), names)))


def _equations(loop: Loop) -> Iterator[str]:
    (a,), (b,), _, Phi, Gamma, g = coefficients(loop)
    u, y, x = _numbered("u", loop.inputs), _numbered("y", a.shape[1]), _numbered("x", len(Phi))
    now = [f"{name}[k]" for name in (*y, *x)]
    for name, *rows in zip(u, a, b):
        yield f"{name}[k] = {_sum(zip([*rows[0], *rows[1]], now))}"
    for row, name in enumerate(x):
        past = ((g[age, row, j], f"{u[j]}[k{f'-{age}' * bool(age)}]") for age, j in zip(*g[:, row].nonzero()))
        yield f"{name}[k+1] = {_sum([*zip([*Gamma[row], *Phi[row]], now), *past])}"


def _numbered(letter: str, count: int) -> list[str]:
    return [letter + str(k) * (count > 1) for k in range(1, count + 1)]


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    """Each number reads back as the same double."""
    text = ""
    for value, name in ((float(value), name) for value, name in terms if value):
        factor = f"{abs(value)!r}".removesuffix(".0") + " " if abs(value) != 1 else ""
        text += (f" {'-' if value < 0 else '+'} " if text else "-" * (value < 0)) + factor + name
    return text or "0"
