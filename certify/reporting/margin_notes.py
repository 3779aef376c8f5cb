"""What each margin means for the user, as data and as text."""

from typing import Any

from bounds.margins.bracket import Bracket
from certify.analysis.margins import Edges, from_centre, spoken, title
from certify.reporting.describe import counterexample_dict
from certify.text import decimal


def margins_dict(edges: Edges) -> dict[str, Any]:
    return {
        parameter: {
            "certified": None if found.certified is None else float(found.certified),
            "unstable": None if found.unstable is None else float(found.unstable),
            "note": margin_note(parameter, found),
            "counterexample": counterexample_dict(found.counterexample),
        }
        for parameter, found in edges.brackets.items()
    }


def margins_summary(edges: Edges) -> str:
    return "\n".join(f"{title(name)}: {margin_note(name, found)}" for name, found in edges.brackets.items())


def margin_note(parameter: str, found: Bracket) -> str:
    certified, unstable, name = found.certified, found.unstable, spoken(parameter)
    searched = f"from {decimal(found.searched[0])} to {decimal(found.searched[1])}"
    if certified is None:
        parts = [f"no {name} {searched} was proved stable"]
    elif parameter == "dwell_time":
        parts = [
            f"proved for every dwell time from {decimal(certified)} up"
            if certified
            else "proved for arbitrary switching"
        ]
    elif from_centre(parameter, found):
        parts = [f"proved for every spread from 0 to {decimal(certified)}"]
    else:
        parts = [f"proved at {decimal(certified)} (that point only)"]
    if unstable is None:
        shortest = parameter == "dwell_time" and not found.given and certified == 0
        parts.append("no shorter one exists, so there is no edge" if shortest else f"no edge was found {searched}")
    elif parameter == "dwell_time" and found.counterexample and found.counterexample.proved:
        parts = ["no dwell time helps, as a held mode is unstable"]
    else:
        parts.append(f"unstable at {decimal(unstable)}")
    if (
        certified is not None
        and unstable is not None
        and min(certified, found.given) <= unstable <= max(certified, found.given)
    ):
        parts.append(f"a {name} of {decimal(certified)} would make the loop stable")
    if found.out_of_time:
        parts.append("the time limit stopped the search")
    return "; ".join(parts) + "."
