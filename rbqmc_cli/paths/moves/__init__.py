"""The moves of a path, one to a file. `move` has their contract, and `catalogue` lists them."""
