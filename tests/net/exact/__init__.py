"""Exact solutions of a few atoms, by NumPy and SciPy alone.

A solver is a function of a `System` and a resolution, 1 or more, that returns a `Solution`.
D stands for hbar^2/m throughout.
"""
