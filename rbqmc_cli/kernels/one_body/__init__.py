"""What each atom contributes by itself, read from tables."""
