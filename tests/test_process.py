"""No call depends on a setting of the caller's process, or leaves one changed."""

import decimal
import os
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import flint
import matplotlib
import mpmath
import numpy as np
import pytest
from support import path
from threadpoolctl import threadpool_info, threadpool_limits

import bounds
import certify
from bounds.runtime.process import numerical_work, silenced

MODES = [([[1, 1], [1, 2]], [[0], [1]]), ([[1.01, 0.99], [1.01, 2.01]], [[0], [1]])]


def settings():
    return {
        "mpmath": mpmath.mp.prec,
        "decimal": repr(decimal.getcontext()),
        "flint": flint.ctx.prec,
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "warnings": list(warnings.filters),
        "threads": [library["num_threads"] for library in threadpool_info()],
        "environment": dict(os.environ),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
    }


@contextmanager
def awkward_process():
    with (
        mpmath.workdps(3),
        decimal.localcontext(prec=2, rounding=decimal.ROUND_UP, Emax=9, traps=list(decimal.getcontext().traps)),
        flint.ctx.workprec(4),
        np.errstate(all="raise"),
        np.printoptions(precision=1, threshold=1, legacy="1.13"),
        warnings.catch_warnings(action="error"),
        threadpool_limits(2),
        matplotlib.rc_context({"lines.linewidth": 9, "font.size": 30}),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(decimal.DefaultContext, "rounding", decimal.ROUND_UP)
        patch.setattr(decimal.DefaultContext, "Emax", 9)
        patch.setitem(decimal.DefaultContext.traps, decimal.Inexact, True)
        yield


def closed_form(_):
    c = bounds.constants(MODES, [[np.float64(-13.1005) + 1e-13, -8.01]], 1, 0.3)
    close = bounds.constants([([[1]], [[1]]), ([[1.00001]], [[1]])], [[-2]], 0.1, 1)
    return [c.norm_K, c.norm_P, *bounds.limits(c), bounds.alpha(c, eps=1e-14), bounds.nu1(c), *bounds.envelope(close)]


def computed_gains(_):
    modes = [(np.diag([np.float64(a) / 3, -1.234567]), [[1, 2], [0, 0]]) for a in (1, 2, 4)]
    fast = [(np.random.default_rng(0).integers(-4000, 4000, (4, 4)), np.eye(4, 2))]
    systems = [
        certify.System(modes, np.float64(1) / 7, {"poles": [-1, -1.234567], "average": "minimax"}),
        certify.System(modes, 1e12, {"lqr": {"Q": np.diag([1, 1e-200]), "R": np.eye(2)}}),
        certify.System(fast, 0, {"poles": [-1, -2, -3, -4]}),
    ]
    return [(system.to_json(), system.problem.loop.law[0].K.tolist()) for system in systems]


def check_and_report(folder):
    result = certify.check(path("scalar_close_modes"))
    certificate = result.write(folder).with_name("certificate.json")
    figures = [file.read_bytes() for file in sorted(folder.glob("*.png"))]
    return result.to_dict()["closed_form"], certificate.read_text(), certify.verify(certificate).summary(), figures


def response(_):
    return certify.simulate(path("resonance_short_dwell")).to_dict()


@pytest.mark.parametrize("call", [closed_form, computed_gains, check_and_report, response])
def test_the_same_answer_in_an_awkward_process(call, tmp_path):
    expected = call(tmp_path / "usual")
    with awkward_process():
        before = settings()
        found = call(tmp_path / "awkward")
        assert settings() == before
    assert found == expected


def test_closed_form_numbers_are_ordinary_mpmath_numbers():
    values = closed_form(None)
    assert {type(value) for value in values} == {mpmath.mpf}
    assert pickle.loads(pickle.dumps(values)) == values


def test_calls_that_overlap_keep_one_blas_thread_until_the_last_has_left():
    with threadpool_limits(2):
        before, first, second = settings()["threads"], numerical_work(), numerical_work()
        with ThreadPoolExecutor(1) as other:
            first.__enter__()
            other.submit(second.__enter__).result()
            first.__exit__(None, None, None)
            during = settings()["threads"]
            other.submit(second.__exit__, None, None, None).result()
        assert (set(during), settings()["threads"]) == ({1}, before)


def test_silence_holds_on_its_own_thread_only_and_keeps_the_callers_new_filters():
    inside, leave = threading.Event(), threading.Event()

    def quiet():
        with silenced():
            warnings.warn("hidden", stacklevel=1)
            inside.set()
            leave.wait(60)

    with warnings.catch_warnings(record=True, action="always") as shown, ThreadPoolExecutor(1) as other:
        before, work = list(warnings.filters), other.submit(quiet)
        inside.wait(60)
        warnings.warn("heard", stacklevel=1)
        warnings.simplefilter("error", BytesWarning)
        leave.set()
        work.result()
        assert [str(warning.message) for warning in shown] == ["heard"]
        assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]


def test_a_sweep_on_threads_leaves_the_process_as_it_was():
    certify.sweep(path("scalar_close_modes"), delay=[0.1])  # libraries add filters as they are imported
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = settings()
        certify.sweep(path("scalar_close_modes"), delay="0.1:1:8", executor=pool)
        assert settings() == before


FIRST_CALLS = """
import multiprocessing, os
before = dict(os.environ)
import bounds
from certify.analysis.runtime import run_all
bounds.lyapunov_solution([[-1]])
list(run_all(abs, [(1,), (2,)], 2, None))
assert dict(os.environ) == before
# Spawning fixes the start method by itself.
assert multiprocessing.get_start_method(allow_none=True) is None or multiprocessing.get_start_method() != "fork"
"""


def test_first_calls_leave_the_environment_and_the_start_method_alone():
    environment = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    assert subprocess.run([sys.executable, "-c", FIRST_CALLS], env=environment).returncode == 0


def test_a_plain_check_loads_no_slow_library():
    """Beyond those that scipy.linalg brings with it, which depend on its version."""
    script = (
        "import scipy.linalg, sys; given = set(sys.modules); import certify;"
        "assert certify.check(certify.load(sys.argv[1])).passed; print(*sys.modules.keys() - given)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, path("paper_example_1")], text=True).split()
    slow = {"scipy.optimize", "scipy.special", "scipy.sparse", "sympy", "control", "matplotlib"}
    assert "flint" in modules and not slow.intersection(modules)
