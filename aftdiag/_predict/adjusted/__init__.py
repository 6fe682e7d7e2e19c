"""Survival curves standardized over the sample."""
