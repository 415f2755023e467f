"""The command line: one command a file."""

import os

# As NumPy loads, its BLAS would start a thread for every core in every rank, and nothing here needs them.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")
