"""Fits the exact actions for the kernels."""
