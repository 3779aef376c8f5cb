"""A controller's time domain: its period, whether it is in s or in z, and the rule from the one to the other."""

from fractions import Fraction
from typing import Any

from certify.common.text import decimal
from certify.reading.controller.pid import pid_terms
from certify.reading.transfer.entries import as_written, is_in_z, rows_of
from certify.reading.values import Document, bad, choice, number

RULES = ("hold", "backward", "tustin")
DOMAIN_KEYS = ("sample_time", "discretisation")
PERIOD, RULE = "controller.sample_time", "controller.discretisation"


def period_in(controller: Document) -> Fraction:
    """0 for a continuous controller."""
    return controller.get("sample_time") or next(iter(_stated_periods(controller)), Fraction(0))


def given_in_z(controller: Document) -> bool:
    return "dt" in controller.get("ss", ()) or any(map(is_in_z, _entries(controller)))


def rule_in(controller: Document) -> str:
    """For the parts in s of a sampled controller."""
    return controller.get("discretisation", "backward" if _has_ideal_derivative(controller) else "hold")


def check_domain(given: Document, controller: Document) -> None:
    """Adds the period and the rule to a controller whose other keys are checked."""
    if "sample_time" in given:
        controller["sample_time"] = _period(given["sample_time"])
    if given_in_z(controller):
        _check_in_z(controller)
    if "discretisation" in given:
        controller["discretisation"] = choice(given["discretisation"], RULE, RULES)
        _check_rule(controller)


def _period(value: Any) -> Fraction:
    period = number(value, PERIOD)
    if period <= 0:
        remedy = "give the time between two samples, or leave the key out for a continuous controller"
        raise bad(PERIOD, f"expected a period above 0, found {decimal(period)}; {remedy}")
    return period


def _check_in_z(controller: Document) -> None:
    kind = "tf" if "tf" in controller else "ss"
    period, entries = period_in(controller), _entries(controller)
    if not period:
        raise bad(PERIOD, f"missing, and {kind} is in z with no period of its own; give the time between two samples")
    if other := next((dt for dt in _stated_periods(controller) if dt != period), None):
        source = "controller.sample_time" if "sample_time" in controller else "another entry's dt"
        problem = f"its dt is {decimal(other)}, but {source} is {decimal(period)}"
        raise bad(f"controller.{kind}", f"{problem}; coefficients in z are made for one period, so give only that one")
    for entry in (entry for entry in entries if not is_in_z(entry)):
        if any(len(rows_of(entry)[0][0][key]) > 1 for key in ("num", "den")):
            raise bad("controller.tf", "some entries are in z and others in s; write each in z, or give each its dt")


def _check_rule(controller: Document) -> None:
    if not controller.keys() & {"pid", "tf", "ss"}:
        remedy = "remove it: a predictor and an observer are always stepped exactly"
        raise bad(RULE, f"it says how a pid, tf or ss is coded, and there is none; {remedy}")
    if given_in_z(controller) and "smith_filter" not in controller:
        raise bad(RULE, "has no effect on a controller in z, which is a difference equation already; remove it")
    if not period_in(controller):
        raise bad(RULE, "has no effect on a continuous controller; add sample_time, or remove it")
    if controller["discretisation"] == "hold" and _has_ideal_derivative(controller):
        remedy = 'use "backward", or give the derivative a filter'
        raise bad(RULE, f"a derivative with no filter is improper, and has no value under a held reading; {remedy}")


def _entries(controller: Document) -> list[Any]:
    return [entry for row in as_written(controller["tf"]) for entry in row] if "tf" in controller else []


def _stated_periods(controller: Document) -> list[Fraction]:
    """A dt of True says only that the model is in z."""
    parts = [controller.get("ss"), *_entries(controller)]
    return [part["dt"] for part in parts if isinstance(part, dict) and isinstance(part.get("dt"), Fraction)]


def _has_ideal_derivative(controller: Document) -> bool:
    if "pid" in controller:
        loops = max((len(value) for value in controller["pid"].values() if isinstance(value, list)), default=1)
        return any(kd and not lag for *_, kd, lag in pid_terms(controller["pid"], loops))
    entries = (rows_of(entry)[0][0] for entry in _entries(controller))
    return any(len(entry["num"]) > len(entry["den"]) for entry in entries)
