"""What a run measures beside its energy. Each observable has one file, and a line in `listing.py`."""
