"""Pictures of runs and results. Each function returns a Matplotlib figure, and needs no display or MPI."""
