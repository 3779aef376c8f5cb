"""The exported C and Python, run against the plant."""

import json
import runpy
import subprocess
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from compiler import compile_c
from scipy.linalg import expm
from scipy.signal import cont2discrete, dlsim
from support import DATA, document

import certify
from bounds.core.exact import floats
from bounds.runtime.deadline import NEVER
from bounds.verifier.stepped.law import coefficients
from certify.exporting import c_source, python_source
from certify.exporting.law import stepped_law
from certify.exporting.literals import literal


def real(name, **changes):
    return {**json.loads((DATA / "real" / f"{name}.json").read_text()), **changes}


def two_inputs(delay, controller, **more):
    A, B = np.array([[0, 1, 0], [-1, -0.4, 0.5], [0.2, 0, 0.1]]), np.array([[0, 0.2], [1, 0], [0.3, 1]])
    modes = [{"A": A, "B": B, **more}, {"A": A * 1.125, "B": B * 0.875, **more}]
    return {"delay": delay, "modes": modes, "controller": controller}


def lag(delay, controller):
    return {"delay": delay, "modes": [{"tf": {"num": [1], "den": [1, 1]}}], "controller": controller}


LQR, OUTPUTS = {"lqr": {"Q": np.eye(3), "R": np.eye(2)}}, [[1, 0, 0], [0, 0.5, 1]]
KALMAN = {"kalman": {"Q": np.eye(3), "R": np.eye(2)}}
GAINS = [[[-0.5, -1, -0.2], [0.1, 0, -1]], [[-0.4, -1.2, -0.3], [0.2, -0.1, -0.9]]]
PI, WOOD_BERRY = {"kp": 0.5, "ki": 0.3}, real("wood_berry")
KINDS = {
    "predictor": (document("paper_example_1"), "0.05"),
    "no multiple": (document("paper_example_1"), "0.07"),
    "delay below the period": (two_inputs(0.03, LQR), "0.1"),
    "two inputs": (two_inputs(0.45, LQR), "0.1"),
    "delay per input": (two_inputs([0.25, 0.62], LQR), "0.1"),
    "one input undelayed": (two_inputs([0, 0.3], LQR), "0.1"),
    "wrong delay": (two_inputs(0.45, {**LQR, "delay": 0.33}), "0.1"),
    "no delay": (two_inputs(0, LQR), "0.1"),
    "per mode": (two_inputs(0.45, {**LQR, "predictor": "per_mode"}), "0.1"),
    "no predictor": (document("textbook_no_predictor"), "0.1"),
    "zero gain": (lag(1, {"K": 0}), "0.3"),
    "scheduled": (real("three_modes_scheduled"), "0.06"),
    "scheduled without a predictor": (two_inputs(0.2, {"gains": GAINS, "predictor": "none"}), "0.1"),
    "scheduled observer": (two_inputs([0.25, 0.62], {"gains": GAINS, "observer": KALMAN}, C=OUTPUTS), "0.1"),
    "observer": (real("pendulum_observer"), "0.015"),
    "observer without a delay": (two_inputs(0, {**LQR, "observer": KALMAN}, C=OUTPUTS), "0.1"),
    "proportional": (lag(0.5, {"pid": {"kp": 0.5}}), "0.2"),
    "pid": (lag(0.5, {"pid": {**PI, "kd": 0.1, "filter": 0.2}}), "0.15"),
    "two pids": (WOOD_BERRY, "0.4"),
    "tf": (lag(0.5, {"tf": {"num": [1, 2, 1], "den": [1, 3, 4]}}), "0.15"),
    "smith": (real("heater_smith"), "3"),
    "smith without a delay": (lag(0, {"pid": PI, "predictor": "smith"}), "0.2"),
    "smith with four delays": ({**WOOD_BERRY, "controller": {**WOOD_BERRY["controller"], "predictor": "smith"}}, "0.4"),
}
# A compensator of each kind, with its polynomials in s.
DESIGNS = {
    "pid": ({"pid": {**PI, "kd": 0.1, "filter": 0.2}}, [0.2, 0.56, 0.3], [0.2, 1, 0]),
    "tf": ({"tf": "(s + 1)^2/(s^2 + 3s + 4)"}, [1, 2, 1], [1, 3, 4]),
    "ss": ({"ss": {"A": [[0, 1], [-4, -3]], "B": [[0], [1]], "C": [[2, 1]]}}, [1, 2], [1, 3, 4]),
}
METHODS = {"hold": "zoh", "backward": "backward_diff", "tustin": "bilinear"}
CODED = {
    f"{kind} by {rule}": (lag(0.5, {**DESIGNS[kind][0], "discretisation": rule}), "0.15")
    for kind in DESIGNS
    for rule in METHODS
}
CODED["z"] = (lag(0.5, {"tf": "(0.4 - 0.3z^-1)/(1 - 0.8z^-1 - 0.2z^-4)"}), "0.15")
STEPS = 60
DRIVER = r"""
#include <stdio.h>
#include <string.h>
#include "controller.h"

int main(void)
{
    controller_t c;
    double y[CONTROLLER_MEASURED], u[CONTROLLER_INPUTS];
    int mode, i;

    memset(&c, 0x7f, sizeof c);
    controller_init(&c);
    while (scanf("%d", &mode) == 1) {
        for (i = 0; i < CONTROLLER_MEASURED; i++) if (scanf("%lf", &y[i]) != 1) return 1;
        controller_step(&c, y, mode, u);
        for (i = 0; i < CONTROLLER_INPUTS; i++) printf("%.17g ", u[i]);
        puts("");
        fflush(stdout);
    }
    return 0;
}
"""


