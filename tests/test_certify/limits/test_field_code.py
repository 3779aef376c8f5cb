"""The exported code on a plant whose actuator clips: limits, a set point, a bad reading and a takeover."""

import json
import math
import runpy
import subprocess
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from compiler import compile_c
from scipy.linalg import expm
from support import DATA

import certify
from bounds.runtime.deadline import NEVER
from certify.exporting.code import source_files

DRIVER = r"""
#include <stdio.h>
#include <string.h>
#include "controller.h"

static int read(REAL *values, int count)
{
    double value;
    while (count-- && scanf("%lf", &value) == 1) *values++ = (REAL)value;
    return count < 0;
}

int main(void)
{
    controller_t c;
    REAL y[CONTROLLER_MEASURED], u[CONTROLLER_INPUTS] = {0};
    char call;
    int i;

    memset(&c, 0x7f, sizeof c);
    controller_init(&c);
    while (scanf(" %c", &call) == 1) {
        if (call == 's' && read(y, CONTROLLER_MEASURED)) controller_step(&c, y, 1, u);
        if (call == 't' && read(y, CONTROLLER_MEASURED) && read(u, CONTROLLER_INPUTS)) controller_track(&c, y, 1, u);
#if CONTROLLER_SET_POINTS
        if (call == 'r' && read(y, CONTROLLER_SET_POINTS)) controller_set_point(&c, y);
#endif
        for (i = 0; i < CONTROLLER_INPUTS; i++) printf("%.17g ", (double)u[i]);
        printf("%lu\n", c.rejected);
        fflush(stdout);
    }
    return 0;
}
"""
HEATER = json.loads((DATA / "plants" / "heater_limited.json").read_text())


def write(system, folder, prefix="controller"):
    """No proof is needed to run the code."""
    for name, text in source_files(system.problem, prefix, NEVER).items():
        (folder / name).write_text(text)


@contextmanager
def in_python(system, folder):
    write(system, folder)
    yield runpy.run_path(str(folder / "controller.py"))["Controller"]()


