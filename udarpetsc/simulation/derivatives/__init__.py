"""Derivatives of the couplings in the model: stored, or as a linear operator."""
