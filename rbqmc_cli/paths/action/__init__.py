"""The action of a path. Moves and estimators ask `total`, `derivative`, `free_motion` and `substrate`."""