def written(kind, folder):
    """The system, with its code in the folder. No proof is needed to run that."""
    given, period = (KINDS | CODED)[kind]
    controller = {**given["controller"], "sample_time": period}
    system = certify.System(given["modes"], given["delay"], controller)
    law, h = stepped_law(system.problem.loop, NEVER), Fraction(period)
    (folder / "controller.h").write_text(c_source.header([kind], "controller", law, h))
    (folder / "controller.c").write_text(c_source.source([kind], "controller", law))
    (folder / "controller.py").write_text(python_source.module([kind], law, h))
    return system


@contextmanager
def in_python(folder):
    yield runpy.run_path(str(folder / "controller.py"))["Controller"]().step


@contextmanager
def in_c(folder):
    (folder / "driver.c").write_text(DRIVER)
    compile_c("-O2", "-Wshadow", "-Wconversion", "driver.c", "controller.c", "-o", "driver", cwd=folder)
    with subprocess.Popen(folder / "driver", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def step(measured, mode):
            print(mode, *map(float, measured), file=child.stdin, flush=True)
            return np.array(child.stdout.readline().split(), float)

        yield step
    assert child.returncode == 0


def closed_loop(loop, step, X, stay):
    """X and U at each reading. The modes take turns, and the plant is integrated from one event to the next."""
    h, n, states, sent = loop.sample_time, loop.states, [], []
    for k in range(STEPS):
        mode = k * h // stay % len(loop.modes)
        states.append(X)
        sent.append(step(floats(loop.modes[mode].C) @ X, mode + 1))
        events = {0, h, *(delay % h for delay in loop.plant_delays), min(-k * h % stay, h)}
        for start, end in pairwise(sorted(k * h + event for event in events)):
            plant, flow = loop.modes[start // stay % len(loop.modes)], np.zeros((n + 1, n + 1))
            flow[:n, :n] = floats(plant.A)
            for (i, j), delay in np.ndenumerate(plant.delays):
                flow[i, n] += float(plant.B[i, j]) * sent[(start - delay) // h][j] if start >= delay else 0
            X = (expm(flow * float(end - start)) @ [*X, 1])[:n]
    return np.array(states).T, np.array(sent).T


@pytest.mark.parametrize("language", [in_c, in_python])
@pytest.mark.parametrize("kind", KINDS)
def test_the_code_agrees_with_simulate(kind, language, tmp_path):
    system = written(kind, tmp_path)
    loop = system.problem.loop
    h, x0 = loop.sample_time, np.cos(np.arange(loop.states))
    stay = h * Fraction(73, 10)
    signal = [[mode + 1, stay] for mode in range(len(loop.modes))]
    response = certify.simulate(system.replace(simulation={"x0": x0, "horizon": STEPS * h, "signal": signal}))
    readings = [np.abs(response.time - float(k * h)).argmin() for k in range(STEPS)]
    with language(tmp_path) as step:
        found = closed_loop(loop, step, x0, stay)
    for mine, simulated in zip(found, (response.states, response.inputs)):
        np.testing.assert_allclose(mine, simulated[:, readings], rtol=0, atol=1e-8)


def certified_tables(loop):
    a, b, c, Phi, Gamma, g = coefficients(loop)
    tables = {"U_FROM_Y": a, "U_FROM_X": b, "U_FROM_PAST": c, "X_FROM_X": Phi, "X_FROM_Y": Gamma}
    return {**tables, "X_FROM_PAST": np.array([weight for weight in g[1:] if weight.any()]), "X_FROM_U": g[0]}


@pytest.mark.parametrize("kind", ["scheduled observer", "smith with four delays"])
def test_the_coefficients_read_back_bit_for_bit(kind, tmp_path):
    loop = written(kind, tmp_path).problem.loop
    module = runpy.run_path(str(tmp_path / "controller.py"))
    tables = {name: table for name, table in certified_tables(loop).items() if name in module or table.any()}
    assert len(tables) == 6
    expected = b"".join(table.tobytes() for table in tables.values())
    assert b"".join(module[name].tobytes() for name in tables) == expected
    assert c_bytes('#include "controller.c"', tables, tmp_path) == expected


def test_any_double_reads_back_bit_for_bit(tmp_path):
    values = np.frombuffer(np.random.default_rng(0).bytes(8 * 2000))
    values = np.array([*values[np.isfinite(values)], 5e-324, 2.2250738585072011e-308, np.finfo(float).max, 1e23, 0])
    texts = [literal(value) for value in values.tolist()]
    assert np.array(list(map(float, texts))).tobytes() == values.tobytes()
    assert c_bytes("const double all[] = {" + ",\n".join(texts) + "};", ["all"], tmp_path) == values.tobytes()


def c_bytes(definitions, names, folder):
    dumps = "".join(f"fwrite({name}, sizeof {name}, 1, file);\n" for name in names)
    main = f'int main(void) {{ FILE *file = fopen("bytes", "wb");\n{dumps}return fclose(file); }}\n'
    (folder / "dump.c").write_text(f"#include <stdio.h>\n{definitions}\n{main}")
    compile_c("dump.c", "-o", "dump", cwd=folder)
    subprocess.run(folder / "dump", cwd=folder, check=True)
    return (folder / "bytes").read_bytes()


def test_c_takes_the_nearest_mode(tmp_path):
    written("scheduled without a predictor", tmp_path)
    with in_c(tmp_path) as step:
        for mode, nearest in [(-(2**31), 0), (0, 0), (1, 0), (2, 1), (3, 1), (2**31 - 1, 1)]:
            assert step([1, 0, 0], mode).tolist() == [row[0] for row in GAINS[nearest]]


def test_python_refuses_bad_arguments_and_keeps_its_memory(tmp_path):
    written("scheduled observer", tmp_path)
    with in_python(tmp_path) as step, in_python(tmp_path) as undisturbed:
        for _ in range(3):
            for measured, mode in [([1, 2], 0), ([1, 2], 3), ([1, 2], 1.5), ([1], 1), ([1, 2, 3], 1)]:
                with pytest.raises(ValueError, match="expected"):
                    step(measured, mode)
            u = step([[1], [2]], 1)
            assert u.tolist() == undisturbed([1, 2], mode=1).tolist()
            u[:] = 99


@pytest.mark.filterwarnings("ignore:.*held reading", "ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("language", [in_python, in_c])
@pytest.mark.parametrize("kind", CODED)
def test_the_code_is_scipys_discretisation_of_the_same_controller(kind, language, tmp_path):
    written(kind, tmp_path)
    design, _, rule = kind.partition(" by ")
    in_z = ([0.4, -0.3, 0, 0, 0], [1, -0.8, 0, 0, -0.2], 0.15)
    reference = cont2discrete(DESIGNS[design][1:], 0.15, METHODS[rule]) if rule else in_z
    readings = np.random.default_rng(0).normal(size=(500, 1))
    with language(tmp_path) as step:
        assert np.abs([step(y, 1) for y in readings] + dlsim(reference, readings)[1]).max() < 1e-10
