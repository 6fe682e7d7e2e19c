"""The kinds of model. Code above this folder asks a `Model`, and never which kind it has."""
