"""Margins come from the quantities' records, and can be asked for by name."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import pytest
from support import save, scalar

import certify
from bounds.core.quantities import MARGINS, Quantity
from certify.analysis.check.margins import chosen_margins, find_margins
from certify.analysis.runtime import silent
from certify.analysis.studies.sweep import grid_axes, map_stability
from certify.common import output
from certify.reporting.check.notes.margins import margins_dict, margins_table
from certify.reporting.figures.margins import margins_figure
from certify.reporting.studies.sweep import sweep_csv

INTEGRATOR = scalar(0, -1, 1)  # ẋ = −k x(t − D) is stable while kD < π/2


class PlantGain(Quantity):
    name, title, always_listed = "plant_gain", "Plant gain", False

    def why_fixed(self, loop):
        return None if any(mode.B.any() for mode in loop.modes) else "the input has no effect"

    def _changed(self, loop, value):
        return replace(loop, modes=tuple(replace(mode, B=value * mode.B) for mode in loop.modes))


@pytest.mark.parametrize("delay", [1, 2])
def test_a_record_is_all_that_a_new_margin_takes(delay):
    edges = find_margins(scalar(0, -1, delay).problem, [PlantGain()], math.inf, silent, None)
    found, edge = margins_dict(edges)["plant_gain"], math.pi / 2 / delay
    assert 0.995 * edge < found["certified"] < edge < found["unstable"] < 1.001 * edge
    assert ("would make the loop stable" in found["note"]) == (edge < 1)
    assert "Plant gain" in margins_table(edges) and len(margins_figure(edges).axes) == 1


def test_a_record_is_all_that_a_new_axis_takes():
    grid = map_stability(INTEGRATOR.problem, grid_axes({PlantGain(): [1.5, 1.6]}), math.inf, 1, None, silent)
    assert grid.status.tolist() == ["stable", "unstable"] and sweep_csv(grid).startswith("plant_gain,")


def test_a_margin_for_some_loops_is_left_out_of_the_others_unless_it_is_named(monkeypatch):
    monkeypatch.setattr("certify.analysis.check.margins.MARGINS", (PlantGain(),))
    deaf = certify.System([(-1, 0)], 1, {"K": -1, "predictor": "none"}).problem
    assert chosen_margins(deaf) == ()
    assert chosen_margins(deaf, ["plant_gain"]) == chosen_margins(INTEGRATOR.problem) == (PlantGain(),)


def test_every_margin_has_its_certificates_among_the_generated_files():
    assert set(output._MARGINS) == {quantity.name for quantity in MARGINS}


def test_only_the_named_margins_are_found():
    found = pickle.loads(pickle.dumps(certify.margins(INTEGRATOR, only=["delay"])))
    assert list(found.to_dict()) == ["delay"] and found.delay.certified < math.pi / 2 < found.delay.unstable
    with pytest.raises(AttributeError, match="not computed"):
        _ = found.spread


@pytest.mark.parametrize("only", [["dealy"], [], [3], "delay,spread"])
def test_a_bad_list_of_margins_is_refused(only):
    with pytest.raises(certify.InputError, match="margin: "):
        certify.margins(INTEGRATOR, only=only)


def test_a_quantity_that_varies_nothing_gets_no_number():
    modes = [{"A": 0, "B": 1, "delay": delay} for delay in (0.5, 0.6)]
    delays_differ = certify.System(modes, 0.5, {"K": -1, "predictor": "none"})
    single = certify.margins(INTEGRATOR, only=["spread", "dwell_time"])
    for margin in (single.spread, single.dwell_time, certify.margins(delays_differ, only="spread").spread):
        assert margin.certified is margin.unstable is None and "varies nothing" in margin.note


def test_one_mode_has_a_spread_about_another_average():
    system = certify.System([(-1, 1)], 0.1, {"K": -0.1, "average": {"A": -2, "B": 1}})
    spread = certify.margins(system, only=["spread"]).spread
    assert 1 < spread.certified < spread.unstable < 3


def test_the_command_line_takes_margins_by_name(cli):
    file = save("s.json", INTEGRATOR.problem.text)
    outcome = cli(file, "--margin", "longer_delay", "--margin", "spread", "--json")
    assert list(outcome.json["margins"]) == ["spread", "longer_delay"]
    assert [path.name for path in Path("reports/s").glob("certificate-*y.json")] == ["certificate-longer_delay.json"]
    assert cli(file, "--margin", "gain").code == 2
