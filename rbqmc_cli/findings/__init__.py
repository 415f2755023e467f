"""Warnings as data: what a finding is, those about any run, and the catalogue of them all."""
