"""Keeping atoms sorted in space, and finding those near a place."""
