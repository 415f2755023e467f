"""Calls one small kernel on every rank, and prints its answer and the ranks that had to compile it."""

import json

import numpy as np

from rbqmc_cli.jit.compiling import specialize
from rbqmc_cli.kernels.exact_sums import LIMBS, from_limbs, sum_columns
from rbqmc_cli.parallel.connection import connect

communicator = connect()
arguments = (np.array([[1.5], [2.25]]), np.zeros((1, LIMBS), np.int64))
communicator.barrier()
specialize(sum_columns, *arguments)(*arguments)
compilations = communicator.sum_integers(np.array([len(sum_columns.stats.cache_misses)]))
(total,) = from_limbs(communicator.sum_integers(arguments[1]))
if communicator.is_root:
    print(json.dumps([total, int(compilations[0])]))
