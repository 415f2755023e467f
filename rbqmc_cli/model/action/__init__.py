"""The action of a path's link: minus the logarithm of a density matrix over that of free motion."""
