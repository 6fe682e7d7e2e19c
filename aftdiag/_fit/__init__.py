"""Fit a model and read it."""
