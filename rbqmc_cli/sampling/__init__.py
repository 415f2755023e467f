"""What every kind of run is built from: its description, its loop, its walkers and their local energy."""
