"""Change a model that fails, and compare the candidates."""
