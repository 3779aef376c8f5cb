import sys

from tabulate import tabulate

from benchmarks import certificates, process, sampling, sharpness, simulation

PARTS = {
    "process": process.whole_process,
    "refusal": process.refusals,
    "certificate": certificates.against_cvxpy,
    "scaling": certificates.scaling,
    "simulation": simulation.against_jitcdde,
    "horizon": simulation.longer_horizon,
    "studies": process.studies,
    "sharpness": sharpness.spread_brackets,
    "period": sampling.near_the_edge,
    "period-gaps": sampling.between_the_methods,
    "period-soundness": sampling.random_loops,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(f"## {name}\n\n{tabulate(list(PARTS[name]()), 'keys', 'github', floatfmt='.4g')}\n", flush=True)
