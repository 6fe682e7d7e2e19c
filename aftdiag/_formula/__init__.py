"""The formula language: its tokens, terms and functions, and the coding of a design matrix."""
