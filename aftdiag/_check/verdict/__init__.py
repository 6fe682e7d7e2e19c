"""The goodness-of-fit tests of a fit, and what they found."""
