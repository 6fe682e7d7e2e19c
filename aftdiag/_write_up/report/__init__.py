"""Reports, and their methods paragraph."""
