"""One common certificate: against a general modelling tool, and as the problem grows."""

import multiprocessing
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import certify
from benchmarks.common import chain, example, side_by_side
from bounds.methods.functional.clocks import common_tracks
from bounds.methods.functional.inequalities import Posed
from bounds.methods.functional.templates import FUNCTIONAL
from bounds.numeric.goal import Goal
from bounds.numeric.model import build_model
from bounds.proving.prover import Prover
from bounds.runtime.deadline import NEVER


def find_and_verify(system):
    """From the exact loop to a verified claim. Returns the template that proved it."""
    goal = Goal(build_model(system.problem.loop))
    template = next(
        template
        for template in FUNCTIONAL.offers(goal)
        if template.complexity[:2] == (0, 0) and Prover(NEVER).attempt(goal, template)
    )
    return template.attempt


def through_cvxpy(problem):
    """The same blocks, already scaled, with a common slack maximised under a bound on the traces."""
    import cvxpy as cp

    (count, p, q), slack = problem.left.shape, cp.Variable()
    P, scalars = cp.Variable((p, p), symmetric=True), cp.Variable(problem.constants.shape[1])
    blocks = []
    for left, right, constants in zip(problem.left, problem.right, problem.constants):
        half = left.T @ P @ right
        blocks.append(half + half.T + cp.reshape(constants.reshape(len(constants), -1).T @ scalars, (q, q), "C"))
    constraints = [block >> slack * np.eye(q) for block in blocks]
    program = cp.Problem(cp.Maximize(slack), [*constraints, sum(map(cp.trace, blocks)) <= count * q])
    with warnings.catch_warnings(action="ignore"):
        program.solve(cp.CLARABEL, equilibrate_enable=False)
    assert slack.value > 0


def against_cvxpy():
    systems = [certify.load(example(name)) for name in ("paper_example_1", "chain_10_states", "chain_20_states")]
    for system in [*systems, chain(40)]:
        model, template = build_model(system.problem.loop), find_and_verify(system)
        problem = Posed(Goal(model), template.order, common_tracks(len(model.A))).problem
        states = model.loop.states
        jobs = (partial(find_and_verify, system), partial(through_cvxpy, problem))
        ours, theirs = side_by_side(*jobs, rounds=15 if states < 20 else 3)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            megabytes = fresh.submit(peak_megabytes, system).result()
        yield {"states": states, "certify": ours, "CVXPY": theirs, "times faster": theirs / ours, "peak MB": megabytes}


def peak_megabytes(system):
    find_and_verify(system)
    if sys.platform == "linux":  # where the resource module's peak is inherited from the parent
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) // 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**20


def scaling():
    for states, modes in [*((n, 2) for n in (2, 4, 10, 20, 30, 40)), *((4, count) for count in (5, 10, 20))]:
        system = chain(states, modes)
        one, whole = side_by_side(partial(find_and_verify, system), partial(certify.assert_stable, system), rounds=1)
        yield {"states": states, "modes": modes, "one certificate": one, "whole check": whole}
