"""The report's section on the controller, in the form in which the user gave it."""

from collections.abc import Iterator

from bounds.core.exact import Exact
from bounds.synthesis.gains import controllable_rank
from certify.building.problem import Problem
from certify.common.text import decimal
from certify.reading.controller.compensators import COMPENSATORS
from certify.reading.controller.domain import given_in_z
from certify.reading.controller.pid import pid_loops, pid_terms
from certify.reporting.check.given.difference_equation import difference_equation
from certify.reporting.markup import blocks, matrices, table
from certify.reporting.transfer import transfer_block

_LAWS = {
    "average": "The average predictor: `U(t) = K (exp(ĀD) X(t) + ∫₀ᴰ exp(Ās) B̄ U(t − s) ds)`.",
    "none": "Plain feedback, with no predictor: `U(t) = K X(t)`.",
    "per_mode": "The mean over the modes i of `K_i (exp(A_i D) X(t) + ∫₀ᴰ exp(A_i s) B_i U(t − s) ds)`.",
    "current_mode": "The current mode's predictor: `U(t) = K (exp(A_σ D) X(t) + ∫₀ᴰ exp(A_σ s) B_σ U(t − s) ds)`.",
}


def controller_section(problem: Problem) -> str:
    parts = _compensator(problem) if problem.blueprint.kind in COMPENSATORS else _feedback(problem)
    stepped = difference_equation(problem) if problem.loop.sampled and problem.blueprint.kind in COMPENSATORS else ()
    return blocks("## Controller as used", *parts, " ".join(_timing(problem)), *stepped)


def _feedback(problem: Problem) -> Iterator[str]:
    loop, blueprint, given = problem.loop, problem.blueprint, problem.document["controller"]
    if blueprint.kind in ("K", "gains"):
        which = "one" if blueprint.kind == "K" else "gain of the mode in force"
        source = f"K is the given {which}" + (", negated because its sign is −1." if problem.sign < 0 else ".")
    else:
        source = f"K comes from `{blueprint.kind}`. It was rounded once, and checked as shown."
    rank = controllable_rank(loop.centre)
    reach = "controllable" if rank == loop.states else f"not controllable (rank {rank} of {loop.states})"
    centre = _average(problem) if problem.predictor == "average" else "the mean of the modes"
    yield (
        f"{_LAWS[problem.predictor]}\n{source} The centre (Ā, B̄) is {centre}.\n"
        f"That pair is {reach}; no proof needs controllability."
    )
    several = len(blueprint.gains) > 1
    gains = [(f"K_{k}" if several else "K", K) for k, K in enumerate(blueprint.gains, 1)]
    yield matrices([*gains, ("Ā", loop.centre.A), ("B̄", loop.centre.B)])
    if blueprint.observer_gain is not None:
        (how,) = given["observer"]
        source = "L is the given one" if how == "L" else f"L comes from `{how}`, and was checked as shown"
        yield (
            "An observer's estimate x̂ stands for X in that law: `dx̂/dt = Ā x̂ + B̄ U(t − D) + L (y − C̄ x̂)`.\n"
            f"Its model is {_average(problem)}. {source}."
        )
        own: list[tuple[str, Exact]] = [("Ā", blueprint.model.A), ("B̄", blueprint.model.B)]
        differs = centre != _average(problem)
        yield matrices([("L", blueprint.observer_gain), *own * differs, ("C̄", blueprint.model.C)])


def _compensator(problem: Problem) -> Iterator[str]:
    given, model = problem.document["controller"], problem.blueprint.model
    fed = "ŷ" if problem.predictor == "smith" else "y"
    if "pid" in given:
        yield f"A PID on each output: `U = −(kp + ki/s + kd·s/(filter·s + 1)) {fed}`."
        if "Kc" in given["pid"]:
            yield "In the standard form, kp = Kc, ki = Kc/Ti, kd = Kc·Td, and N gives filter = Td/N."
        if "b" in given["pid"]:
            weights = ", ".join(decimal(own["b"]) for own in pid_loops(given["pid"], problem.loop.inputs))
            yield f"The set point's weight in the proportional term is b = {weights}."
        loops = enumerate(pid_terms(given["pid"], problem.loop.inputs), 1)
        yield table(("Loop", "kp", "ki", "kd", "filter"), [(str(k), *map(decimal, terms)) for k, terms in loops])
    elif "tf" in given:
        yield f"A transfer function: `U = −C({'z' if given_in_z(given) else 's'}) {fed}`."
        yield transfer_block("C", given["tf"])
    else:
        change = "x[k+1]" if given_in_z(given) else "dx/dt"
        yield f"A state-space controller: `{change} = A x + B {fed}` and `U = −(C x + D {fed})`."
        yield matrices((key, part) for key, part in given["ss"].items() if key != "dt")
    if problem.predictor != "smith":
        return
    if "smith_filter" in given:
        yield "Smith's ŷ is the model's output, plus F(s) times the difference between y and the model's delayed copy."
        yield transfer_block("F", given["smith_filter"])
        yield f"The model is {_average(problem)}:"
    else:
        yield f"Smith's ŷ is y, plus the model's output, less its delayed copy. The model is {_average(problem)}:"
    average = given.get("average")
    if isinstance(average, dict) and "tf" in average:
        yield transfer_block("Ḡ", average["tf"])
    else:
        yield matrices([("Ā", model.A), ("B̄", model.B), ("C̄", model.C)])


def _average(problem: Problem) -> str:
    average = problem.document["controller"].get("average", "mean")
    if isinstance(average, str):
        return {"mean": "the mean of the modes", "minimax": "the one of least ε"}[average]
    return f"mode {average['mode']}" if "mode" in average else "given explicitly"


def _timing(problem: Problem) -> Iterator[str]:
    loop, assumed = problem.loop, problem.blueprint.assumed_delay
    if assumed is not None and len(loop.taps) > 1 and {*assumed.flat, *loop.plant_delays} != {loop.delay}:
        if len(set(assumed.flat)) == 1:
            yield f"The controller assumes a delay of {decimal(assumed[0, 0])}."
        else:
            rows = "; ".join(", ".join(map(decimal, row)) for row in assumed)
            yield f"The controller assumes the delays {rows}, input by input."
            if loop.law:
                yield "D is the longest, and input k adds `∫₀^D_k exp(Ā(D − D_k + s)) B̄_k U_k(t − s) ds`."
    if loop.sampled:
        yield f"It reads every {decimal(loop.sample_time)}, and holds its output until the next reading."
        if loop.law and loop.assumed_delays:
            yield "The predictor's integral is then exactly a finite sum, and no quadrature rule is used."
        if problem.blueprint.observer_gain is not None:
            yield "Its own states see the held reading, and are stepped exactly."
