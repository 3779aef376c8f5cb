"""Plants with parameters: how near the edge their ranges are proved, and what each further parameter costs."""

import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import certify
from benchmarks.common import ROOT
from bounds.runtime import deadline

DATA = ROOT / "tests" / "data"


def margins(names=None, seconds=60):
    deadline.clock = time.process_time
    for name in names or json.loads((DATA / "ranged.json").read_text()):
        start = time.process_time()
        found = certify.margins(DATA / "plants" / f"{name}.json", only=["parameters"], time_limit=seconds).parameters
        yield {
            "loop": name,
            "certified": found.certified,
            "unstable": found.unstable,
            "ratio": found.certified and found.unstable and found.certified / found.unstable,
            "CPU seconds": time.process_time() - start,
        }


def scaling(counts=(1, 2, 4, 6, 8, 10, 12, 13), seconds=30):
    """Each in a process of its own, for its peak memory."""
    for count in counts:
        with ProcessPoolExecutor(1) as pool:
            yield pool.submit(_measured, count, seconds).result()


def _measured(count, seconds):
    """The entries of a plant with three states vary by ±0.05, one parameter to each, so there are 2^count vertices."""
    deadline.clock, start = time.process_time, time.process_time()
    entries = ["-1", "1", "0", "0", "-1", "1", "0", "0", "-1", "0", "0", "1"]
    for k in range(count):
        entries[k % len(entries)] += f" + p{k}"
    mode = {"A": [entries[:3], entries[3:6], entries[6:9]], "B": entries[9:]}
    parameters = {f"p{k}": [-0.05, 0.05] for k in range(count)}
    try:
        system = certify.System([mode], 0.3, {"K": [-1, -1, -1]}, parameters=parameters)
        status = certify.check(system, time_limit=seconds).status
    except certify.InputError:
        status = "refused"
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"parameters": count, "status": status, "CPU seconds": time.process_time() - start, "peak MB": megabytes}
