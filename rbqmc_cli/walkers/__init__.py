"""Variational and diffusion Monte Carlo, whose walkers are single configurations."""
