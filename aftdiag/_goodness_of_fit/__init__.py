"""The tests of a model: grids, residual processes, null paths and p-values."""
