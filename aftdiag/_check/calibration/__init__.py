"""Observed against expected survival, and the largest gap between them."""
