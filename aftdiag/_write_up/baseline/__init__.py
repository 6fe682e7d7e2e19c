"""A paper's first table: the subjects at the start, by group."""
