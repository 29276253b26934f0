"""Benchmarks: ``python -m benchmarks.run`` measures, ``python -m benchmarks.report`` reports."""

import os

# Set before NumPy or torch loads: every figure is for one thread.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
