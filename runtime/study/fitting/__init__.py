"""Fitting a model to recordings: residuals, the optimiser, and how far to trust the result."""
