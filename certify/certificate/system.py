"""The loop that a certificate is about, in exact numbers. Whatever is as in an ideal loop is left out."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bounds.core.exact import Exact, exact, filled, identity
from bounds.core.loop import Controller, Law, Loop, Mode, Plant, Predictor
from bounds.core.rules import Rules, Stay, others
from certify.certificate.codec import damaged, decoded
from certify.certificate.family import family_dict, with_family
from certify.common import limits
from certify.reading.matrices import grid
from certify.reading.values import choice, fields, integer, is_list, items, number

_OWN = ("A", "L", "B_now", "B", "delays")  # of a controller with states
_RULES = ("stay", "next")


def system_dict(loop: Loop) -> dict[str, Any]:
    controller, own = loop.controller, {}
    laws = [[_predictor_dict(term, loop.delay) for term in law] for law in controller.laws]
    if loop.size > loop.states:
        own = {key: getattr(controller, key) for key in _OWN}
    if own or controller.direct.any() or not loop.law:
        own["direct"] = controller.direct
    if controller.coded:
        own["coded"] = [state + 1 for state in controller.coded]
    return {
        "delay": loop.delay,
        "dwell_time": loop.rules.dwell_time,
        **({"sample_time": loop.sample_time} if loop.sampled else {}),
        "modes": [_mode_dict(mode, loop.delay) | _rule_dict(loop.rules, k) for k, mode in enumerate(loop.modes)],
        **({"law": laws[0]} if len(laws) == 1 else {"mode_laws": laws}),
        **({"controller": own} if own else {}),
        **({"limits": exact(controller.limits)} if controller.limits else {}),
        **({"anti_windup": controller.tracking} if controller.tracking.any() else {}),
        **({"precision": "single"} if controller.single else {}),
        "centre": loop.centre._asdict(),
        **({"family": family_dict(loop.family)} if loop.family else {}),
    }


def system_format(loop: Loop) -> int:
    """The oldest format, of those still written, that can hold this loop."""
    controller = loop.controller
    return 4 if loop.family or controller.coded or controller.limits or controller.single or not loop.rules.plain else 2


def _mode_dict(mode: Mode, delay: Fraction) -> dict[str, Any]:
    plain = vars(Mode.plain(mode.plant, delay))
    parts = {key: part for key, part in vars(mode).items() if key not in _RULES}
    return {key: part for key, part in parts.items() if key in "AB" or not np.array_equal(part, plain[key])}


def _rule_dict(rules: Rules, mode: int) -> dict[str, Any]:
    """What the dwell time leaves unsaid."""
    stay, following = rules.stays[mode], rules.successors[mode]
    own: dict[str, Any] = {} if stay == Stay(rules.dwell_time) else {"stay": list(stay)}
    return own if following == others(mode, len(rules.stays)) else {**own, "next": [k + 1 for k in following]}


def _predictor_dict(term: Predictor, delay: Fraction) -> dict[str, Any]:
    usual = Predictor.of(term.K, Plant(term.A, term.B), [delay] * len(term.K))
    return {"K": term.K, "A": term.A, "B": term.B, **({} if term.delays == usual.delays else {"delays": term.delays})}


def read_system(value: Any) -> Loop:
    required, optional = ("delay", "dwell_time", "modes", "centre"), ("law", "mode_laws", "controller", "sample_time")
    given = fields(value, "system", required, (*optional, "limits", "anti_windup", "precision", "family"))
    delay, dwell_time, period = (number(given.get(k, 0), f"system.{k}") for k in ("delay", "dwell_time", "sample_time"))
    listed = items(given["modes"], "system.modes", limits.MODES, "modes")
    found = fields(given["centre"], "system.centre", Plant._fields)
    n = grid(found["A"], "system.centre.A", flat_is_row=True).shape[0]
    m = grid(found["B"], "system.centre.B", flat_is_row=n == 1).shape[1]
    if m > limits.INPUTS:
        raise damaged("system.centre.B", f"more than the limit of {limits.INPUTS} inputs")
    centre = _plant(found, "system.centre", n, m)
    modes = tuple(_mode(mode, f"system.modes[{k}]", n, m, delay) for k, mode in enumerate(listed, 1))
    if len({(mode.C.shape, mode.W.shape, mode.Z.shape) for mode in modes}) > 1:
        raise damaged("system.modes", "C, W or Z differ in size between the modes")
    laws = _laws(given, len(modes), n, m, delay)
    controller = _controller(given.get("controller"), laws, len(modes[0].C), m, period)
    controller = _as_run(controller, given)
    reads_X = all(np.array_equal(mode.C, identity(n)) for mode in modes)
    if laws[0] and not (len(controller.A) == n or (reads_X and not len(controller.A))):
        raise damaged("system", "a predictor needs X or an estimate of it")
    loop = Loop(modes, delay, dwell_time, controller, centre)
    return with_family(loop, given["family"]) if "family" in given else loop


def _plant(given: dict[str, Any], place: str, n: int, m: int) -> Plant:
    return Plant(_matrix(given["A"], f"{place}.A", n, n), _matrix(given["B"], f"{place}.B", n, m))


def _mode(value: Any, place: str, n: int, m: int, delay: Fraction) -> Mode:
    given = fields(value, place, ("A", "B"), ("name", "delays", "C", "W", "Z", *_RULES))
    shapes = {"delays": (n, m), "C": (None, n), "W": (n, None), "Z": (None, n)}
    stated: dict[str, Any] = {k: _matrix(given[k], f"{place}.{k}", *shape) for k, shape in shapes.items() if k in given}
    if "stay" in given:
        stated["stay"] = Stay(*decoded(tuple[Fraction, Fraction | None], given["stay"], f"{place}.stay"))
    if "next" in given:
        stated["next"] = tuple(mode - 1 for mode in decoded(tuple[int, ...], given["next"], f"{place}.next"))
    return Mode(**{**vars(Mode.plain(_plant(given, place, n, m), delay)), **stated})


def _laws(given: dict[str, Any], modes: int, n: int, m: int, delay: Fraction) -> tuple[Law, ...]:
    def predictor(value: Any, place: str) -> Predictor:
        term = fields(value, place, ("K", "A", "B"), ("delays",))
        delays = _matrix([term["delays"]], f"{place}.delays", 1, m)[0].tolist() if "delays" in term else [delay] * m
        return Predictor.of(_matrix(term["K"], f"{place}.K", m, n), _plant(term, place, n, m), delays)

    def law(value: Any, place: str) -> Law:
        terms = [] if value == [] else items(value, place, limits.MODES, "predictors")
        return tuple(predictor(term, f"{place}[{k}]") for k, term in enumerate(terms, 1))

    if ("law" in given) == ("mode_laws" in given):
        raise damaged("system", "expected either law or mode_laws")
    if "law" in given:
        return (law(given["law"], "system.law"),)
    listed = items(given["mode_laws"], "system.mode_laws", limits.MODES, "laws")
    if len(listed) != modes or len({len(own) if is_list(own) else None for own in listed}) > 1:
        raise damaged("system.mode_laws", "expected one law for each mode, all of one length")
    return tuple(law(own, f"system.mode_laws[{k}]") for k, own in enumerate(listed, 1))


def _controller(value: Any, laws: tuple[Law, ...], outputs: int, m: int, period: Fraction) -> Controller:
    place = "system.controller"
    given = {} if value is None else fields(value, place, ("direct",), (*_OWN, "coded"))
    if len(given) > 1:
        fields(value, place, ("direct", *_OWN), ("coded",))
    size = len(_matrix(given["A"], f"{place}.A", None, None)) if "A" in given else 0
    shapes = {"A": (size, size), "L": (size, outputs), "direct": (m, outputs + size)}
    shapes.update(dict.fromkeys(("B_now", "B", "delays"), (size, m)))
    parts = {
        k: _matrix(given[k], f"{place}.{k}", *shape) if k in given else filled(*shape) for k, shape in shapes.items()
    }
    listed = items(given["coded"], f"{place}.coded", size, "states") if "coded" in given else ()
    coded = tuple(integer(state, f"{place}.coded", 1, size) - 1 for state in listed)
    A, L, B_now, B, delays, direct = (parts[key] for key in (*_OWN, "direct"))
    return Controller(A, L, B_now, B, delays, direct, laws, period, coded)


def _as_run(controller: Controller, given: dict[str, Any]) -> Controller:
    """With any limits, anti-windup and precision."""
    size, m = controller.B_now.shape
    pairs = _matrix(given["limits"], "system.limits", m, 2) if "limits" in given else ()
    if any(not low <= 0 <= high for low, high in pairs) or ("anti_windup" in given and not (size and len(pairs))):
        raise damaged("system", "its limits exclude 0, or its anti-windup has no limits or no states")
    return replace(
        controller,
        limits=tuple((low, high) for low, high in pairs),
        anti_windup=_matrix(given["anti_windup"], "system.anti_windup", size, m) if "anti_windup" in given else None,
        single=choice(given.get("precision", "double"), "system.precision", ("double", "single")) == "single",
    )


def _matrix(value: Any, place: str, rows: int | None, columns: int | None) -> Exact:
    """None stands for any size. A controller can be wider than any matrix of a system file."""
    if rows and columns and max(rows, columns) <= limits.STATES:
        return grid(value, place, flat_is_row=rows == 1).checked(rows, columns).numbers()
    if not (is_list(value) and value and all(is_list(row) and len(row) == len(value[0]) > 0 for row in value)):
        raise damaged(place, "expected a matrix")
    shape = (len(value), len(value[0]))
    if max(shape) > 4 * limits.STATES or shape != (rows or shape[0], columns or shape[1]):
        raise damaged(place, f"a {shape[0]} × {shape[1]} matrix does not fit this system")
    return exact([[number(entry, place) for entry in row] for row in value])
