"""Frozen results: what the analyses make, the display reads and a pickle stores."""
