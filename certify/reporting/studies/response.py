"""A simulated response as data, as text and as CSV."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bounds.core.exact import Array
from certify.analysis.simulation import Trajectory
from certify.common.text import plain, rough

# Those that only some loops have, and the names of their columns.
FURTHER_SIGNALS = {"outputs": "y", "performance": "z", "controller_states": "xc"}


def response_dict(run: Trajectory) -> dict[str, Any]:
    arrays = {key: getattr(run, key).tolist() for key in ("time", "states", "inputs", "modes", "exponent")}
    further = {key: rows.tolist() for key in FURTHER_SIGNALS if len(rows := getattr(run, key))}
    further |= {"set_point": list(run.set_point)} if run.set_point else {}
    return {"format": 1, "name": run.name, **arrays, **further, "growth_rate": run.growth_rate}


def response_summary(run: Trajectory, as_read: Sequence[str]) -> str:
    def final(rows: Array) -> str:
        return ", ".join(rough(_scaled(value, int(run.exponent[-1])), 9) for value in rows[:, -1].tolist())

    lines = [f"{plain(run.name)}: simulated to t = {run.time[-1]:g}", *as_read]
    lines += [f"Final state: {final(run.states)}"] if len(run.states) else []
    lines += [f"Final output: {final(run.outputs)}"] if len(run.outputs) else []
    if run.set_point:
        lines += [f"Final performance: {final(run.performance)}"] if len(run.performance) else []
        return "\n  ".join([*lines, f"Set point: {', '.join(f'{value:g}' for value in run.set_point)}"])
    lines += [] if (rate := run.growth_rate) is None else [f"Growth rate over the second half: {rate:.5g}"]
    return "\n  ".join(lines)


def response_csv(run: Trajectory) -> str:
    """One row for each time. Numbers carry their true exponent, however large."""
    signals = {"x": run.states, "u": run.inputs} | {name: getattr(run, key) for key, name in FURTHER_SIGNALS.items()}
    columns = [f"{name}{k + 1}" for name, rows in signals.items() for k in range(len(rows))]
    first = len(run.states) + len(run.inputs)
    lines = [",".join(["time", *columns[:first], "mode", *columns[first:]])]
    values = np.vstack(list(signals.values())).T.tolist()
    for time, row, mode, exponent in zip(run.time.tolist(), values, run.modes.tolist(), run.exponent.tolist()):
        texts = [_scaled(value, exponent) for value in row]
        lines.append(",".join([repr(time), *texts[:first], str(mode), *texts[first:]]))
    return "\n".join(lines) + "\n"


def _scaled(value: float, exponent: int) -> str:
    if not exponent:
        return repr(value)
    digits, own = f"{value:.15e}".split("e")
    return f"{digits}e{int(own) + exponent}"
