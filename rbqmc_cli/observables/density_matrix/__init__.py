"""The one-body density matrix and the condensate. `definition.py` is the place to start reading."""
