"""The numbers that Jin and Li report. Figures show them only as marked reference points."""

# K, for 168 atoms. The paper prints the first without its minus sign.
METROPOLIS_ENERGY = -23611.13
METROPOLIS_ERROR = 1.698
DMC_ENERGY_AT_ZERO = {"direct": -23972.3, "random_batch": -23975.6}

# Seconds for 300 walkers of 168 atoms and 1000 steps, on the authors' machine.
VMC_SECONDS = {"metropolis_measuring": 1503, "euler_maruyama": 469, "paper_algorithm": 54}
DMC_SECONDS = {"direct": 474.44, "paper_algorithm": 129.29}
