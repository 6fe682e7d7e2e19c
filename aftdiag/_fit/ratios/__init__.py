"""A model told as ratios between values of its variables."""
