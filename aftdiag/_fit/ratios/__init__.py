"""A model told as time ratios between values of its variables."""
