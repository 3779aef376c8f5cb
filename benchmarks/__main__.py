import sys

from tabulate import tabulate

from benchmarks import (
    certificates,
    clipping,
    coded,
    everyday,
    fast_switching,
    parameters,
    parameters_soak,
    process,
    quality,
    rules,
    sampling,
    scheduled,
    search,
    sharpness,
    simulation,
    soundness,
)

PARTS = {
    "everyday": everyday.checks,
    "refusal": process.refusals,
    "certificate": certificates.against_cvxpy,
    "scaling": certificates.scaling,
    "simulation": simulation.against_jitcdde,
    "kinds": simulation.kinds_of_loop,
    "horizon": simulation.longer_horizon,
    "studies": process.studies,
    "sharpness": sharpness.spread_brackets,
    "margins": sharpness.margin_times,
    "delay": sharpness.delay_brackets,
    "delay-soundness": soundness.delay_edges,
    "pid": soundness.pid_loops,
    "fast-switching": fast_switching.spread_ratios,
    "roots": search.roots,
    "cycles": search.cycle_proofs,
    "period": sampling.near_the_edge,
    "period-gaps": sampling.between_the_methods,
    "period-soundness": sampling.random_loops,
    "regions": clipping.regions,
    "region-soundness": clipping.soak,
    "coded": coded.single_loops,
    "quality": quality.references,
    "classical-margins": quality.random_margins,
    "quality-time": quality.share_of_a_verdict,
    "tuning": quality.against_rules,
    "parameters": parameters.margins,
    "parameters-scaling": parameters.scaling,
    "parameters-soundness": parameters_soak.random_boxes,
    "rules": rules.longest_stays,
    "rules-soundness": rules.random_loops,
    "scheduled": scheduled.required_ranges,
    "scheduled-soundness": scheduled.random_loops,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(f"## {name}\n\n{tabulate(list(PARTS[name]()), 'keys', 'github', floatfmt='.4g')}\n", flush=True)
