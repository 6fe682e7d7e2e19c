"""A fit's coefficients, and tests of them."""
