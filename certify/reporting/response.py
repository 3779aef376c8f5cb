"""A simulated response as data, as text and as CSV."""

from typing import Any

import numpy as np

from certify.analysis.simulation import Trajectory
from certify.text import plain, rough


def response_dict(run: Trajectory) -> dict[str, Any]:
    arrays = {key: getattr(run, key).tolist() for key in ("time", "states", "inputs", "modes", "exponent")}
    return {"format": 1, "name": run.name, **arrays, "growth_rate": run.growth_rate}


def response_summary(run: Trajectory) -> str:
    final = ", ".join(rough(_scaled(value, int(run.exponent[-1])), 9) for value in run.states[:, -1].tolist())
    rate = "" if run.growth_rate is None else f"\n  Growth rate over the second half: {run.growth_rate:.5g}"
    return f"{plain(run.name)}: simulated to t = {run.time[-1]:g}\n  Final state: {final}{rate}"


def response_csv(run: Trajectory) -> str:
    """One row for each time. Numbers carry their true exponent, however large."""
    columns = [f"{letter}{k + 1}" for letter, rows in (("x", run.states), ("u", run.inputs)) for k in range(len(rows))]
    lines = [",".join(["time", *columns, "mode"])]
    values = np.vstack([run.states, run.inputs]).T.tolist()
    for time, row, mode, exponent in zip(run.time.tolist(), values, run.modes.tolist(), run.exponent.tolist()):
        lines.append(",".join([repr(time), *(_scaled(value, exponent) for value in row), str(mode)]))
    return "\n".join(lines) + "\n"


def _scaled(value: float, exponent: int) -> str:
    if not exponent:
        return repr(value)
    digits, own = f"{value:.15e}".split("e")
    return f"{digits}e{int(own) + exponent}"
