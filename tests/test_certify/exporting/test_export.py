"""`certify export`: what it writes, what it says, and what it leaves alone."""

import ast
import json
import re
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from compiler import compile_c
from support import save

import certify
from bounds.runtime.deadline import NEVER
from certify.common import output
from certify.exporting.code import code_files
from certify.exporting.law import check_size

CODE = ["controller.c", "controller.h", "controller.py"]


def scalar(period="1/16", K=-2, **changes):
    """ẋ = x + u(t − 1), on which the trapezoid rule fails."""
    controller = {"K": K, "sample_time": period} if period is not None else {"K": K}
    return {"modes": [{"A": 1, "B": 1}], "delay": 1, "controller": controller, **changes}


@cache
def passed():
    return certify.check(
        certify.System(**scalar(require={"delay": [0.98, 1.02], "decay_rate": 0.1}, disturbance="input"))
    )


def old_code(folder="out", prefix="old"):
    for name, text in code_files(passed().findings, prefix, NEVER).items():
        save(Path(folder, name), text)


def code_in(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir() if path.suffix in (".h", ".c", ".py"))


def words(text):
    return " ".join(re.sub(r"(?m)^( \*|#)", "", text).split())


def test_the_code_stands_beside_its_proof(cli):
    old_code()
    outcome = cli("export", save("s.json", scalar()), "-o", "out", "--prefix", "pitch", "--json")
    assert (outcome.code, outcome.err, code_in()) == (0, "", ["pitch.c", "pitch.h", "pitch.py"])
    assert sorted(Path(path).name for path in outcome.json["code"]) == code_in()
    assert certify.verify("out/certificate.json", "s.json").valid
    assert all(outcome.json["input_sha256"] in Path(path).read_text("utf-8") for path in outcome.json["code"])
    assert runpy.run_path("out/pitch.py")["Controller"]().step(1.0) == pytest.approx([-2 * 2.718281828459045])
    # Two controllers in one program.
    old_code("other", "roll")
    calls = "pitch_t p; roll_t r; double u = 1; pitch_init(&p); roll_init(&r); pitch_step(&p, &u, 1, &u); return 0;"
    save("main.c", f'#include "out/pitch.h"\n#include "other/roll.h"\nint main(void) {{ {calls} }}\n')
    compile_c("main.c", "out/pitch.c", "other/roll.c", cwd=".")


def test_each_file_says_what_was_proved():
    data = passed().to_dict()
    for text in map(words, code_files(passed().findings, "controller", NEVER).values()):
        for phrase in ("period of exactly 0.0625", "delay 1", "dwell time 0", "range 0.98 to 1.02", "rate of 0.1"):
            assert phrase in text
        assert all(gap in text.partition("Not covered")[2] for gap in ("Saturation", "Jitter", "at run time"))
        tolerated = re.search(r"constant true delay from (\S+) to (\S+)\. ", text).groups()
        assert list(map(float, tolerated)) == data["tolerated_delay"]
        assert float(re.search(r"disturbance is at most (\S+)\. ", text)[1]) == data["disturbance_gain"]["certified"]
        bound = re.search(r"within (\S+) exp\(-(\S+) t\)", text).groups()
        assert list(map(float, bound)) == [data["certificate"]["overshoot"], data["certificate"]["decay_rate"]]


@pytest.mark.parametrize(
    "name",
    [
        "*/ int injected; /*",
        "/*/**//",
        "*??/\n/ ???= what??/",
        "*\\\n/ ends with \\",
        "\"\"\"\nraise SystemExit\r'''\\N{x}",
        "-*- coding: utf-7 -*- +AAo-raise SystemExit",
        "a\u202eb\u2066c\x00d\x0ce\x1b[2Jf\x85g\u2028h\ud800",
        "\U000e0041" * 1000,
    ],
    ids=range(8),
)
def test_a_name_stays_in_its_comment(name, tmp_path):
    findings = passed().findings
    plain = code_files(findings, "controller", NEVER)
    files = code_files(replace(findings, problem=replace(findings.problem, name=name)), "controller", NEVER)
    for file, text in files.items():
        save(tmp_path / file, text)
        assert sum(mine != usual for mine, usual in zip(text.splitlines(), plain[file].splitlines(), strict=True)) == 1
        assert all(line.isprintable() and len(line) < 4095 for line in text.split("\n"))
    assert ast.dump(ast.parse(files["controller.py"].encode())) == ast.dump(ast.parse(plain["controller.py"]))
    assert all(files[file].partition("*/")[2] == plain[file].partition("*/")[2] for file in CODE[:2])
    compile_c("-c", "controller.c", cwd=tmp_path)


@pytest.mark.parametrize(
    ("system", "flags", "code"),
    [
        (scalar(K=-0.5), [], 1),
        (scalar(require={"decay_rate": 50}), [], 1),
        (scalar(require={"delay": [0.5, 2]}), [], 1),
        (scalar(), ["--time-limit", "1e-9"], 3),
    ],
)
def test_no_code_for_a_loop_that_does_not_pass(cli, request, system, flags, code):
    if "--time-limit" in flags:
        request.getfixturevalue("counted_clock")
    old_code(prefix="controller")
    outcome = cli("export", save("s.json", system), "-o", "out", *flags)
    assert (outcome.code, code_in()) == (code, [])
    assert "none is written" in outcome.out and Path("out/report.md").read_text("utf-8").startswith("# FAIL")


