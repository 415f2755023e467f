"""The moves of a path, one to a file, and the passes that make them."""
