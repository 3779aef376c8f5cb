"""How closely, and how quickly, the margins are bracketed on the reference systems."""

import json
from time import perf_counter, process_time

import certify
from benchmarks.common import ROOT, example
from bounds.core.quantities import DELAY, DWELL_TIME, LONGER_DELAY, SHORTER_DELAY, SPREAD
from bounds.margins.bracket import bracket
from bounds.margins.true_delay import delay_margin
from bounds.runtime.deadline import Deadline
from certify.analysis.runtime import TIME_LIMIT
from certify.common.text import decimal

DATA = ROOT / "tests" / "data"
SIDES = (SHORTER_DELAY, LONGER_DELAY)


def spread_brackets():
    for name, reference in json.loads((DATA / "expected.json").read_text()).items():
        start = perf_counter()
        found = bracket(certify.load(example(name)).problem.loop, SPREAD, Deadline(TIME_LIMIT), lambda *_: None)
        certified, unstable = float(found.certified), float(found.unstable)
        yield {
            "example": name,
            "certified": certified,
            "unstable": unstable,
            "ratio": certified / unstable,
            "certified / reference": certified / reference["spread_certified"],
            "unstable / reference": unstable / reference["spread_unstable"],
            "seconds": perf_counter() - start,
        }


def margin_times():
    """The spread, the delay and the dwell time of every bundled case."""
    for name in sorted({*json.loads((DATA / "expected.json").read_text()), "textbook_no_predictor"}):
        loop, seconds = certify.load(example(name)).problem.loop, {}
        for quantity in (SPREAD, DELAY, DWELL_TIME):
            start = process_time()
            bracket(loop, quantity, Deadline(TIME_LIMIT), lambda *_: None)
            seconds[quantity.name] = process_time() - start
        yield {"example": name, **seconds, "all": sum(seconds.values())}


def delay_brackets():
    """The true delay's margins within 60 s, against the edges of an independent prototype."""
    reference = json.loads((DATA / "real.json").read_text())
    files = {name: example(name) for name in reference["edges"]}
    files.update(
        {name: DATA / "real" / f"{name}.json" for name, row in reference["systems"].items() if LONGER_DELAY.name in row}
    )
    for name, file in files.items():
        loop, edges = certify.load(file).problem.loop, reference["edges"].get(name) or reference["systems"][name]
        for side in (side for side in SIDES if edges[side.name]):
            start, given = perf_counter(), float(loop.delay)
            found = delay_margin(loop, side, Deadline(60), lambda *_: None, True)
            yield {
                "example": name,
                "side": side.name,
                "certified": decimal(found.certified),
                "unstable": decimal(found.unstable),
                "share of the reference's distance": (float(found.certified) - given) / (edges[side.name] - given),
                "claims": len(found.cover),
                "seconds": perf_counter() - start,
            }
