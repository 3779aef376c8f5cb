"""The measurements in docs/reference/performance.md. Run `make benchmark`, or `python -m benchmarks PART...`."""

import os

# Every contender gets one BLAS thread, as certify gives itself.
ORIGINAL_ENVIRONMENT = dict(os.environ)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
