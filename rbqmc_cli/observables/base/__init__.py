"""What all observables are built from. Nothing here names one, or imports numba at its top."""
