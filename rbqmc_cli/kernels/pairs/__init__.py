"""Sums over pairs of atoms: exact, by rows, and by random batches."""
