"""Transfer functions and PIDs, written as people write them."""

from collections.abc import Iterator
from fractions import Fraction

from certify.building.plant import dead_times
from certify.building.problem import Problem
from certify.building.sampled.coding import is_discretised
from certify.common.text import decimal, shortened
from certify.reading.controller.domain import rule_in
from certify.reading.controller.pid import pid_loops
from certify.reading.plants import top_delay
from certify.reading.transfer.entries import Rows, Transfer, as_written, is_in_z, rows_of
from certify.reading.transfer.text import expression_text, ratio_text, term_text
from certify.reading.values import Document

RULE_NAMES = {"backward": "the backward difference", "tustin": "Tustin's rule"}
MOST_SHOWN, LONGEST_SHOWN = 4, 120  # formulas under a verdict, and characters of each


def transfer_block(letter: str, transfer: Transfer) -> str:
    rows, lines = rows_of(transfer), []
    for name, entry in _named(letter, rows):
        ratio = ratio_text({key: entry[key] for key in ("num", "den")}, _variable(transfer))
        own = f",  dead time {expression_text(entry['delay']) or decimal(entry['delay'])}" if "delay" in entry else ""
        lines.append(f"{name}({_variable(transfer)}) = {ratio}{own}")
    return "```text\n" + "\n".join(lines) + "\n```"


def formulas_read(problem: Problem) -> dict[str, str]:
    """The plant and the controller in a line each, where they were given as formulas or coefficients."""
    found = {"Plant": list(_plant(problem)), "Controller": list(_controller(problem))}
    lines = {title: _briefly(formulas) for title, formulas in found.items() if formulas}
    if is_discretised(given := problem.document["controller"]):
        lines["Controller"] = f"{lines.get('Controller', 'state space')}, coded with {RULE_NAMES[rule_in(given)]}"
    return lines


def _briefly(formulas: list[str]) -> str:
    more = [f"and {len(formulas) - MOST_SHOWN} more"] * (len(formulas) > MOST_SHOWN)
    return "; ".join([*(shortened(formula, LONGEST_SHOWN) for formula in formulas[:MOST_SHOWN]), *more])


def _plant(problem: Problem) -> Iterator[str]:
    modes, delay = problem.document["modes"], top_delay(problem.document)
    for number, mode in enumerate(modes if "tf" in modes[0] else (), 1):
        times = dead_times(mode, mode.get("delay", delay), problem.blueprint.model)
        for (name, entry), time in zip(_named("G" + str(number) * (len(modes) > 1), rows_of(mode["tf"])), times.flat):
            if any(entry["num"]):
                timed = {"num": entry["num"], "den": entry["den"]} | ({"delay": time} if time else {})
                yield f"{name}(s) = {ratio_text(timed)}"


def _controller(problem: Problem) -> Iterator[str]:
    given, loops = problem.document["controller"], problem.loop.inputs
    for k, pid in enumerate(pid_loops(given["pid"], loops) if "pid" in given else (), 1):
        yield f"C{f'[{k},{k}]' * (loops > 1)}(s) = {pid_text(pid)}"
    for key, letter in (("tf", "C"), ("smith_filter", "F")):
        for name, entry in _named(letter, rows_of(given[key])) if key in given else ():
            yield f"{name}({_variable(given[key])}) = {ratio_text(entry, _variable(given[key]))}"


def pid_text(pid: Document) -> str:
    """One loop, in the form in which it was given."""
    lag = pid["Td"] / pid["N"] if "N" in pid else pid.get("filter")
    filtered = f"/({term_text(lag, 's')} + 1)" if lag else ""
    if "Kc" in pid:
        terms = [f"1/({term_text(pid['Ti'], 's')})"] if "Ti" in pid else []
        terms += [term_text(pid["Td"], "s") + filtered] if pid.get("Td") else []
        return term_text(pid["Kc"], f"({' + '.join(['1', *terms])})") if terms else decimal(pid["Kc"])
    kp, ki, kd = (pid.get(key, Fraction(0)) for key in ("kp", "ki", "kd"))
    texts = ((kp, decimal(kp)), (ki, f"{decimal(ki)}/s"), (kd, term_text(kd, "s") + filtered))
    return " + ".join(text for gain, text in texts if gain).replace("+ -", "- ") or "0"


def _named(letter: str, rows: Rows) -> Iterator[tuple[str, Document]]:
    alone = len(rows) == len(rows[0]) == 1
    for i, row in enumerate(rows, 1):
        yield from ((letter if alone else f"{letter}[{i},{j}]", entry) for j, entry in enumerate(row, 1))


def _variable(transfer: Transfer) -> str:
    return "z" if any(is_in_z(entry) for row in as_written(transfer) for entry in row) else "s"
