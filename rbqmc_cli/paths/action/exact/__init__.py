"""The action of one link: minus the logarithm of a density matrix over that of free motion."""
