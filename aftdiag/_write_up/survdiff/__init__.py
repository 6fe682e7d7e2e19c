"""The log-rank test, and Gray's."""
