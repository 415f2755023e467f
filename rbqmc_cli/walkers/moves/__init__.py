"""The samplers of VMC and DMC, one to a file."""
