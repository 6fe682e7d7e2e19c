"""Fit, check and repair a first model of each of many public data sets."""
