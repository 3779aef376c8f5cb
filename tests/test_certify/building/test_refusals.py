"""Each refusal gives exit 2, the place and the remedy."""

import pytest
from support import document, save

LAG, SECOND, INTEGRATOR = ({"num": [1], "den": den} for den in ([1, 1], [1, 2, 1], [1, 0]))
PI, K = {"kp": 1, "ki": 1}, [-1, -1]
PLANT = {"A": [[0, 1], [1, 0]], "B": [0, 1]}
UNDETECTABLE = {"A": [[1, 0], [0, -1]], "B": [1, 1], "C": [0, 1]}
WEIGHTS = {"Q": [[1, 0], [0, 1]], "R": 1}


def heater(**changes):
    return document("heater_smith", **changes)


def plant(*transfers):
    return heater(modes=[{"tf": transfer} for transfer in transfers])


def pid(**keys):
    return heater(controller={"pid": PI, **keys})


def state(*modes, **keys):
    return {"delay": 1, "modes": list(modes) or [PLANT, {**PLANT, "B": [0, 2]}], "controller": {"K": K}, **keys}


def feedback(**keys):
    return state(controller={"K": K, **keys})


def observed(observer, *modes):
    return state(*modes, controller={"K": K, "observer": observer})


REFUSED = [
    # Delays and periods
    (state(delay=[1, 2]), "delay: expected 1 delay, one for each input, found 2", "one number serves"),
    (state({**PLANT, "delay": -1}), "modes[1].delay: expected a number of 0 or more", "found -1"),
    (document("wood_berry", delay=[1, -1]), "delay[2]: expected a number of 0 or more", "found -1"),
    (feedback(delay=[1, 2]), "controller.delay: expected 1 delay", "one number serves"),
    (plant({**LAG, "delay": -1}), "modes[1].tf.delay: expected a number of 0 or more", "found -1"),
    (state(require={"delay": [2, 1]}), "require.delay: the range is reversed", "[1, 2]"),
    (state(require={"varying_delay": [-1, 1]}), "require.varying_delay[1]: expected a number of 0", "found -1"),
    (state(require={"delay": 2}), "require.delay: expected a range", "[low, high]"),
    (state({**PLANT, "delay": 0.25}, require={"delay": [0.5, 1]}), "require.delay: the range is for", "set `delay`"),
    (
        {**state(require={"delay": [0.5, 1]}), "modes": [{**PLANT, "delay": 0.25}, PLANT]},
        "require.delay: the plant's",
        "at 0.75 or above",
    ),
    (document("three_modes_scheduled", require={"varying_delay": [1, 2]}), "require.varying_delay:", "require.delay"),
    (feedback(sample_time=0), "controller.sample_time: expected a period above 0", "leave the key out"),
    (pid(sample_time=-1), "controller.sample_time: expected a period above 0", "leave the key out"),
    (heater(modes={"tf": {**LAG, "delay": 1}, "delay": 2}), "modes[1].delay: has no effect", "keep one"),
    (state(*({**PLANT, "delay": k} for k in range(2, 102))), "modes: more than the limit of 100", "round them"),
    # Plants
    (plant({"num": [1, 0, 0], "den": [1, 1]}), "modes[1].tf: improper", "add a fast lag"),
    (plant({"num": [1, 0], "den": [0, 1, 1]}), "modes[1].tf: num and den have the same degree", "algebraic loop; add"),
    (plant([[LAG, 2], [LAG, LAG]]), "modes[1].tf[1][2]: num and den have the same degree", "algebraic loop"),
    (heater(modes={"A": -1, "B": 1, "C": 1, "D": 1}), "modes[1].D: D is not zero", "algebraic loop; add"),
    (state({**PLANT, "D": 0}), "modes[1].D: a feedthrough needs a C", 'call it "delay"'),
    (plant({"num": [1], "den": [0]}), "modes[1].tf.den: the denominator is zero", "highest power first"),
    (plant({"num": [0], "den": [1, 1]}), "modes[1].tf: every entry is zero", "check num"),
    (plant(LAG, SECOND), "modes[2].tf: expected order 1 as in mode 1, found 2", "fast lag"),
    (plant(LAG, [[LAG, LAG]]), "modes[2].tf: expected 1 × 1 entries", "the same inputs"),
    (plant([LAG, LAG]), "modes[1].tf: expected", "[[a, b]] for one output"),
    (plant([[5], [38, 1]]), "modes[1].tf: ambiguous", '"num"'),
    (plant("5/(38s+1"), "modes[1].tf, column 9: the bracket", 'add ")"'),
    (plant([[INTEGRATOR], [INTEGRATOR]]), "modes[1].tf: rows 1 and 2 share the pole 0", "state-space"),
    (plant([[{"num": [1], "den": [1] * 60}] * 2]), "modes[1].tf: the entries' orders add up", "lower them"),
    (plant({"num": [1], "den": [1e-200, 1]}), "modes[1].tf, in state-space form: the exponent", "rescale"),
    (heater(modes=[{"tf": LAG}, {"A": -1, "B": 1}]), "modes[2]: one mode has a tf", "one form"),
    (heater(modes={"tf": LAG, "A": -1}), "modes[1].A: tf stands in place", "keep one"),
    (heater(modes=[{**PLANT, "C": [1, 0]}, PLANT]), "modes[2].C: one mode has a C", "every mode"),
    (state({**PLANT, "C": [1, 0]}), "modes[1].C: has no effect", "controller.observer"),
    (state({"tf": SECOND}), "modes[1].tf: a transfer function gives only its outputs", "controller.observer"),
    # Controllers that read outputs
    (heater(controller={"pid": {"kd": 1}}), "controller.pid.filter: a derivative with no filter", "give filter"),
    (heater(controller={"pid": {"kd": 1, "filter": 0}}), "controller.pid.filter: a derivative with no", "above 0"),
    (heater(controller={"pid": {"kp": 1, "filter": 1}}), "controller.pid.filter: it filters only", "remove it"),
    (heater(controller={"pid": {}}), "controller.pid: has no gain", "kp"),
    (heater(controller={"pid": {"kp": [1, 2]}}), "controller.pid.kp: expected 1 number", "the same PID"),
    (state(controller={"pid": PI}), "controller.pid: a PID pairs each input with one output", "modes[i].C"),
    (heater(controller={"tf": {"num": [1, 0], "den": [1]}}), "controller.tf: improper", "add a fast lag"),
    (heater(controller={"tf": {**LAG, "delay": 1}}), "controller.tf.delay: a controller has no", "plant's delay"),
    (heater(controller={"tf": [[LAG, LAG]]}), "controller.tf: expected 1 × 1 entries", "modes[i].C"),
    (heater(controller={"ss": {"A": 1, "D": 1}}), "controller.ss: expected A, B and C", "D alone"),
    (pid(K=1), "controller: expected exactly one of", "found K and pid"),
    (pid(sign=-1), "controller.sign: has no effect on pid", "negate"),
    (pid(observer={"L": 1}), "controller.observer: has no effect on pid", "remove it"),
    (pid(average={"mode": 1}), "controller.average: has no effect on pid", '"smith"'),
    (pid(predictor="average"), 'controller.predictor: "average" predicts the state', '"smith"'),
    (pid(predictor="smith", delay=2, average={"tf": {**LAG, "delay": 1}}), "controller.delay:", "keep one"),
    (pid(predictor="smith", average={"tf": [[LAG, LAG]]}), "controller.average: expected 1 output and 1", "shape"),
    (heater(lyapunov_Q=1), "lyapunov_Q: it serves only the closed-form bound", "remove it"),
    # Controllers on the state
    (feedback(predictor="smith"), 'controller.predictor: "smith" feeds a pid', '"average"'),
    (
        state(controller={"gains": [K] * 3}),
        "controller.gains: expected 2 gains, one for each mode, found 3",
        "list one",
    ),
    (state(controller={"gains": [K, [1]]}), "controller.gains[2]: expected 2 columns", "found 1"),
    (state(controller={"gains": [K] * 2, "predictor": "per_mode"}), "controller.predictor:", '"current_mode"'),
    (feedback(predictor="current_mode", average="minimax"), "controller.average: has no effect", "remove it"),
    (feedback(average={**PLANT, "C": [1, 0]}), "controller.average: expected 2 outputs", "shape"),
    (feedback(average={**PLANT, "C": PLANT["A"]}), "controller.average.C: has no effect", "controller.observer"),
    (feedback(average={"tf": SECOND}), 'controller.average.tf: only the "smith"', "give A and B"),
    *(
        (observed(observer, UNDETECTABLE), "modes[1].C: the plant is not detectable: its eigenvalue 1", "measure")
        for observer in ({"L": [1, 1]}, {"poles": [-1, -2]}, {"kalman": WEIGHTS})
    ),
    (
        observed({"poles": [-1, -2]}, *({**PLANT, "C": [sign, 0]} for sign in (1, -1))),
        "controller.observer.poles: the average plant is not detectable",
        "controller.average",
    ),
    (
        observed({"poles": [-2, -3]}, {**UNDETECTABLE, "C": [1, 0]}),
        "observer.poles: the plant is not observable",
        "list",
    ),
    (
        observed({"kalman": {"Q": [[0, 0], [0, 0]], "R": 1}}, {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0]}),
        "controller.observer.kalman: the Riccati equation",
        "raise its diagonal",
    ),
    (observed({"L": [1, 1], "poles": [-1, -2]}), "controller.observer: expected exactly one", "L and poles"),
    # Disturbances, and the start of a simulation
    (state(performance=[1, 0]), "performance: has no effect without a disturbance", '"input"'),
    (state({**PLANT, "performance": [1, 0]}), "modes[1].performance: has no effect", '"input"'),
    (state(require={"disturbance_gain": 1}), "require.disturbance_gain: there is no disturbance", '"input"'),
    (heater(disturbance="input", performance="0,5"), "performance: ambiguous", "point"),
    (heater(disturbance="0,5"), "disturbance: ambiguous", "point"),
    (state(disturbance="output"), "disturbance: unknown value", "input"),
    (state(disturbance=[1, 2, 3]), "disturbance: expected 2 rows", "found 3"),
    (state({**PLANT, "disturbance": "input"}, PLANT), "modes[2].disturbance: missing", "zeros"),
    (state({**PLANT, "disturbance": "input"}, disturbance=[1, 0]), "disturbance: has no effect", "remove it"),
    (state({**PLANT, "performance": [1, 0]}, PLANT, disturbance="input"), "modes[2].performance: expected", "same"),
    (state(simulation={"xc0": 1}), "simulation.xc0: the controller has 0 states", "remove it"),
    (heater(simulation={"xc0": [1, 2]}), "simulation.xc0: the controller has 3 states", "one number for each"),
]


@pytest.mark.parametrize(("description", "cause", "remedy"), REFUSED, ids=[cause[:45] for _, cause, _ in REFUSED])
def test_refused(cli, description, cause, remedy):
    outcome = cli(save("s.json", description))
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert remedy in outcome.err.partition(cause)[2]
