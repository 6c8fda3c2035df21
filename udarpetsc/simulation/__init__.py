"""One logging point, its Jacobian, and a whole log over groups of ranks."""
