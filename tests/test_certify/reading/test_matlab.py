"""A .mat file gives the system that its author meant, with a note of any assumption, or is refused."""

import io
import itertools
import json
import struct
import warnings
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.sparse
from scipy.io import savemat
from support import DATA, save

import certify

A1, A2, A3 = (np.array([[1, 1.5 + k], [1, 2]]) for k in range(3))
B1, B2 = np.array([[0], [1.0]]), np.array([[0.5], [2]])
K, C = np.array([[-12, -8.0]]), np.array([[1.0, 0]])
MODES = [{"A": A1, "B": B1}, {"A": A2, "B": B2}]
SYSTEM = {"delay": 1, "dwell_time": 0.25, "modes": MODES, "controller": {"K": K}}
HEATER = {"num": [5], "den": [38, 1]}


def cells(*items, shape=(1, -1)):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def structs(*elements):
    return np.array([[tuple(each.values()) for each in elements]], dtype=[(key, object) for key in elements[0]])


USUAL = {"A": cells(A1, A2), "B": cells(B1, B2), "K": K, "D": 1, "tau_d": 0.25}
NO_PLANT = {"A": None, "B": None}
TRANSFER = {**NO_PLANT, "K": None, "D": None, "tau_d": None, **HEATER, "delay": 8, "pid": {"kp": 0.4}}


def by_scipy(variables, compressed=True):
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=compressed)
    return buffer.getvalue()


def by_matlab(variables):
    return b"MATLAB 5.0 MAT-file, Platform: GLNXA64".ljust(116) + by_scipy(variables, compressed=False)[116:]


