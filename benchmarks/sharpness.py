"""How closely the spread margin is bracketed on each example, within the default time limit."""

import json
from time import perf_counter

import certify
from benchmarks.common import ROOT, example
from bounds.deadline import Deadline
from bounds.margins.bracket import bracket
from certify.runtime import TIME_LIMIT


def spread_brackets():
    for name, reference in json.loads((ROOT / "tests" / "data" / "expected.json").read_text()).items():
        start = perf_counter()
        found = bracket(certify.load(example(name)).problem.loop, "spread", Deadline(TIME_LIMIT), lambda *_: None)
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
