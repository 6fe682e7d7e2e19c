"""One variable's effect under other analyses of the same rows."""
