"""The action of a path. Start at `total`, which weighs a move, or at `derivative`, which gives the energy."""
