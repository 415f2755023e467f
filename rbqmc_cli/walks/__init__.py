"""The loops that advance a population, each with its state."""
