"""Means, errors and biases of arrays of numbers. Nothing here knows a file or a kind of run."""
