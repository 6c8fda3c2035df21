"""The Lebedev grid, its dipoles and the Maxwell operator on it."""
