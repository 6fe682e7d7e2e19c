"""Predict survival from a fit."""
