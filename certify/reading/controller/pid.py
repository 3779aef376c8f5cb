"""A PID, in parallel form (kp, ki, kd) or in standard form (Kc, Ti, Td, N)."""

from fractions import Fraction
from functools import partial
from typing import Any

from certify.common.text import counted
from certify.reading.delays import is_several
from certify.reading.matrices import vector
from certify.reading.values import Document, at_least_zero, bad, fields, number

PLACE = "controller.pid"
PARALLEL, STANDARD = ("kp", "ki", "kd"), ("Kc", "Ti", "Td", "N")
PID_KEYS = (*PARALLEL, *STANDARD, "filter", "b")
_ABOVE_ZERO = partial(at_least_zero, positive=True)
_READERS: dict[str, Any] = {"Ti": _ABOVE_ZERO, "N": _ABOVE_ZERO, "Td": at_least_zero, "filter": at_least_zero}


def check_pid(value: Any, loops: int) -> Document:
    given = fields(value, PLACE, (), PID_KEYS)
    _check_form(given)
    pid: Document = {}
    for key in (key for key in PID_KEYS if key in given):
        here, read = f"{PLACE}.{key}", _READERS.get(key, number)
        if not is_several(given[key]):
            pid[key] = read(given[key], here)
            continue
        entries = vector(given[key], here, loops)
        if len(entries) != loops:
            problem = f"expected {counted(loops, 'number')}, one for each input, found {len(entries)}"
            raise bad(here, f"{problem}; one number serves all loops, and every mode has the same PID")
        pid[key] = [read(entry, f"{here}[{k}]") for k, entry in enumerate(entries, 1)]
    return pid


def pid_loops(pid: Document, loops: int) -> list[Document]:
    """The given keys, for each loop."""
    return [{key: value[k] if isinstance(value, list) else value for key, value in pid.items()} for k in range(loops)]


def pid_terms(pid: Document, loops: int) -> list[tuple[Fraction, ...]]:
    """kp, ki, kd and filter, for each loop, whatever the form."""
    return [_parallel(own) for own in pid_loops(pid, loops)]


def _parallel(pid: Document) -> tuple[Fraction, ...]:
    zero = Fraction(0)
    if "Kc" not in pid:
        return tuple(pid.get(key, zero) for key in (*PARALLEL, "filter"))
    Kc, Td = pid["Kc"], pid.get("Td", zero)
    return (
        Kc,
        Kc / pid["Ti"] if "Ti" in pid else zero,
        Kc * Td,
        Td / pid["N"] if "N" in pid else pid.get("filter", zero),
    )


def _check_form(given: Document) -> None:
    parallel, standard = ([key for key in form if key in given] for form in (PARALLEL, STANDARD))
    if parallel and standard == ["N"]:
        problem = "ambiguous beside kp, ki and kd, where some tools mean 1/filter and others Td/filter"
        raise bad(f"{PLACE}.N", f"{problem}; give filter, the time constant itself")
    if parallel and standard:
        problem = f"it belongs to the standard form, and {parallel[0]} to the parallel form"
        raise bad(f"{PLACE}.{standard[0]}", f"{problem}; give either Kc, Ti and Td, or kp, ki and kd")
    if not parallel and "Kc" not in given:
        raise bad(PLACE, "has no gain; give at least one of kp, ki and kd, or Kc with any of Ti and Td")
    for key in ("filter", "N"):
        if key in given and not given.keys() & {"kd", "Td"}:
            problem = f"it filters only the derivative, and there is no {'kd' if parallel else 'Td'}"
            raise bad(f"{PLACE}.{key}", f"{problem}; remove it, or use controller.tf")
    if "filter" in given and "N" in given:
        raise bad(f"{PLACE}.N", "it sets the filter to Td/N, and filter is given too; keep one or the other")
    if "b" in given and not given.keys() & {"kp", "Kc"}:
        raise bad(f"{PLACE}.b", "it weights the set point in the proportional term, and there is none; remove it")
