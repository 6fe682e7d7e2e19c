"""The residual plots."""
