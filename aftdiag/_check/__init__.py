"""Find out whether to trust a fit."""
