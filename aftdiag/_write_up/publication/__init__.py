"""The table of time ratios for a manuscript."""
