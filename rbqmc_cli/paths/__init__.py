"""Path integrals: `pigs` for the ground state, and `pimc` at a temperature."""
