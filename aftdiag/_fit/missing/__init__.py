"""What was missing, and what was imputed."""