def by_matlab_73(variables, finish=lambda file: None):
    buffer, counter = io.BytesIO(), itertools.count()

    def references(items):
        stored = [put(file.require_group("#refs#"), str(next(counter)), item).ref for item in items.T.flat]
        return np.array(stored, dtype=h5py.ref_dtype).reshape(items.T.shape)

    def put(group, name, value):
        category = "double"
        if scipy.sparse.issparse(value):
            node = group.create_group(name)
            node.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, dict):
            node, category = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, str):
            node, category = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "u2")[:, None]),
                "char",
            )
        elif (value := np.atleast_2d(value)).dtype.names:
            node, category = group.create_group(name), "struct"
            node.update({key: references(value[key]) for key in value.dtype.names})
        elif value.dtype == object:
            node, category = group.create_dataset(name, data=references(value)), "cell"
        elif not value.size:
            node = group.create_dataset(name, data=np.array(value.shape, "u8"))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            parts = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            node = group.create_dataset(name, data=parts if value.dtype == complex else value.T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(category)
        return node

    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        finish(file)
    return b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


@pytest.fixture
def load(tmp_path):
    """The system's keys and its notes, for the usual variables with some changes, or for a file's bytes."""

    def read(changes, writer=by_scipy):
        if isinstance(changes, dict):
            changes = writer({name: value for name, value in {**USUAL, **changes}.items() if value is not None})
        (tmp_path / "s.mat").write_bytes(changes)
        with warnings.catch_warnings(record=True, action="always") as shown:
            system = certify.load(tmp_path / "s.mat")
        assert [str(each.message).partition("s.mat: ")[2] for each in shown] == list(system.problem.notes)
        return json.loads(system.to_json()), " | ".join(system.problem.notes)

    return read


@pytest.fixture
def as_file(tmp_path):
    def read(**changes):
        keys = {key: value for key, value in {**SYSTEM, **changes}.items() if value is not None}
        return json.loads(
            certify.load(save(tmp_path / "s.json", json.dumps(keys, default=np.ndarray.tolist))).to_json()
        )

    return read


def with_K(**keys):
    return {"controller": {"K": K, **keys}}


def in_modes(**keys):
    return {"modes": [{**mode, **{key: own[k] for key, own in keys.items()}} for k, mode in enumerate(MODES)]}


def heater(*modes, **keys):
    modes = [{"tf": tf} for tf in modes or [HEATER]]
    return {"modes": modes, "delay": 8, "dwell_time": None, "controller": {"pid": {"kp": 0.4}}, **keys}


SLOWER = {"num": [4], "den": [50, 1]}
LAYOUTS = {
    "cells": ({}, {}, ""),
    "stacks": ({"A": np.dstack([A1, A2]), "B": np.dstack([B1, B2])}, {}, ""),
    "NumPy's stacks": ({"A": np.array([A1, A2]), "B": np.array([B1, B2])}, {}, ""),
    "cells and NumPy's stack": ({"B": np.array([B1, B2])}, {}, ""),
    "flat vectors": ({"B": cells(B1.ravel(), B2.ravel())}, {}, ""),
    "stacked flat vectors": ({"B": np.dstack([B1.ravel(), B2.ravel()])}, {}, ""),
    "numbered": ({**NO_PLANT, "A2": A2, "A1": A1, "B_1": B1, "B_2": B2}, {}, ""),
    "sparse": ({"A": cells(*map(scipy.sparse.csc_array, (A1, A2))), "K": scipy.sparse.csc_array(K)}, {}, ""),
    "one struct": ({**dict.fromkeys(USUAL), "sys": {**USUAL, "t": 1}}, {}, "variables not used: sys.t"),
    "nested struct": ({**NO_PLANT, "data": {"plant": {"A": USUAL["A"], "B": USUAL["B"]}}}, {}, ""),
    "struct array": ({**NO_PLANT, "plant": structs(*MODES)}, {}, ""),
    "cell of structs": ({**NO_PLANT, "plant": cells(*MODES)}, {}, ""),
    "struct array with all": (
        {**dict.fromkeys(USUAL), "s": structs(*({**mode, "K": K, "D": 1, "tau_d": 0.25} for mode in MODES))},
        {},
        "",
    ),
    "a file's keys": (
        {**dict.fromkeys(USUAL), **SYSTEM, "modes": structs(*MODES), "A": A2, "require": {"spread": 2}},
        {"require": {"spread": 2}},
        "variables not used: A",
    ),
    "small letters": ({**dict.fromkeys(USUAL), **{key.lower(): value for key, value in USUAL.items()}}, {}, ""),
    "a workspace": (
        {"k": 2, "d": 0.1, "c": 3, "A1": A1, "A11": 1, "B2": B2, "delta": 1, "tf": 9, "p": {"A": 2}, "none": []},
        {},
        "variables not used: ",
    ),
    "text": ({"name": "café", "predictor": "none"}, {"name": "café", **with_K(predictor="none")}, ""),
    "complex": ({"K": None, "poles": [-1 + 2j, -1 - 2j]}, {"controller": {"poles": ["-1+2j", "-1-2j"]}}, ""),
    "single": ({"tau_d": np.float32(0.1)}, {"dwell_time": 0.1}, ""),
    "D may be the feedthrough": ({"D": 0}, {"delay": 0}, "D is usually the feedthrough"),
    "delay": ({"D": np.zeros((2, 1)), "delay": 2}, {"delay": 2}, ""),
    "InputDelay": ({"D": 0, "InputDelay": 2, "OutputDelay": 0}, {"delay": 2}, ""),
    "Td": ({"D": 0, "Td": 2}, {"delay": 2}, "Td was read as the delay"),
    "C beside a gain": ({"C": C, "D": 0, "delay": 1}, {}, "C was not used"),
    "observer": (
        {"C": C, "D": 0, "delay": 1, "observer": {"poles": [-5, -6]}},
        {**in_modes(C=[C, C]), **with_K(observer={"poles": [-5, -6]})},
        "",
    ),
    "L": (
        {"C": C, "D": 0, "delay": 1, "L": B2},
        {**in_modes(C=[C, C]), **with_K(observer={"L": B2})},
        "L was read as an observer's gain",
    ),
    "a length": ({"L": 0.5}, {}, "variables not used: L"),
    "sampled": ({"sample_time": 0.1, "controller_delay": 2}, with_K(sample_time=0.1, delay=2), ""),
    "a continuous model's Ts": ({"Ts": 0}, {}, "variables not used: Ts"),
    "the delay twice": ({"theta": 1, "p": {"dead_time": 1}}, {}, "variables not used: theta, p"),
    "a gain and its parts": ({"Kp": 12, "K_d": 8, "K1": K}, {}, "variables not used: Kp, K_d, K1"),
    "a run and the plant's constants": (
        {"theta": np.arange(50), "theta0": 0.1, "Tf": 9, "N": 99, "Kt": 2, "k1": 3, "delay_margin": 2},
        {},
        "variables not used: ",
    ),
    "a step test": ({**TRANSFER, "T": 38, "L": 8, "tau": 38}, heater(), "variables not used: T, L, tau"),
    "a PID in both forms": (
        {**TRANSFER, "pid": None, "Kp": 2, "Ki": 0.1, "Kd": 6, "Tf": 0.3, "T_i": 20, "Td": 3, "N": 10},
        heater(controller={"pid": {"kp": 2, "ki": 0.1, "kd": 6, "filter": 0.3}}),
        "variables not used: T_i, Td, N",
    ),
    "own delays": (
        {"D": None, "delay": cells(1, 2), "controller_delay": 1},
        {**in_modes(delay=[1, 2]), **with_K(delay=1)},
        "",
    ),
    "a delay for each input": (
        {"B": A3, "K": A1, "D": None, "delay": [1, 2]},
        {**in_modes(B=[A3, A3]), **with_K(K=A1), "delay": [1, 2]},
        "one for each input",
    ),
    "columns that could be modes": (
        {"A": A1, "B": A3, "K": None, "poles": [-1, -2]},
        {"modes": [{"A": A1, "B": A3}], "controller": {"poles": [-1, -2]}},
        "columns of B were read as inputs",
    ),
    "gains": ({"K": None, "gains": np.dstack([K, 2 * K])}, {"controller": {"gains": [K, 2 * K]}}, ""),
    "disturbance": ({"disturbance": "input", "performance": C}, {"disturbance": "input", "performance": C}, ""),
    "num and den": ({**TRANSFER, "tau": 38}, heater(), "variables not used: tau"),
    "Kp and Ki": (
        {**TRANSFER, "pid": None, "Kp": 0.4, "Ki": 0.01, "predictor": "smith"},
        heater(controller={"pid": {"kp": 0.4, "ki": 0.01}, "predictor": "smith"}),
        "read as a PID",
    ),
    "the standard form": (
        {**TRANSFER, "pid": None, "Kc": 2, "Ti": 30, "Td": 3, "N": 10, "n": 1},
        heater(controller={"pid": {"Kc": 2, "Ti": 30, "Td": 3, "N": 10}}),
        "standard form",
    ),
    "formulas": (
        {
            **{**TRANSFER, "num": None, "den": None, "delay": None, "tf": "5*exp(-8*s)/(38*s + 1)", "theta": 8},
            **{"tau": 38, "predictor": "smith", "smith_filter": "1/(s + 1)", "labels": {"inputs": cells("power")}},
        },
        heater(
            "5*exp(-8*s)/(38*s + 1)",
            delay=None,
            controller={"pid": {"kp": 0.4}, "predictor": "smith", "smith_filter": "1/(s + 1)"},
            labels={"inputs": "power"},
        ),
        "variables not used: ",
    ),
    "a feedthrough": (
        {"C": C, "D": 2, "delay": 1, "K": None, "Ki": 1},
        {**in_modes(C=[C, C], D=[2, 2]), "controller": {"pid": {"ki": 1}}},
        "read as a PID",
    ),
    "numbered transfer functions": (
        {**TRANSFER, "num": None, "den": None, "num1": 5, "num2": 4, "den1": [38, 1], "den2": [50, 1]},
        heater(HEATER, SLOWER),
        "",
    ),
    "cells of modes": (
        {**TRANSFER, "num": cells(5, 4), "den": cells([38, 1], [50, 1]), "tau_d": 9},
        heater(HEATER, SLOWER, dwell_time=9),
        "read as modes",
    ),
    "what tfdata gives": (
        {
            **TRANSFER,
            "num": cells(5, 4, 5, 5, shape=(2, 2)),
            "den": cells([38, 1], [50, 1], [38, 1], [38, 1], shape=(2, 2)),
        },
        heater([[HEATER, SLOWER], [HEATER, HEATER]]),
        "",
    ),
    "one model with two outputs": (
        {
            **TRANSFER,
            **dict.fromkeys(["num", "den", "pid"]),
            "modes": {"num": cells(5, 4, shape=(2, 1)), "den": cells([38, 1], [50, 1], shape=(2, 1))},
            "controller": {"ss": {"D": C}},
        },
        heater([[HEATER], [SLOWER]], controller={"ss": {"D": C}}),
        "",
    ),
}


@pytest.mark.parametrize("writer", [by_scipy, by_matlab, by_matlab_73])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(load, as_file, layout, writer):
    variables, keys, note = LAYOUTS[layout]
    system, notes = load(variables, writer)
    assert system == as_file(**keys)
    if writer is by_matlab_73 and note.startswith(unused := "variables not used: "):
        note = unused + ", ".join(sorted(note.removeprefix(unused).split(", ")))  # HDF5 lists names in this order
    assert note in notes and bool(note) == bool(notes)


@pytest.mark.parametrize(("n", "m", "count"), list(itertools.product((1, 2, 3), repeat=3)))
def test_no_stacking_is_read_as_another_system(load, n, m, count):
    rng = np.random.default_rng(0)
    A, B, gain = rng.integers(1, 99, (count, n, n)), rng.integers(1, 99, (count, n, m)), rng.integers(1, 9, (m, n))
    controllers = [{"K": gain}, {"poles": -np.arange(1, n + 1)}]
    for stack, writer in ((np.array, by_scipy), (np.dstack, by_scipy), (np.dstack, by_matlab)):
        forms = [stack, lambda pages: cells(*pages), lambda pages: pages[0]]
        for a, b, controller in itertools.product(range(3), range(3), controllers):
            if 0 not in (a, b):
                continue
            modes = [{"A": A[k * (a < 2)], "B": B[k * (b < 2)]} for k in range(count)]
            variables = {"A": forms[a](A), "B": forms[b](B), "K": None, "tau_d": 0.25 * (count > 1), **controller}
            try:
                system, _ = load(variables, writer)
            except certify.InputError as error:
                assert "stacking is ambiguous" in str(error) and writer is by_scipy
            else:
                assert system["modes"] == json.loads(json.dumps(modes, default=np.ndarray.tolist))


def test_who_wrote_the_file_and_its_other_variables_settle_a_stack(load, as_file):
    cube = {"A": np.dstack([A1, A2]), "B": B1}
    expected = as_file(**in_modes(B=[B1, B1]))
    assert load(cube, by_matlab)[0] == load(cube, by_matlab_73)[0] == expected
    assert load({**cube, "A": np.array([A1, A2]), "A1": A1})[0] == expected
    assert load({"A": A1, "B": np.array([B1, B2]), "tau_d": 0})[0] == as_file(**in_modes(A=[A1, A1]), dwell_time=0)


REFUSED = [
    ({"A": np.array([A1, A2]), "B": B1}, "stacking is ambiguous.*cell array"),
    ({"A": A1, "B": np.array([B1, B2]), "K": None, "poles": [-1, -2], "tau_d": None}, "stacking is ambiguous"),
    ({"A": np.ones((2, 2, 2, 2))}, "2 × 2 × 2 × 2"),
    ({"A": np.ones((2, 2, 101)), "B": B1}, "1 to 100 modes .* found 101"),
    ({"A": cells(A1, A2, A3, A1, shape=(2, 2)), "B": cells(B1, B2, B1, B1)}, "can't be paired"),
    ({"A": (A1 + A2) / 2, "B": B1, "A1": A1, "A2": A2}, "A: ambiguous: the plant could also be A1, A2"),
    ({"A": A1, "B": B1, "A1": A1, "A2": A2}, "could also be A1, A2"),
    ({"A": A2, "B": B2, "sys": structs(*MODES)}, "could also be sys.A"),
    ({**NO_PLANT, "sys1": MODES[0], "sys2": MODES[1]}, "could also be sys2.A"),
    ({"A": None, "A1": A1, "A3": A3}, "numbered 1, 2"),
    ({"A": None, "A0": A1, "A1": A3}, "numbered 1, 2"),
    ({"B": None, "B1": B1}, "B1: expected 2 modes"),
    ({**NO_PLANT, "x": 1}, r"A: missing.*found .*\bx\b"),
    ({**NO_PLANT, "K": None, "s": structs({**MODES[0], "K": K}, {**MODES[1], "K": 2 * K})}, "s.K: differs.*gains"),
    ({"K": cells(K, K)}, "call it gains"),
    ({"K": None}, "K: missing"),
    ({"poles": [-1, -2]}, "keep exactly one"),
    ({"controller": {"K": 2 * K}}, "duplicate"),
    ({"controller": {"sing": -1}}, 'did you mean "sign"'),
    ({"dwell_time": 1}, "duplicate"),
    ({"C": C}, "D: beside C, D is the feedthrough, and it is not zero"),
    ({"C": C, "D": 0}, "delay: missing"),
    ({"tau": 2}, "beside tau, D is the feedthrough"),
    ({"C": C, "D": None, "D1": 0, "D2": 3, "delay": 1}, "feedthrough"),
    ({"D": np.zeros((2, 1))}, "could be the feedthrough"),
    ({"D": cells(1, 2)}, "could be the feedthrough"),
    ({"D": 0, "time_delay": 2}, "time_delay: ambiguous"),
    ({"D": 0, "delay": 1, "tau": 2}, "tau: duplicate"),
    ({"D": None, "delay": cells(1, 2)}, "controller_delay"),
    ({"OutputDelay": 2}, "only a delay at the input"),
    ({**NO_PLANT, "sys": {**MODES[0], "Ts": 0.1}}, "discrete-time"),
    ({**TRANSFER, "pid": None, "Kc": 1, "Td": 8}, "Td: ambiguous: it equals the delay"),
    ({**TRANSFER, "pid": None, "Kc": 1, "Kp": 5}, "Kc: ambiguous"),
    ({**TRANSFER, "pid": None, "K": 5}, "K: ambiguous: it could be the plant's gain"),
    ({"A": -1, "B": 1, "C": 1, "D": 0, "delay": 1, "K": -2, "L": 3}, "L: ambiguous: with one state"),
    ({"E": A3}, "descriptor"),
    ({"name": "n", "predictor": np.array(["none", "none"])}, "one line of text"),
    ({**TRANSFER, "delay": None, "tau": 38}, "time constant"),
    ({**TRANSFER, "pid": None, "Kp": 1, "Ti": 30}, "Ti: ambiguous"),
    ({**TRANSFER, "pid": None, "Kp": 1, "Kd": 1, "Td": 1, "delay": None}, "time constant"),
    ({**TRANSFER, "num": cells(5, 4), "den": cells([38, 1], [50, 1])}, "modes, or outputs × inputs"),
    ({**TRANSFER, "A": A1, "B": B1}, "gives the plant too"),
    *(({slip: 1}, "did you mean") for slip in ("taud", "dwel_time", "dwell", "sgn", "poels", "Delays", "sampletime")),
]


@pytest.mark.parametrize(("variables", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(load, variables, message):
    with pytest.raises(certify.InputError, match=message):
        load(variables)


PI = {**TRANSFER, "pid": None, "Kp": 0.4, "Ki": 0.01}
DOUBTS = [
    *(({}, name, "term of the controller") for name in ("Kp", "KI", "k_d", "Kc", "tau_I", "Kp_speed", "p_gain")),
    *((PI, name, "term of the controller") for name in ("K_d", "Ti", "Td", "T_D", "Kc", "Tf", "tau_f", "Tv", "num_c")),
    *(({}, name, "sampling period") for name in ("Ts", "T_s", "TS", "dt", "h", "T", "Fs", "sampling_period", "Tsamp")),
    *(({}, name, "dead time") for name in ("theta", "Theta_p", "dead_time", "timeDelay", "latency", "sensor_delay")),
    *(({"D": None, "d": 1}, name, "dead time") for name in ("L", "lag", "theta")),
    *(({"D": 0}, name, "dead time") for name in ("L", "d")),
    (TRANSFER, "L", "dead time"),
    ({**PI, "Kd": 1, "Tf": 1}, "N", "term of the controller"),
]


@pytest.mark.parametrize("writer", [by_scipy, by_matlab_73])
def test_a_variable_that_could_change_the_loop_is_never_left_aside(load, writer):
    for variables, name, cause in DOUBTS:
        for extra in ({name: 0.7}, {"setup": {"loop": {name: 0.7}}}):
            with pytest.raises(certify.InputError, match=f"{name}: ambiguous: .*{cause}"):
                load({**variables, **extra}, writer)
    for extra in ({"K_lqr": 2 * K}, {"setup": {"K": 2 * K}}, {"setup": {"sign": -1}}):
        with pytest.raises(certify.InputError, match="ambiguous"):
            load(extra, writer)


def test_tau_d_is_a_dwell_time_only_where_it_is_nothing_else(load):
    switched = {**PI, "num": None, "den": None, "num1": 5, "num2": 4, "den1": [38, 1], "den2": [50, 1]}
    assert load({**switched, "tau_d": 9})[0]["dwell_time"] == 9
    for variables in (
        {**PI, "tau_d": 9},
        {**switched, "tau_D": 9},
        {**switched, "tau_d": 10, "Kd": 4, "Tf": 1},
        {"A": A1, "B": B1, "D": 0},
    ):
        with pytest.raises(certify.InputError, match=r"(?i)tau_d: ambiguous"):
            load(variables)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("process_gain_K", "Kp"), ("pid_tau_D", "tau_D"), ("discrete_ssdata", "Ts"), ("small_d", "theta")],
)
def test_workspaces_with_two_readings_are_refused(cli, name, cause):
    outcome = cli(DATA / "field" / f"{name}.mat")
    assert outcome.code == 2 and f"{cause}: ambiguous" in outcome.err


def test_the_files_from_the_field(load, cli):
    def field(name):
        return load((DATA / "field" / f"{name}.mat").read_bytes())

    assert field("pid_struct_Tf")[0]["controller"] == {"pid": {"kp": 0.2, "ki": 0.005, "kd": 1, "filter": 2}}
    meant = json.loads(certify.load(DATA / "field" / "stacked_inputs.json").to_json())
    assert {"name": "stacked inputs", **field("stacked_inputs")[0]} == meant
    assert field("workspace") == (field("numbered_modes")[0], "variables not used: A1, A2, B1, B2, ans, t")
    outcome = cli(DATA / "field" / "feedthrough_and_tau.mat", "--json")
    assert (outcome.code, outcome.json["status"]) == (1, "unstable")


def test_a_D_of_zero_is_pointed_out_on_the_terminal_and_the_first_screen(cli, tmp_path):
    outcome = cli(DATA / "field" / "feedthrough_only.mat", "--out", "out")
    first_screen = next(tmp_path.rglob("report.md")).read_text(encoding="utf-8").splitlines()[:20]
    assert outcome.code == 0 and "feedthrough" in outcome.err and any("feedthrough" in line for line in first_screen)


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_objects_functions_and_large_arrays_are_passed_over(load, as_file):
    def opaque(name):
        return element(14, element(6, struct.pack("<II", 17, 0)) + element(1, name) + element(1, b"MCOS"))

    handle = element(14, element(6, struct.pack("<II", 16, 0)) + element(5, bytes([1, 0, 0, 0] * 2)) + element(1, b"f"))
    large = {"x": np.zeros((1200, 1000)), "log": {"x": np.zeros((1200, 1000))}, "runs": cells(*range(500))}
    content = by_scipy({**USUAL, **large}, compressed=False) + opaque(b"sys") + handle
    assert load(content) == (as_file(), "variables not used: x, log, runs, sys, f")
    with pytest.raises(certify.InputError, match=r"predictor: .*single quotes"):
        load(by_scipy(USUAL) + opaque(b"predictor"))
    with pytest.raises(certify.InputError, match="could be the plant's gain"):
        load(by_scipy({"A": -1, "B": 2, "K": 2, "delay": 1}) + opaque(b"Gc"))
    with pytest.raises(certify.InputError, match="K: duplicate variable"):
        load(by_scipy(USUAL) + by_scipy({"K": K})[128:])


def test_version_73_reads_nothing_outside_the_file(load, tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    raw.write_bytes(K.tobytes())
    with h5py.File(other, "w") as file:
        file["K"] = K.T
    layout = h5py.VirtualLayout((2, 1), float)
    layout[:] = h5py.VirtualSource(other, "K", (2, 1))
    for finish in (
        lambda file: file.update(K=h5py.ExternalLink(other, "K")),
        lambda file: file.update(x=h5py.ExternalLink(other, "K"), K=h5py.SoftLink("/x")),
        lambda file: file.create_dataset("K", (2, 1), float, external=[(raw, 0, 16)]),
        lambda file: file.create_virtual_dataset("K", layout),
    ):
        with pytest.raises(certify.InputError, match="K: it is a link, or is stored in another file"):
            load({"K": None}, lambda variables, finish=finish: by_matlab_73(variables, finish))


def test_version_73_sizes_are_not_trusted(load, as_file):
    def huge(name):
        return lambda variables: by_matlab_73(
            variables, lambda file: file.create_dataset(name, (10**6,) * 2, float, chunks=(9, 9))
        )

    def circle(file):
        group = file.create_group("require")
        group["spread"] = group

    def overfull(file):
        file.create_dataset("K", (2, 1), float, compression="gzip").id.write_direct_chunk(
            (0, 0), zlib.compress(bytes(999))
        )

    assert load({}, huge("x")) == (as_file(), "variables not used: x")
    with pytest.raises(certify.InputError, match="K: beyond the size limit"):
        load({"K": None}, huge("K"))
    with pytest.raises(certify.InputError, match="beyond the size limit"):
        load(by_matlab_73(USUAL, circle))
    with pytest.raises(certify.InputError, match="more than its size says"):
        load({"K": None}, lambda variables: by_matlab_73(variables, overfull))
    with pytest.raises(certify.InputError, match="damaged"):
        load(by_matlab_73(USUAL)[:3000])


def test_any_mix_of_variables_gives_a_system_or_a_clean_error(load):
    rng = np.random.default_rng(0)
    changes = [layout[0] for layout in LAYOUTS.values()] + [variables for variables, _ in REFUSED]
    names = sorted({name for change in changes for name in change} | {"lqr", "simulation", "lyapunov_Q"})
    values = [value for change in changes for value in change.values()] + [
        np.nan,
        cells([], "x"),
        cells(cells(1, 2), 3),
    ]
    for _ in range(300):
        first, second = (changes[k] for k in rng.integers(len(changes), size=2))
        odd = {names[rng.integers(len(names))]: values[rng.integers(len(values))] for _ in range(2)}
        with suppress(certify.InputError):
            system, _ = load({**first, **(second if rng.random() < 0.3 else odd)})
            assert certify.System(**system)
