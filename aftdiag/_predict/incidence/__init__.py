"""Cumulative incidence under competing risks."""