@contextmanager
def in_c(system, folder):
    write(system, folder)
    (folder / "driver.c").write_text(DRIVER)
    real = "float" if system.problem.loop.controller.single else "double"
    warnings = ("-Wdouble-promotion", "-Wshadow", "-Wconversion")
    compile_c("-O2", *warnings, f"-DREAL={real}", "driver.c", "controller.c", "-o", "driver", cwd=folder)
    with subprocess.Popen(folder / "driver", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def call(letter, *numbers):
            print(letter, *np.hstack(numbers).tolist(), file=child.stdin, flush=True)
            *u, own.rejected = map(float, child.stdout.readline().split())
            return np.array(u)

        own = SimpleNamespace(
            step=lambda y: call("s", y), track=lambda y, _, u: call("t", y, u), set_point=lambda r: call("r", r)
        )
        yield own


LANGUAGES = pytest.mark.parametrize("language", [in_c, in_python])


@cache
def heater(precision):
    return certify.System(
        **{**HEATER, "controller": {**HEATER["controller"], "sample_time": 4, "precision": precision}}
    )


class Heater:
    """Its first mode: 5 e^{−80s}/(38s + 1), stepped every 4."""

    def __init__(self):
        self.y, self.sent = 0.0, [0.0] * 20

    def run(self, law, steps):
        for _ in range(steps):
            self.sent.append(float(law([self.y])[0]))
            self.y += (5 * self.sent[-21] - self.y) * -math.expm1(-4 / 38)
        return np.array(self.sent[-steps:])


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_sampled_heater_exports(precision, tmp_path):
    assert certify.export(heater(precision), tmp_path).exit_code == 0
    assert certify.verify(tmp_path / "certificate.json", heater(precision), strict=True)
    header = (tmp_path / "controller.h").read_text()
    assert "recover from any start" in header and ("double" in header.split("#ifndef")[1]) == (precision == "double")
    assert "arithmetic at run time" in (tmp_path / "report.md").read_text()


@LANGUAGES
@pytest.mark.parametrize(("precision", "error"), [("double", 1e-10), ("single", 1e-4)])
def test_the_heater_through_a_day_in_the_field(language, precision, error, tmp_path):
    system, plant = heater(precision), Heater()
    simulated = certify.simulate(system.replace(simulation={"set_point": [8], "horizon": 1600, "signal": [[1, None]]}))
    with language(system, tmp_path) as own:
        own.set_point([4.9])
        own.set_point([8])
        sent = plant.run(own.step, 400)
        assert sent.max() == sent[-1] == 1
        np.testing.assert_allclose(sent, np.interp(4 * np.arange(400), simulated.time, simulated.inputs[0]), atol=error)

        own.set_point([2])
        assert plant.run(own.step, 2)[-1] < 0.5
        assert abs(plant.run(own.step, 400)).max() <= 1 and plant.y == pytest.approx(2, abs=1e-3)

        own.set_point([3])
        last = plant.run(own.step, 5)[-1]
        for bad in (math.nan, math.inf, -math.inf):
            assert plant.run(lambda _, bad=bad: own.step([bad]), 1) == last
        own.set_point([math.nan])
        assert own.rejected == 4
        assert abs(plant.run(own.step, 1)[0] - last) < 0.05
        assert abs(plant.run(own.step, 400)).max() <= 1 and plant.y == pytest.approx(3, abs=1e-3)

        plant.run(lambda y: [own.track(y, 1, [-0.3]), [-0.3]][1], 150)
        assert plant.run(own.step, 1)[0] == pytest.approx(-0.3, abs=1e-4)
        assert abs(plant.run(own.step, 400)).max() <= 1 and plant.y == pytest.approx(3, abs=1e-3)
        assert own.rejected == 4


@LANGUAGES
def test_smiths_model_runs_on_without_a_reading(language, tmp_path):
    """So after a long gap it still matches the plant, and the output does not overshoot."""
    system = heater("double").replace(modes=HEATER["modes"][:1])
    with language(system, tmp_path) as own:
        plant = Heater()
        own.set_point([2])
        plant.run(own.step, 2)
        held = plant.run(lambda _: own.step([math.nan]), 200)[-1]
        assert plant.run(own.step, 1)[0] == pytest.approx(0.2 * (2 - 5 * held) + 0.005 * 4 * 3.8, abs=0.01)


@LANGUAGES
def test_a_clipped_predictor_stores_what_the_plant_got(language, tmp_path):
    """Clipped outside the code, it diverges from this start."""
    given = json.loads((DATA / "field" / "clipped_predictor.json").read_text())
    flow = expm(np.array([[0, 1, 0], [0, -0.4, 1.3], [0, 0, 0]]) * 0.01)[:2]

    def last_size(controller, name):
        (tmp_path / name).mkdir()
        X, sent = np.array([3.0, 0]), [0.0] * 53
        with language(certify.System(**{**given, "controller": controller}), tmp_path / name) as own:
            for _ in range(400):
                sent += [float(np.clip(own.step(X)[0], -1, 1))] * 10
                for u in sent[-63:-53]:
                    X = flow @ [*X, u]
        return abs(X).max()

    assert last_size({**given["controller"], "limits": [-1, 1]}, "inside") < 1e-6
    assert last_size(given["controller"], "outside") > 0.1


TWO = [{"tf": [["1/(s + 1)", "0.2/(s + 2)"], ["0.1/(s + 1)", "1/(2s + 1)"]]}]
KINDS = {
    "pid": ([{"tf": "1/(s + 1)"}], {"pid": {"Kc": 3, "Ti": 1, "Td": 0.1, "b": 0.5}, "discretisation": "backward"}),
    "two pids": (TWO, {"pid": {"kp": [1, 2], "ki": [0.5, 1]}, "limits": [[-0.1, 0.9], [-2, 0.7]]}),
    "tf": ([{"tf": "1/(s + 1)"}], {"tf": "(4s + 2)/(s(s + 3))"}),
    "z": ([{"tf": "1/(s + 1)"}], {"tf": "(0.9z - 0.8)/(z - 1)"}),
    "observer": ([{"tf": "1/(s + 1)^2"}], {"poles": [-2, -3], "observer": {"poles": [-4, -5]}}),
}


@LANGUAGES
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_agrees_with_simulate_and_takes_over_where_it_can(language, kind, tmp_path):
    modes, controller = KINDS[kind]
    r = [0.8] * (1 + (kind == "two pids"))
    controller = {"limits": [-0.1, 0.9], **controller, "sample_time": 0.125}
    system = certify.System(modes, 0.3, controller, simulation={"set_point": r, "horizon": 8})
    run = certify.simulate(system)
    readings = np.searchsorted(run.time, 0.125 * np.arange(64) - 1e-9)
    with language(system, tmp_path) as own:
        own.set_point(r)
        sent = np.array([own.step(y) for y in run.outputs.T[readings]])
        assert 0.9 - 1e-15 < sent.max() <= 0.9
        np.testing.assert_allclose(sent, run.inputs.T[readings], atol=1e-9)
        for _ in range(300):
            own.track(np.array(r) / 2, 1, np.array(r) / 4)
        assert (own.step(np.array(r) / 2) == pytest.approx(np.array(r) / 4)) == (kind != "observer")


def test_single_precision_keeps_within_limits_that_a_float_cannot_hold(tmp_path):
    system = heater("single").replace(
        controller={"pid": {"kp": 1}, "limits": [-0.1, 0.3], "sample_time": 4, "precision": "single"}
    )
    with in_c(system, tmp_path) as own:
        assert -0.1 < own.step([9])[0] < -0.09999999 and 0.2999999 < own.step([-9])[0] < 0.3


@pytest.mark.parametrize("order", [1, -1])
def test_two_controllers_link_beside_the_systems_own_types(order, tmp_path):
    for prefix, precision in (("speed", "double"), ("quad", "single"), ("pid", "double")):
        write(heater(precision), tmp_path, prefix)
    includes = ['#include "speed.h"\n#include "quad.h"\n#include "pid.h"', "#include <stdlib.h>\n#include <termios.h>"]
    main = (
        "int main(void) { speed_t a; quad_t b; struct pid_controller c; speed_init(&a); quad_init(&b); pid_init(&c); }"
    )
    (tmp_path / "main.c").write_text("\n".join(["#define PID_NO_SHORT_TYPE", *includes[::order], main, ""]))
    compile_c("-std=gnu11", "main.c", "speed.c", "quad.c", "pid.c", "-o", "main", cwd=tmp_path)
    assert subprocess.run(tmp_path / "main").returncode == 0


def test_a_scheduled_law_warns_where_the_mode_is_left_out(tmp_path):
    system = certify.System([(0, 1), (0, 2)], 0, {"gains": [-1, -2], "sample_time": 0.1})
    with in_python(system, tmp_path) as own:
        with pytest.warns(UserWarning, match="mode 1 is assumed") as caught:
            assert own.step([1]) == -1
        assert caught[0].filename == __file__
        assert own.step([1], 2) == -2
