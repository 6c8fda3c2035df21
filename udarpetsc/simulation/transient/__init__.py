"""Time-domain responses, from the exponential of the same reduced model."""
