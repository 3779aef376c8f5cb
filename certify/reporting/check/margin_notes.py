"""What each margin means for the user, as data and as text."""

from collections.abc import Iterator
from typing import Any

from bounds.margins.bracket import Bracket
from certify.analysis.check.margins import TRUE_DELAYS, Edges, spoken, title
from certify.common.text import decimal
from certify.reporting.describe import counterexample_dict, shift_note
from certify.reporting.numbers import json_towards


def margins_dict(edges: Edges) -> dict[str, Any]:
    def entry(parameter: str, found: Bracket) -> dict[str, Any]:
        calmer = 1 if parameter in ("dwell_time", "shorter_delay") else -1
        return {
            "certified": None if found.certified is None else json_towards(found.certified, calmer),
            "unstable": None if found.unstable is None else json_towards(found.unstable, -calmer),
            "note": margin_note(edges, parameter),
            "counterexample": counterexample_dict(found.counterexample),
        }

    return {parameter: entry(parameter, found) for parameter, found in edges.brackets.items()}


def margins_summary(edges: Edges) -> str:
    return "\n".join(f"{title(name)}: {margin_note(edges, name)}" for name in edges.brackets)


def margin_note(edges: Edges, parameter: str) -> str:
    found = edges.brackets[parameter]
    if parameter == "dwell_time" and found.counterexample and len(found.counterexample.signal) == 1:
        return "no dwell time helps, as a held mode is unstable."
    if parameter in TRUE_DELAYS and found.unstable == found.given:
        return "there is no tolerance, as the loop is unstable at the given delay."
    if parameter == "sample_time" and found.unstable == 0 and found.certified is None:
        stopped = "; the time limit stopped the search" * found.out_of_time
        return f"the continuous loop is unstable, and no period {_searched(found)} was proved stable{stopped}."
    follows = bool(edges.problem.loop.assumed_delays) or edges.problem.predictor != "none"
    return "; ".join([_proved(edges, parameter), *_beyond(parameter, found, follows)]) + "."


def _proved(edges: Edges, parameter: str) -> str:
    found, name, interval = edges.brackets[parameter], spoken(parameter), edges.proved_interval(parameter)
    if found.certified is None:
        return f"no {name} {_searched(found)} was proved stable"
    certified = decimal(found.certified)
    if parameter == "dwell_time":
        return (
            f"proved for every dwell time from {certified} up" if found.certified else "proved for arbitrary switching"
        )
    if parameter == "sample_time" and not found.certified:
        return "only the continuous controller is proved"
    if parameter in TRUE_DELAYS:
        span = f"{decimal(found.given)} to {certified}{shift_note(edges.problem.loop, found.given, found.certified)}"
        return f"proved for every constant delay from {span}, controller unchanged"
    if parameter == "delay":
        certified += shift_note(edges.problem.loop, found.certified)
    return f"proved for every {name} from 0 to {certified}" if interval else f"proved at {certified} (that point only)"


def _beyond(parameter: str, found: Bracket, follows: bool) -> Iterator[str]:
    certified, unstable = found.certified, found.unstable
    if unstable is None:
        shortest = parameter in ("dwell_time", "shorter_delay") and not found.given and certified == 0
        yield "no shorter one exists, so there is no edge" if shortest else f"no edge was found {_searched(found)}"
    else:
        scanned = parameter == "sample_time" and certified is not None and certified < unstable
        yield f"{'first found ' * scanned}unstable at {decimal(unstable)}"
        if certified is not None and min(certified, found.given) <= unstable <= max(certified, found.given):
            yield f"a {spoken(parameter)} of {decimal(certified)} would make the loop stable"
    if parameter == "delay" and follows:
        yield "the controller is rebuilt for each delay, so this is not a tolerance"
    if found.out_of_time:
        yield "the time limit stopped the search"


def _searched(found: Bracket) -> str:
    return f"from {decimal(found.searched[0])} to {decimal(found.searched[1])}"
