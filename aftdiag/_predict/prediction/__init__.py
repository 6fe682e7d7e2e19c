"""Survival and its summaries for given subjects."""
