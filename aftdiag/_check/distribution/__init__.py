"""Whether a parametric law of the errors would do."""
