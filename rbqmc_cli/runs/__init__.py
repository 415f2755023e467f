"""The driver of any kind of run: its start, its checkpoints, its observations and its progress."""
