"""A formula applied to a frame: the rows in use, the response and the arrays to fit."""
