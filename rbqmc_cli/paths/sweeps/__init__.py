"""Runs the moves: plans a sweep, and takes its passes over a path. Nothing here knows a move's proposal."""
