"""Chooses a job's runs, for the keys that its deck leaves out. Every choice follows from the samples."""
