"""Fit a study, and say when the fit deserves doubt."""