@pytest.mark.parametrize(
    ("system", "flags", "message"),
    [
        ("{", [], "s.json"),
        (scalar(0), [], "sample_time"),
        (scalar(-1), [], "sample_time"),
        (scalar(1e-300), [], "s.json: controller.sample_time: .* 100000 periods .* at least 0.00001"),
        (scalar(), ["--margins"], "unrecognised"),
        (scalar(), ["--time-limit", "soon"], "time limit"),
        *((scalar(), [f"--prefix={bad}"], "prefix") for bad in ("", "../up", "a b", "1st", "_x", "é", "a\n", "a" * 51)),
        *((scalar(), ["--prefix", bad], f"{bad}_loop") for bad in ("int", "class", "size", "uint8", "Math", "numpy")),
    ],
)
def test_bad_input_leaves_no_old_code(cli, system, flags, message):
    old_code()
    outcome = cli("export", save("s.json", system), "-o", "out", *flags)
    assert (outcome.code, list(Path("out").iterdir())) == (2, []) and re.search(message, outcome.err)


@pytest.mark.parametrize("folder", ["", "-", "s.json"])
def test_a_bad_folder(cli, folder):
    outcome = cli("export", save("s.json", scalar()), "-o", folder)
    assert outcome.code == 2 and "folder" in outcome.err and [path.name for path in Path().iterdir()] == ["s.json"]


def test_a_prefix_that_posix_uses_is_warned_of(cli):
    assert "pid_t is also a type of POSIX" in cli("export", "absent.json", "-o", "out", "--prefix", "pid").err


def test_the_remedy_for_a_long_history_fits_the_limit():
    modes = [{"A": -1, "B": [[1, 2, 3]]}] * 7
    gains = [[[-k], [0], [0]] for k in range(7)]
    system = certify.System(modes, 0.7, {"gains": gains, "sample_time": 1e-5})
    with pytest.raises(certify.InputError, match="limit of 7936 periods") as refusal:
        check_size(system.problem.loop)
    period = str(refusal.value).split()[-1]
    check_size(system.replace(controller={"gains": gains, "sample_time": period}).problem.loop)
    check_size(system.replace(controller={"gains": gains, "sample_time": 1e-9, "predictor": "none"}).problem.loop)


def test_a_plain_check_removes_old_code(cli):
    old_code("reports/s")
    assert cli(save("s.json", "{")).code == 2 and code_in("reports/s") == []


def test_the_users_files_are_kept(cli):
    old_code()
    old_code("elsewhere", "linked")
    Path("out/linked.c").symlink_to(Path("elsewhere/linked.c").resolve())
    Path("out/folder.c").mkdir()
    own = {
        "copy.c": Path("out/old.c").read_text("utf-8"),
        "main.c": "/* main.c: runs the code that was Generated by certify */\n",
        "controller.py": "print('mine')\n",
    }
    for name, text in own.items():
        save(f"out/{name}", text)
    outcome = cli("export", save("s.json", scalar()), "-o", "out")
    assert outcome.code == 2 and "controller.py: is an input or was not generated" in outcome.err
    assert sorted(path.name for path in Path("out").iterdir()) == sorted([*own, "linked.c", "folder.c"])
    assert {name: Path("out", name).read_text("utf-8") for name in own} == own


def test_an_interruption_leaves_no_code(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    system, write = certify.System(**scalar()), output.write_file
    old_code(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        certify.export(system, tmp_path, progress=interrupt)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(
        output, "write_file", lambda path, text: (interrupt if path.suffix == ".py" else write)(path, text)
    )
    with pytest.raises(KeyboardInterrupt):
        certify.export(system, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_the_suggested_period_passes_with_the_requirements(cli):
    # The hold adds half a period to the delay, and the edge is at π/4.
    system, periods = {"modes": [{"A": 0, "B": 1}], "delay": 0.25, "controller": {"K": -2, "predictor": "none"}}, []
    for require in ({}, {"require": {"delay": [0.25, 0.75]}}):
        old_code()
        outcome = cli("export", save("s.json", {**system, **require}), "-o", "out")
        assert (outcome.code, code_in()) == (2, [])
        periods.append(json.loads(re.search(r'add "sample_time": (\S+)', outcome.err)[1]))
    assert periods[1] < periods[0]
    sampled = certify.load("s.json").replace(controller={**system["controller"], "sample_time": periods[1]})
    exported = certify.export(sampled, "out")
    assert exported and sorted(path.name for path in exported.code) == code_in() == CODE


@pytest.mark.parametrize("system", [scalar(None, K=-0.5), scalar(None, require={"decay_rate": 50})])
def test_no_period_is_suggested_for_a_loop_that_fails(tmp_path, system):
    with pytest.raises(certify.InputError, match=r"sample_time: missing.*no period was proved.*certify design"):
        certify.export(certify.System(**system), tmp_path)
