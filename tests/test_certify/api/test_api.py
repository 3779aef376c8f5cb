import pickle

import control
import numpy as np
import pytest
import sympy
from matplotlib import pyplot
from scipy import signal
from support import checked, example, path, scalar

import bounds
import certify

A, B, OUTPUT = [[1, 0.5], [1, 2]], [[0], [1]], ([[1, 0]], [[0]])
GAIN = certify.Controller(poles=[-3, -2])


@pytest.mark.parametrize(
    "mode",
    [
        (np.array(A), np.array([0, 1])),
        (np.array(A, dtype=np.float32), np.array(B, dtype=np.uint8)),
        (sympy.Matrix([[1, sympy.Rational(1, 2)], [1, 2]]), sympy.Matrix(B)),
        {"A": A, "B": B},
        control.ss(A, B, *OUTPUT),
        signal.StateSpace(A, B, *OUTPUT),
    ],
)
def test_kinds_of_mode(mode):
    assert certify.System([mode], 1, GAIN).to_json() == certify.System([(A, B)], 1, GAIN).to_json()


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        (control.ss(A, B, *OUTPUT, 0.1), "discrete-time"),
        (control.ss(A, B, *OUTPUT, True), "discrete-time"),
        (signal.StateSpace(A, B, *OUTPUT, dt=0.1), "discrete-time"),
        (control.tf(1, [1, 1, 1]), "observer"),
        ((sympy.Matrix([[sympy.Symbol("a"), 0], [0, 1]]), B), "substitute"),
        ((np.array(A) * 1j, B), "real number"),
    ],
)
def test_refused_modes(mode, message):
    with pytest.raises(ValueError, match=rf"modes\[1\].*{message}") as raised:
        certify.System([mode], 1, GAIN)
    assert raised.type is certify.InputError


def test_assert_stable(capsys):
    assert certify.assert_stable(path("paper_example_1"), decay_rate=1.35).passed
    with pytest.raises(AssertionError, match="required decay rate of 2 is refuted"):
        certify.assert_stable(example("paper_example_1"), decay_rate=2)
    with pytest.raises(AssertionError, match="unstable"):
        certify.assert_stable(example("three_modes"))
    assert capsys.readouterr() == ("", "")


def test_results_in_a_notebook_and_between_processes():
    result = checked("three_modes")
    assert not result and result._repr_markdown_().startswith("# FAIL") and "![" not in result.to_markdown()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    response = certify.simulate(example("paper_example_1"))
    assert response.plot().axes[0].lines[1].get_ydata() == pytest.approx(response.states[1])
    pyplot.close("all")


def test_margins_of_a_failing_loop_say_what_would_pass():
    lines = []
    margins = certify.margins(scalar(0, -1, 2), progress=lines.append)
    assert margins.delay.certified < np.pi / 2 < margins.delay.unstable
    assert "would make the loop stable" in margins.delay.note and "varies nothing" in margins.dwell_time.note
    assert any("delay margin" in line for line in lines)
    assert len(margins.plot().axes) == 5
    pyplot.close("all")


def test_check_many_goes_on_after_a_bad_file():
    bad, good = certify.check_many(["absent.json", path("scalar_close_modes")], jobs=2)
    assert isinstance(bad, certify.InputError) and good.passed


@pytest.mark.parametrize("options", [{"method": "best"}, {"time_limit": 0}, {"time_limit": float("nan")}])
def test_bad_options(options):
    with pytest.raises(certify.InputError):
        certify.check(example("paper_example_1"), **options)


@pytest.mark.parametrize("package", [certify, bounds])
def test_every_public_name_exists_and_is_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)
