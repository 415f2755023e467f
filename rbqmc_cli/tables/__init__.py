"""NumPy that turns a model into what the kernels read."""
