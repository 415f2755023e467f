"""Moves of paths in imaginary time. A vector holds 16 beads of one atom, and so 15 of its links."""
