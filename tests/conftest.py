"""Tests run side by side, one per core, so none should start a thread for every core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
