"""The table of ratios for a manuscript."""
