"""The unit of each data set of the results file, by group and name, in H5MD's notation."""

DIMENSIONLESS = "1"

UNITS = {
    "series": {"energy": "K", "variance": "K2", "trial_energy": "K"},
    "state": {
        **dict.fromkeys(("edges", "move_size", "preparation_move_size"), "Angstrom"),
        **dict.fromkeys(("energy", "trial_energy", "mean_energy", "preparation_energy"), "K"),
        **dict.fromkeys(("mean_square", "batch_variance"), "K2"),
    },
    "walkers": {"positions": "Angstrom", "reference": "Angstrom", "drift": "Angstrom-1", "energy": "K"},
}
