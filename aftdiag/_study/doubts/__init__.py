"""Data that can be read as the call says, but seem to be something else."""
