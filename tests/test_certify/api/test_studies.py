import csv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import example, path, scalar

import certify

GRID = {"delay": "0.8:1.2:3", "spread": [0, 0.9, 1.3]}


def test_the_papers_comparison(cli):
    rows = {row["predictor"]: row for row in cli("compare", path("paper_example_2"), "--json").json["rows"]}
    assert list(rows) == ["mean", "minimax", "mode 1", "mode 2", "per_mode", "none"]
    assert [rows[name]["verdict"] for name in ("mean", "mode 1", "mode 2", "none")] == ["PASS", "FAIL", "FAIL", "FAIL"]
    assert rows["mode 1"]["epsilon"] == pytest.approx(2 * rows["mean"]["epsilon"])
    assert Path("reports/paper_example_2-compare/compare.png").exists()


def test_a_comparison_shares_its_signal_and_survives_a_mode_without_a_gain():
    comparison = certify.compare(certify.System([(-1, 1), (-1.2, 0)], 0.5, {"poles": [-2]}, 0.3))
    assert "mode 2" not in comparison.results and "not controllable" in comparison.to_markdown()
    switches = [
        row.response.time[1:][np.diff(row.response.modes) != 0] for row in comparison.alternatives.rows if row.response
    ]
    assert len(switches[0]) > 2 and all(times == pytest.approx(switches[0]) for times in switches)


def test_a_sweep_finds_the_known_edge():
    sweep = certify.sweep(scalar(0, -1, 1), delay=np.linspace(0, 3, 7))
    assert sweep.status.tolist() == ["stable" if delay < np.pi / 2 else "unstable" for delay in sweep.axes["delay"]]


def test_a_sweep_agrees_with_single_checks_for_any_jobs(cli):
    assert cli("sweep", path("paper_example_2"), "--delay", "0.8:1.2:3", "--spread", "0:1.3:2", "--jobs", 2).code == 0
    text = Path("reports/paper_example_2-sweep/sweep.csv").read_text()
    assert text == certify.sweep(example("paper_example_2"), delay="0.8:1.2:3", spread=[0, 1.3]).to_csv()
    modes = example("paper_example_2").modes
    centre = [np.mean(matrices, axis=0) for matrices in zip(*modes)]
    for row in csv.DictReader(text.splitlines()):
        scaled = [[mid + float(row["spread"]) * (own - mid) for own, mid in zip(mode, centre)] for mode in modes]
        single = certify.check(example("paper_example_2").replace(modes=scaled, delay=row["delay"])).to_dict()
        assert (row["status"], row["closed_form"] == "true") == (single["status"], single["closed_form"]["holds"])
    assert "unstable" in text and "true" in text


def test_any_executor_will_do():
    from distributed import Client, LocalCluster

    system = example("paper_example_2")
    expected = certify.sweep(system, **GRID).to_csv()
    with ThreadPoolExecutor(2) as threads:
        assert certify.sweep(system, **GRID, executor=threads).to_csv() == expected
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert certify.sweep(system, **GRID, executor=client.get_executor()).to_csv() == expected


@pytest.mark.parametrize(
    "axes",
    [
        {},
        {**GRID, "dwell_time": [1]},
        {"delay": "1:2"},
        {"delay": "-1:2:3"},
        {"delay": "1:2:0"},
        {"delay": "0:1:200", "spread": "0:1:200"},
    ],
)
def test_bad_grids(axes):
    with pytest.raises(certify.InputError):
        certify.sweep(example("paper_example_2"), **axes)
